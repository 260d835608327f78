"""A mode that runs away more slowly than the horizon is long is told from what settles or only runs down."""

import math

import numpy as np
import population
import pytest

from myospec.goodness.creep import Creep


def raises_an_alarm(room, inputs=lambda k: 0.0):
    creep = Creep()
    return any(creep.is_running_away(k, np.array([room(k)]), np.array([inputs(k)])) for k in range(0, 400, 4))


@pytest.mark.parametrize(
    ("room", "is_a_runaway"),
    [
        (lambda k: 1 - 0.1 * math.exp(k / 500), True),
        (lambda k: 1 - 1e-5 * math.exp(k / 500), False),  # the room will last for long yet
        (lambda k: 1 - k / 1000, False),
        (lambda k: 0.5 + 0.5 * math.exp(-k / 500), False),
        (lambda k: 0.1 * math.exp(k / 500), False),
    ],
)
def test_only_room_that_is_lost_ever_faster_is_a_runaway(room, is_a_runaway):
    assert raises_an_alarm(room) == is_a_runaway


@pytest.mark.parametrize("sign", [-1, 1])
def test_an_input_that_creeps_to_either_bound_is_a_runaway(sign):
    assert raises_an_alarm(lambda k: 1.0, lambda k: sign * 0.1 * math.exp(k / 500))


@pytest.mark.parametrize("sign", [-1, 1])
def test_an_input_that_returns_to_mid_range_ever_faster_is_no_runaway(sign):
    assert not raises_an_alarm(lambda k: 1.0, lambda k: sign * (0.9 - 0.3 * math.exp(k / 500)))


@pytest.mark.end_to_end
@pytest.mark.parametrize("job", [("coupled", 52003), ("coarse", 52023)], ids=["mildly nonlinear", "stepped sensors"])
def test_a_held_target_is_not_given_up_for_what_an_imperfect_law_foresees_far_ahead(job):
    assert math.isfinite(population.outcome(job))


def test_a_target_is_kept_although_holding_it_exactly_sets_off_a_slow_mode():
    """From its inputs to its steered states, this plant has a zero that grows by 0.1% in a period."""
    assert math.isfinite(population.outcome(("changing", 35)))


def test_a_longer_view_does_not_give_up_a_held_target_to_calm_the_other_states():
    assert math.isfinite(population.outcome(("hidden", 50095)))
