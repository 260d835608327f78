"""Dead zones, play and dry friction, against linkages written out by hand."""

import math

import mechanisms
import numpy as np
import population
import pytest

import myospec
from myospec.learning.backlash import GapSearch
from myospec.learning.checking import Checks, Strengths
from myospec.learning.history import History
from myospec.learning.linkage import Linkage
from myospec.learning.lost_motion import LinkageSearch, swallowed_probes
from myospec.learning.scaling import Scaling
from myospec.learning.zooming import Zoom, zoom_in

TIGHT = Linkage.tight(np.zeros(1))


def dead_zone(asked, felt, k):
    return asked - 0.25 if asked > 0.25 else asked + 0.1 if asked < -0.1 else 0.0


def play(asked, felt, k):
    return asked - 0.08 if asked > felt + 0.08 else asked + 0.08 if asked < felt - 0.08 else felt


def found_behind(passed, samples=120):
    """The low and high edges of the dead zone, and the play, that are found in front of a lag."""
    history, output, felt = History(1, 1), 0.0, 0.0
    for k, asked in enumerate([0.0, *np.random.default_rng(0).uniform(-0.6, 0.6, samples // 3).repeat(3)]):
        felt = passed(asked, felt, k)
        output += 0.1 * (2 * felt - output)
        history.add(np.array([output]), np.array([asked]), 1.0)
    search = LinkageSearch(history, np.zeros(1, bool), TIGHT, 0, 0, samples // 2)
    while not zoom_in(search.zooms, 1):
        history.asked[:] = 0.0  # a search goes on with the history as it found it
    return np.ravel(search.result()[1:])


@pytest.mark.parametrize(("lowest", "calls"), [(0.5, 6), (-1.0, 1)], ids=["in vain", "with a find"])
def test_a_search_is_spread_over_samples_until_it_finds_something(lowest, calls):
    zoom = Zoom(lambda sizes: np.square(sizes - [0.21, 0.67]).sum(axis=1, keepdims=True) + lowest, 2, 1.0, 2.0)
    assert next(call for call in range(1, 99) if zoom_in([zoom], 1)) == calls
    assert zoom.best == pytest.approx([0.21, 0.67], abs=0.011)


@pytest.mark.parametrize(("passed", "sizes"), [(dead_zone, [-0.1, 0.25, 0]), (play, [0, 0, 0.08])])
def test_lost_motion_is_measured(passed, sizes):
    assert found_behind(passed) == pytest.approx(sizes, abs=0.005)


@pytest.mark.parametrize(
    "passed",
    [lambda u, felt, k: u, lambda u, felt, k: u**3, lambda u, felt, k: u if k < 60 else u / 3],
    ids=["straight", "curved", "weakened"],
)
def test_nothing_else_passes_for_lost_motion(passed):
    assert not found_behind(passed).any()


@pytest.mark.parametrize(("passed", "sizes"), [(dead_zone, (-0.1, 0.25, 0)), (play, (0, 0, 0.08))])
def test_the_plant_feels_what_was_wanted(passed, sizes):
    linkage, asked, felt = TIGHT.with_input(0, *sizes), np.zeros(1), np.zeros(1)
    for wanted in (0.3, 0.5, 0.1, -0.2, -0.6, -0.05, 0.4):
        asked = linkage.asking_for(np.array([wanted]), asked, felt)
        felt = np.array([passed(asked[0], felt[0], 0)])
        assert felt == pytest.approx([wanted])


@pytest.mark.parametrize("kind", ["friction", "dead_zone", "valve"])
@pytest.mark.end_to_end
def test_most_mechanisms_settle_with_no_hunting_and_no_false_alarm(kind):
    assert sum(math.isfinite(mechanisms.outcome((kind, seed))) for seed in range(4)) >= 3


@pytest.mark.parametrize("seed", [16, 41])
def test_the_first_braking_through_a_dead_zone_is_no_change_of_plant(seed):
    assert not mechanisms.fly("dead_zone", seed)[-1].events


@pytest.mark.parametrize(("kind", "seed"), [("dead_zone", 1074), ("friction", 1025), ("friction", 1168)])
def test_a_first_large_move_of_a_plant_that_was_slow_to_stir_is_no_change_of_plant(kind, seed):
    assert not mechanisms.fly(kind, seed)[-1].events


def test_a_rigid_mass_that_passed_for_a_drive_stays_on_its_target():
    assert math.isfinite(mechanisms.outcome(("friction", 1077)))


@pytest.mark.parametrize("seed", [9, 259, 278])
def test_a_dead_zone_that_swallowed_the_first_probe_is_not_later_taken_for_a_dead_time(seed):
    outputs = mechanisms.fly("valve", seed)[2]
    assert outputs.max() <= 1.05
    assert np.abs(outputs[200:] - 1).max() <= 0.05


def swallowed(stirred_at, readings_since):
    """A probe of -0.2 from a start of 0.1 is doubled at row 120."""
    history = History(1, 1)
    for row, reading in enumerate([0.0] * stirred_at + readings_since):
        history.add([reading], [0.1 if row < 5 else -0.1 if row < 120 else -0.3], 1.0)
    return swallowed_probes(history, np.array([0.1]))


def test_a_probe_that_was_held_in_vain_shows_a_dead_zone_once_a_larger_one_acts():
    assert swallowed(121, [0.01, 0.02, 0.03]) == pytest.approx([-0.2])


@pytest.mark.parametrize(
    ("stirred_at", "readings"),
    [(160, [0.01, 0.02, 0.03]), (103, [0.01, 0.02, 0.03]), (121, [0.01, 0.01, 0.01])],
    ids=["switched on late", "a long dead time", "a coarse sensor"],
)
def test_other_silences_show_no_dead_zone(stirred_at, readings):
    assert swallowed(stirred_at, readings) is None


@pytest.mark.parametrize("seed", [5, 6, 14])
def test_play_in_gears_is_found_before_the_load_has_travelled_beyond_it(seed):
    assert math.isfinite(mechanisms.outcome(("backlash", seed)))


def gap_found(*, has_a_reaction):
    """A shaft with 0.1 of play each way drives a load. Its motor feels either that or a random force."""
    states = myospec.loads("state a, wa, b, wb in [-1, 1]\ninput u in [-1, 1]\ngoal g: F b > 0.5")._checked.states
    history, random, state = History(4, 1), np.random.default_rng(0), np.zeros(4)
    history.add(state, np.zeros(1), 1.0)
    for push in np.repeat(random.uniform(-1, 1, 24), 5):
        motor, motor_speed, load, load_speed = state
        torque = 20 * (motor - load - np.clip(motor - load, -0.1, 0.1))
        on_the_motor = -torque if has_a_reaction else random.normal(0, 1) - 20 * (motor - load)
        state = state + 0.05 * np.array([motor_speed, 4 * push + on_the_motor, load_speed, torque])
        state[1::2] *= 0.85
        history.add(state, np.array([push]), 1.0)
    search = GapSearch(history, Scaling(states, np.zeros(4), np.ones(4)), None, changed_at=0)
    zoom_in(search.zooms, 100)
    return search.result()


def test_play_between_two_states_is_measured():
    assert gap_found(has_a_reaction=True) == pytest.approx((0, 2, 1, -0.1, 0.1), abs=0.01)


def test_a_kink_that_pushes_on_one_side_alone_is_no_play():
    assert gap_found(has_a_reaction=False) is None


def test_the_first_contacts_across_a_gap_are_no_change_of_plant():
    assert not [event for event in mechanisms.fly("backlash", 54)[-1].events if event.kind == "plant_changed"]


def strengths(effect, noticed=1.0):
    return Strengths(np.array([[effect]]), np.array([noticed]))


@pytest.mark.parametrize(("novelty", "notches"), [(1.0, [4, 14, 44]), (0.0, [])])
def test_an_input_at_its_bound_is_checked_ever_more_seldom_and_only_while_in_doubt(novelty, notches):
    checks = Checks(np.ones((4, 1)))
    assert [k for k in range(100) if checks.added_to(np.ones(1), novelty, lambda: strengths(0.0)) < 1] == notches


def test_the_check_of_a_strong_input_is_small():
    checks = Checks(np.ones((4, 1)))
    assert min(checks.added_to(np.ones(1), 1.0, lambda: strengths(2.0))[0] for _ in range(20)) == 1 - 0.1 / 2


def test_a_check_is_no_larger_than_it_needs_to_be_to_show():
    checks = Checks(np.ones((4, 1)))
    least = min(checks.added_to(np.ones(1), 1.0, lambda: strengths(0.01, noticed=0.001))[0] for _ in range(20))
    assert least == pytest.approx(0.9)


def test_a_rate_that_switches_at_a_place_is_not_taken_for_play_between_two_coordinates():
    text = "state x, y in [0, 10]\nstate vx, vy in [-1, 1]\nstate e in [0, 100]\ninput ax, ay in [-1, 1]\n"
    text += "goal work: patrol (x, y) in ball((2, 6), 0.6), (x, y) in ball((8, 7), 0.6)\nset period = 0.1"
    for seed in range(3):
        controller, state = myospec.Controller(myospec.loads(text), seed=seed), np.array([1.0, 1, 0, 0, 80])
        for k in range(250):
            charging = 10 if math.dist(state[:2], (1, 1)) < 1 else -1.5
            state += 0.1 * np.array([*state[2:4], *controller.step(0.1 * k, state), charging])
        assert controller._loop.learner.belief.looseness.gap is None


def test_a_reversed_input_is_not_later_taken_for_play_in_gears():
    case = population.make_case("changing", 213)
    case.steps = 320
    controller = population.fly(case, 213)[-1]
    assert [event.kind for event in controller.events] == ["plant_changed"]
    assert not controller._loop.learner.belief.looseness.is_found


def test_a_change_that_might_yet_be_lost_motion_is_reported_if_the_run_ends_first():
    text = "state x, v in [-3, 3]\ninput u in [-1, 1]\ngoal g: F G x in [0.9, 1.1]\nset period = 0.1"

    def rates(t, x, u):
        return x[1], u[0] - np.clip(u[0], -0.2, 0.2) - x[1] + 0.5 * (t > 10)

    events = myospec.simulate(myospec.loads(text), rates, overrides={"duration": 10.5}).events
    assert [(event.kind, event.time) for event in events] == [("plant_changed", pytest.approx(10.1))]


@pytest.mark.parametrize("seed", [53002, 53010])
def test_the_noise_in_a_few_rows_of_many_states_is_not_taken_for_play(seed):
    case = population.make_case("rig", seed)
    case.steps = 60
    assert not population.fly(case, seed)[-1]._loop.learner.belief.looseness.is_found


@pytest.mark.parametrize("seed", [4095, 4207])
def test_a_hidden_state_is_not_taken_for_play(seed):
    case = population.make_case("hidden", seed)
    case.steps = 80
    assert population.fly(case, seed)[-1]._loop.learner.belief.looseness.gap is None


def test_a_reversal_is_still_reported_on_a_plant_that_was_slow_to_stir():
    mechanism, spec, *_ = mechanisms.fly("dead_zone", 1074)
    controller, state, reversed_at = myospec.Controller(spec, seed=1074), (0.0, 0.0), 130
    for step in range(200):
        (push,) = controller.step(step * mechanism.period, state)
        state = mechanism.advance(state, push if step < reversed_at else -push, mechanism.period)
    changes = [event.time / mechanism.period for event in controller.events if event.kind == "plant_changed"]
    assert changes[:1] == pytest.approx([reversed_at + 2], abs=2)
