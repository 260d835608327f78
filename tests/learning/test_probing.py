"""The first moves tell the inputs apart, keep within the limits, and leave no input unlearned."""

from unittest.mock import Mock

import numpy as np
import population
import pytest

import myospec
from myospec.learning.choice import Choice
from myospec.learning.exploration import TRUST_GROWTH, Explorer
from myospec.learning.history import History
from myospec.learning.probing import Probes


def probes_of(inputs):
    return Probes(np.zeros(inputs), room=1.0, random=np.random.default_rng(0))


def goals_after(steps, kind, seed):
    case = population.make_case(kind, seed)
    case.steps = steps
    spec, times, states, _ = population.fly(case, seed)
    return myospec.check(spec, times, states)


def test_steps_on_a_moving_plant_can_be_told_apart():
    probes, held = probes_of(3), []
    probes.stirred_at = 1
    for age in range(2, 8):
        probes.step(age, np.ones(3, bool))
        held.append(probes.inputs.copy())
    assert np.linalg.matrix_rank(np.sign(held[2:])) == 3  # with no reversal, all these rows would be alike


def test_an_alarm_reverses_every_step_and_doubles_only_one():
    probes, every = probes_of(3), np.ones(3, bool)
    for age in range(3):
        probes.step(age, every)
    before = probes.inputs.copy()
    probes.turn_back(3, every)
    assert sorted(probes.inputs / before) == pytest.approx([-2, -1, -1])


def test_a_step_is_reversed_each_time_that_much_more_room_is_lost():
    probes, held = probes_of(1), []
    probes.sizes[:] = 0.2
    for room in (0.7, 0.6, 0.3, 0.2, 0.1, 0.05):
        if probes.is_alarmed_by(room):
            probes.turn_back(0, np.ones(1, bool))
        held.append(probes.inputs[0])
    assert np.array(held) * np.sign(held[1]) == pytest.approx([0, 0.4, -0.8, -0.8, 1, -1])


@pytest.mark.end_to_end
@pytest.mark.parametrize("case", [("coupled", 50082), ("coupled", 50179), ("delayed", 50423), ("coarse", 50170)])
def test_strong_inputs_are_probed_within_tight_limits(case):
    """Held together for 30 periods, the largest probes would take each of these plants over a limit."""
    assert all(goal.met for name, goal in goals_after(55, *case).items() if name != "target")


def test_an_input_that_is_lost_from_sight_is_probed_again():
    explorer = Explorer(np.zeros(2), wiggle=0.02, seed=0, room=1.0)
    history, choice, held = History(1, 2), Choice(np.zeros(2), np.zeros(2)), []
    choice.room = 1.0
    belief = Mock(history=history, patience=0, states=1, forecaster=Mock(delay=0, order=1, novelty=0.0))
    belief.configure_mock(can_see_a_change=False, is_still=False, is_loose=False, sensors=Mock(staleness=0))
    for sample in range(120):
        belief.significance.return_value = np.array([50.0, 3.5 if sample < 10 else 1.0])
        history.add(np.zeros(1), held[-1] if held else np.zeros(2), 1.0)
        explorer.review(belief, choice)
        held.append(explorer.excite(choice, belief).copy())
    sizes = np.abs(held)[:, 1]
    assert sizes[:20].max() < 0.05
    assert sizes[80:].max() >= 0.25


@pytest.mark.parametrize("seed", [59031, 59042])
def test_trust_waits_for_a_sensor_that_repeats_its_readings(seed):
    case = population.make_case("coarse", seed)  # its sensors refresh at every fourth sample
    case.steps = 121
    history = population.fly(case, seed)[-1]._loop.learner.belief.history
    furthest = np.maximum.accumulate(np.abs(history.asked[: case.steps]).max(axis=1))
    felt = furthest[:: case.refresh]  # by each fresh reading
    assert felt[-1] > 0.9
    assert (felt[1:] <= TRUST_GROWTH * felt[:-1] + 0.05).all()  # the slack is for the first probes and the wiggle


def test_a_lone_input_that_only_noise_had_seemed_to_show_is_probed_again():
    assert population.outcome(("noisy", 6105)) < 0.5
