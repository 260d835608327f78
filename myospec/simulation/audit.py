"""Measures, on the true plant, the two quantities that the paper's theorems bound."""

import math

import numpy as np

from myospec.algebra.calculus import jumps
from myospec.algebra.terms import TRUE, Term
from myospec.arrays import Floats
from myospec.engine.actuation import to_bounds
from myospec.engine.strategies import VelocityStrategy
from myospec.errors import InputError, listing
from myospec.learning.local_model import LocalModel
from myospec.paper import maximiser
from myospec.paper.bounds import Bounds
from myospec.simulation.flight import Flight
from myospec.traces.run import Audit


def true_velocities(flight: Flight, time: float, scaled: Floats) -> Floats | None:
    """The spec's states' true rates now, one row for each row of inputs in [-1, 1]."""
    inputs, rows = np.zeros(scaled.shape[1]), []
    for row in scaled:
        to_bounds(flight.loop.table, row, inputs)
        rates = flight.plant.rates(time, flight.state, inputs[flight.order])
        if rates is None or flight.indices is None:
            return None
        rows.append(rates[flight.indices])
    return np.array(rows)


def out_of_direct_reach(flight: Flight) -> str | None:
    """A warning if the goodness scores only velocities that no input changes."""
    strategy, spec = flight.loop.strategy, flight.loop.spec
    if not isinstance(strategy, VelocityStrategy):
        return None
    scored = [k for k, state in enumerate(spec.states) if state.name in strategy.score.names("velocity")]
    velocities = true_velocities(flight, float(flight.recorder.clock[0]), strategy.scorer.trials[:8])
    if velocities is not None and (not scored or np.ptp(velocities[:, scored], axis=0).any()):
        return None
    names = listing(spec.states[k].name for k in scored)
    fact = "no input moves {} directly" if velocities is not None else "an input may not move {} directly"
    remedy = "use `set recipe = lookahead`, and no `goodness`"
    return f"the paper's goodness scores only the velocity, and {fact.format(names)}: {remedy}"


class Auditor:
    def __init__(self, flight: Flight, bounds: Bounds | None) -> None:
        self._flight, self._bounds, loop = flight, bounds, flight.loop
        self._settings, inputs = loop.spec.settings, len(loop.spec.inputs)
        if bounds is not None and bounds.inputs != inputs:
            raise InputError(f"the bounds are for {bounds.inputs} inputs, but the spec has {inputs}")
        self._corners = (np.arange(2 ** min(inputs, 10))[:, None] >> np.arange(inputs) & 1) * 2.0 - 1
        self._trials = np.vstack([np.zeros(inputs), np.eye(inputs), np.linspace(-0.7, -0.3, inputs)])
        if true_velocities(flight, 0.0, self._trials) is None:
            raise InputError(
                "an audit needs the plant's true rates: use a plant file, a function or a continuous system"
            )
        self._truth = LocalModel.blank(len(loop.spec.states), inputs)
        self._best = np.zeros(inputs)
        self._fits, self._error, self._is_affine = 0, 0.0, True
        self._loss: float | None = None
        self._scores: set[Term] = set()
        self._samples = self._guaranteed = 0
        self._limit = bounds.goodness_loss(self._settings.period, self._settings.wiggle) if bounds else math.inf

    def _measure_error(self, time: float) -> None:
        model = self._flight.loop.learner.local_model()
        states = len(self._truth.state)
        learned = (model.drift[:states] + (self._corners - model.inputs) @ model.b[:states].T) * model.scale
        true = true_velocities(self._flight, time, self._corners)
        self._error = max(self._error, float(np.linalg.norm(learned / self._settings.period - true, axis=1).max()))

    def __call__(self, time: float) -> None:
        loop, truth = self._flight.loop, self._truth
        velocities = true_velocities(self._flight, time, self._trials)
        assert velocities is not None and loop.sensor is not None
        truth.drift[:] = velocities[0]
        truth.b[:] = (velocities[1:-1] - velocities[0]).T
        straight = truth.drift + truth.b @ self._trials[-1]
        self._is_affine &= bool(np.abs(straight - velocities[-1]).max() <= 1e-7 * np.abs(velocities).max())
        if loop.fits != self._fits:
            self._fits = loop.fits
            self._measure_error(time)
        self._samples += 1
        if not loop.fits or not isinstance(loop.strategy, VelocityStrategy):
            return
        scorer = loop.strategy.scorer
        point = loop.spec.without_extras(loop.sensor.point).copy()
        point[: len(truth.state)] = self._flight.recorder.true
        self._scores.add(loop.strategy.score)
        if maximiser.maximise(scorer, truth, point, 1.0, self._best):
            best = maximiser.score_of(scorer, truth, 1.0, self._best)
            self._loss = max(self._loss or 0.0, best - maximiser.score_of(scorer, truth, 1.0, loop.learner.applied))
            self._guaranteed += best > self._limit

    def report(self) -> Audit:
        spec, settings = self._flight.loop.spec, self._settings
        neither = {
            "the theorems are about `learner = wiggle`": settings.learner != "wiggle",
            "the theorems do not cover `probe`": settings.probe is not None,
            "the theorems assume exact measurements": any(state.noise for state in spec.states),
            "the plant is not affine in its inputs": not self._is_affine,
            "the spec does not measure the whole state": len(spec.states) < len(self._flight.plant.by_position()[0]),
        }
        is_restricted = spec.goodness is not None and spec.goodness.allowed is not TRUE
        scores_a_path = not self._scores and settings.recipe == "lookahead" and not spec.goodness
        can_jump = is_restricted or len(self._scores) > 1 or any(map(jumps, self._scores))
        no_loss = {
            "`lookahead` scores a path, not a velocity": scores_a_path,
            "the goodness can jump, so it has no Lipschitz constant": can_jump,
        }
        notes = [f"no bound applies: {why}" for why, holds in neither.items() if holds]
        bounds = None if notes else self._bounds
        if not notes:
            notes = [f"no bound applies to the loss of goodness: {why}" for why, holds in no_loss.items() if holds]
        covered = bounds is not None and not notes
        if self._bounds is None and not any(neither.values()):
            notes.append("give the plant's constants (--m0, --m1, --lipschitz) to see the bounds")
        learning_bound = bounds.learning_error(settings.period, settings.wiggle) if bounds else None
        if self._error > (learning_bound or math.inf) or (covered and (self._loss or 0) > self._limit):
            notes.append("a bound is exceeded: a constant is too small, or the period so short that rounding dominates")
        return Audit(
            learning_error=self._error if self._fits else None,
            goodness_loss=self._loss,
            learning_bound=learning_bound,
            goodness_bound=self._limit if covered else None,
            guaranteed_share=self._guaranteed / max(self._samples, 1) if covered else None,
            notes=tuple(notes),
        )
