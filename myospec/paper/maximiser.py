"""Maximises a goodness that scores the velocity, over a box of inputs, on a local model."""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.calculus import derivative, is_affine
from myospec.algebra.conditions import truth
from myospec.algebra.tape import Tape, record, run
from myospec.algebra.terms import TRUE, Term, variable
from myospec.arrays import Floats
from myospec.geometry.routes import IN_SIGHT, NO_ROUTE, Route, aim_from, route_variables
from myospec.kernels import helper, kernel
from myospec.language.model import CheckedSpec
from myospec.learning.local_model import LocalModel

_ROUNDING = 16 * np.finfo(float).eps
_SCATTERED = 96  # trial inputs for each input's dimension, before the local search
_MOST_CORNERS = 1024
_FINEST_STEP = 1e-7
_MOST_TRIALS = 4000


class Scorer(NamedTuple):
    tape: Tape  # gives the score, whether the velocity is allowed, and the score's slope in each velocity
    affine: bool
    trials: Floats  # (trial, input), the corners among them
    start: Floats
    route: Route
    position: Floats  # scratch


def scorer(spec: CheckedSpec, score: Term, allowed: Term, start: Floats, route: Route = NO_ROUTE) -> Scorer:
    rates, velocities = ([variable(kind, state.name) for state in spec.states] for kind in ("rate", "velocity"))
    size = len(spec.states)
    affine = allowed is TRUE and is_affine(score, "velocity")
    slopes = [derivative(score, velocity) for velocity in velocities] if affine else []
    aims, _ = route_variables(route.axes.tolist())
    tape = record([score, truth(allowed), *slopes], [*spec.variables[:size], *rates, *velocities, IN_SIGHT, *aims])
    inputs = np.arange(len(start))
    corners = (np.arange(min(2 ** len(start), _MOST_CORNERS))[:, None] >> inputs & 1) * 2.0 - 1
    scattered = np.random.default_rng(0).uniform(-1, 1, (_SCATTERED * len(start), len(start)))
    return Scorer(tape, affine, np.vstack([corners, scattered]), start, route, np.zeros(len(aims)))


@kernel
def score_of(scorer: Scorer, model: LocalModel, period: float, inputs: Floats) -> float:
    """The goodness of the velocity that these inputs give; -inf if it is not allowed or not finite."""
    registers, states = scorer.tape.registers, len(model.state)
    for i in range(states):
        change = model.drift[i]
        for j in range(len(inputs)):
            change += model.b[i, j] * (inputs[j] - model.inputs[j])
        registers[0, 2 * states + i] = change * model.scale[i] / period
    run(scorer.tape.code, registers)
    score = registers[0, scorer.tape.outputs[0]]
    return float(score) if registers[0, scorer.tape.outputs[1]] > 0 and math.isfinite(score) else -math.inf


@helper
def _best_corner(scorer: Scorer, model: LocalModel, best: Floats) -> None:
    """Each input goes to the bound that its slope favours, or to its start if the slope is only rounding."""
    for j in range(len(best)):
        slope = blur = 0.0
        for i in range(len(model.state)):
            weight = scorer.tape.registers[0, scorer.tape.outputs[2 + i]] * model.scale[i]
            slope += weight * model.b[i, j]
            blur += abs(weight) * (_ROUNDING * abs(model.b[i, j]) + math.sqrt(model.b_variance[i, j]))
        best[j] = 1.0 if slope > blur else -1.0 if slope < -blur else scorer.start[j]


@helper
def _search(scorer: Scorer, model: LocalModel, period: float, best: Floats, top: float) -> float:
    """The best of the trials, refined by a compass search, which needs neither gradients nor continuity."""
    for trial in range(len(scorer.trials)):
        score = score_of(scorer, model, period, scorer.trials[trial])
        if score - _ROUNDING * abs(score) > top:
            top = score
            for j in range(len(best)):
                best[j] = scorer.trials[trial, j]
    step, trials = 0.25, 0
    while step > _FINEST_STEP and trials < _MOST_TRIALS and top > -math.inf:
        improved = False
        for move in range(2 * len(best)):
            j = move // 2
            kept, tried = best[j], best[j] + (step if move % 2 else -step)
            best[j] = 1.0 if tried > 1 else -1.0 if tried < -1 else tried
            score, trials = score_of(scorer, model, period, best), trials + 1
            if score - _ROUNDING * abs(score) > top:
                top, improved = score, True
            else:
                best[j] = kept
        step = step if improved else step / 2
    return top


@kernel
def maximise(scorer: Scorer, model: LocalModel, point: Floats, period: float, best: Floats) -> bool:
    """`point` holds the states and measured rates. With no finite score, `best` is the start and this is False."""
    for i in range(len(point)):
        scorer.tape.registers[0, i] = point[i]
    route = scorer.route
    beyond = scorer.tape.registers[0, 3 * len(model.state) :]
    for axis in range(len(route.axes)):
        scorer.position[axis] = point[route.axes[axis]] / route.scales[axis]
    ahead = aim_from(route, scorer.position, beyond[1:])
    beyond[0] = ahead < 0 or route.waypoint[ahead] == ahead
    for j in range(len(best)):
        best[j] = scorer.start[j]
    top = score_of(scorer, model, period, best)
    if not scorer.affine:
        top = _search(scorer, model, period, best, top)
    elif top > -math.inf:
        _best_corner(scorer, model, best)
    return top > -math.inf
