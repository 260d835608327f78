"""The first moves tell the inputs apart, keep within the limits, and leave no input unlearned."""

import numpy as np
import population
import pytest

import myospec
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
    for age in range(8, 26):
        probes.step(age, np.ones(3, bool))
        held.append(probes.inputs.copy())
    assert np.abs(np.corrcoef(np.transpose(held))[np.triu_indices(3, 1)]).max() < 0.6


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
    """The target needs both inputs, and the second is soon drowned by the first."""
    assert all(goal.met for goal in goals_after(260, "rig", 50181).values())
