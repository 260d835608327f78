"""What a law makes of a plant that it cannot quite explain, and that does not change."""

import numpy as np
import population
import pytest

from myospec.learning.belief import Belief


def flown(monkeypatch, kind, seed, steps):
    """The case, its true states, the estimates of them from the second sample, and when a change was suspected."""
    case, estimates, changes, observe = population.make_case(kind, seed), [], [], Belief.observe

    def note_them(self, *args):
        observe(self, *args)
        estimates.append(self.scaling.centre + self.scaling.scale * self.estimate.level)
        if self.changed is not None:
            changes.append(len(estimates))

    monkeypatch.setattr(Belief, "observe", note_them)
    case.steps = steps
    _, _, states, _ = population.fly(case, seed)
    return case, states.T[1:], np.array(estimates), changes


@pytest.mark.parametrize("seed", [9449, 9450])
def test_an_estimate_is_never_much_worse_than_a_reading(monkeypatch, seed):
    case, states, estimates, _ = flown(monkeypatch, "rig", seed, 60)
    deviation = np.hypot(case.noise, case.quantum / 12**0.5) * case.state_map[0]
    assert (np.abs(estimates - states)[16:] < 12 * deviation).all()


@pytest.mark.parametrize(("kind", "seed"), [("rig", 9450), ("rig", 9479), ("coarse", 9418)])
def test_taking_out_a_growing_mode_is_no_change_of_plant(monkeypatch, kind, seed):
    assert not flown(monkeypatch, kind, seed, 50)[-1]


@pytest.mark.parametrize("seed", [8420, 8464, 9472])
def test_the_first_effects_behind_a_dead_time_are_no_change_of_plant(monkeypatch, seed):
    assert not flown(monkeypatch, "coupled", seed, 50)[-1]
