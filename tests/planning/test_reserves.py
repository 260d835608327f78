"""A battery that must never run out sends the rover to its dock."""

import pytest
from helpers import SPECS

import myospec

BATTERY = (SPECS / "battery.myo").read_text().replace("duration = 120", "duration = 75")


def errands(result):
    return [event.message for event in result.events if "needs a visit" in event.message]


@pytest.mark.parametrize(
    ("spec", "start"),
    [
        (BATTERY.replace("known", "# known"), {}),  # it sees the dock's effect as it sets off
        (BATTERY.replace("if dock", "if (x, y) in ball((1, 1), 0.7)").replace("region dock", "#"), {"x": 5}),
    ],
    ids=["seen", "known"],
)
def test_it_charges_in_time_and_goes_back_to_work(spec, start):
    result = myospec.simulate(myospec.loads(spec), "rover", start=start)
    assert result.goals["alive"].met and len(errands(result)) == 1  # the battery lasts 67 s
    assert result.states["x"][-1] > 3


def test_a_dock_whose_effect_is_neither_known_nor_seen_is_not_visited():
    spec = myospec.loads(BATTERY.replace("known", "# known"), overrides={"duration": 50})
    assert not errands(myospec.simulate(spec, "rover", start={"x": 5}))


def test_a_known_rate_that_switches_between_samples_is_no_change_of_plant():
    result = myospec.simulate(myospec.loads(BATTERY), "rover")
    assert [event.kind for event in result.events] == ["set_aside", "resumed"]


def test_a_law_that_mimics_the_refill_does_not_drive_the_rover_off_the_field():
    """The charge has risen only at low x and y, so a law credits them with it."""
    request = "goal top_up priority 2: always (charge < 0.35 implies eventually[0, 15] always[0, 8] dock)"
    text = BATTERY.replace("known", "# known").replace("goal slow", f"{request} #").replace(">= 0.1", ">= 0.15")
    result = myospec.simulate(myospec.loads(text), "rover", seed=1, overrides={"duration": 150})
    assert result.success and result.states[:2].min() > 0
