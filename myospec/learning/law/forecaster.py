"""A law as the planner sees it.

No input can change what happens in the dead time, so a path begins where the plant is predicted to be at its end, as
in a Smith predictor. The shortest blocks then fall where the next inputs act.
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.forecast import Errors, Grid, Path, Policy, Sensitivity, grid_at
from myospec.learning.known import Known
from myospec.learning.law.dictionary import ECHOES, INPUT, LINEAR, Dictionary, evaluate_terms
from myospec.learning.law.dynamics import TREND_LIFE, Law, roll_out, transitions
from myospec.learning.law.feedback import condense, grown_errors, riccati, with_the_last_input
from myospec.learning.law.following import Motion
from myospec.learning.law.tracking import Fits, change_variances

REACTION = 6  # periods for which an error in the law acts before feedback answers it, besides any dead time
_TAKEN_UP = 8  # periods in which the drift takes up an error in the law
_STIRRED = 1e-3  # of the furthest that any state has moved
_NUDGE = 1e-6  # half ranges
_MANY_STATES = 32  # from which the doubt is worked out at only some knots, since it costs their cube


class Doubts(NamedTuple):
    fits: Fits
    excess: Floats  # (state,): the recent squared error, as far as the fit's own doubt fell short of it


class Frozen(NamedTuple):
    """A law and its state as they were at one sample."""

    law: Law
    now: Floats
    past: Floats

    def states_under(self, inputs: Floats) -> Floats:
        """After each period's input."""
        policy = Policy.holding(inputs[0], len(inputs), len(self.now))._replace(inputs=inputs)
        bounds = np.array([inputs.min(axis=0), inputs.max(axis=0)])
        inner, _ = roll_out(self.law, self.now, self.past, np.arange(len(inputs) + 1), policy, bounds)
        return inner[1:, : len(self.law.drift)]


def _later(law: Law, periods: int) -> Law:
    """As it will be after so many periods, by when the inputs will be that much nearer to acting."""
    trend = law.trend * (1 - 1 / TREND_LIFE) ** periods
    swing = law.swing.copy()
    phasors, poles = swing.view(complex).T
    phasors *= poles**periods
    return law._replace(
        signals=law.signals._replace(delay=np.maximum(law.signals.delay - periods, 0)),
        drift=law.drift + TREND_LIFE * (law.trend - trend),
        trend=trend,
        swing=swing,
    )


class LawForecaster:
    """Its owner keeps `motion` up to date in place, and sets its doubts."""

    def __init__(self, dictionary: Dictionary, known: Known, start: Floats, first: Floats) -> None:
        self.centre, self.scale = known.centre, known.scale
        self._dictionary = dictionary
        self.known = known
        self._start = start
        self._states = len(known.centre)
        self.drivers, self.is_practised = len(start), False
        self.order = 3 * self._states + ECHOES * len(start)
        self.motion = Motion.resting(first, self.order, start)
        self.now, self._past = self.motion.now.copy(), self.motion.inputs[1:]
        self.novelty, self.roughness, self.misfit = 1.0, 0.0, 0.0
        self.is_flawless, self.is_curved = False, True
        self.doubts: Doubts | None = None
        self.set_terms(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    def set_terms(self, states: Ints, terms: Ints, coefficients: Floats) -> None:
        signals = self._dictionary.signals
        factors = self._dictionary.factors[terms]
        used = np.flatnonzero(np.bincount(factors.ravel()))
        unexplained = self.motion.drift, self.motion.trend, self.motion.swing
        self._law = Law(signals, used, states, factors, coefficients, *unexplained, self.known, self._start)
        is_deep = (signals.kind[used] == LINEAR) & (signals.source[used] >= 2 * self._states)
        self._order_used = self.order - self.drivers if is_deep.any() else 2 * self._states
        uses_changes = ((signals.kind[used] == LINEAR) & (signals.source[used] >= self._states)).any()
        self._fed_back = self._order_used if uses_changes else self._states  # the rest of ξ affects nothing
        self.delay = int(signals.delay[used].max(initial=0))
        is_input = (signals.kind[used] == INPUT) | (signals.source[used] >= 3 * self._states)
        self.dead_time = 0 if self.known.is_driven else int(signals.delay[used][is_input].min(initial=self.delay))

    def move_on(self) -> None:
        """Call this whenever `motion` or the terms have changed."""
        if self.dead_time:
            self.now[:] = self._held(self._past[-1], self.dead_time)[-1]
            self._later_law = _later(self._law, self.dead_time)
        else:
            self.now[:] = self.motion.now

    def _held(self, inputs: Floats, periods: int) -> Floats:
        """ξ at each period from the last sample."""
        policy, bounds = Policy.holding(inputs, 1, self.order), np.array([inputs, inputs])
        return roll_out(self._law, self.motion.now, self._past, np.array([0, periods]), policy, bounds)[0]

    def next_states(self, inputs: Floats) -> Floats:
        return np.asarray(self._held(inputs, 1)[1, : self._states])

    def frozen(self) -> Frozen:
        law = self._law
        law = law._replace(drift=law.drift.copy(), trend=law.trend.copy(), swing=law.swing.copy())
        return Frozen(law, self.motion.now.copy(), self._past.copy())

    @property
    def _outset(self) -> tuple[Law, Floats]:
        """The law, and ξ, from which a path begins."""
        return (self._later_law, self.now) if self.dead_time else (self._law, self.motion.now)

    @property
    def wander(self) -> float:
        return float(self.motion.wander.sum() ** 0.5)

    @property
    def is_stirred(self) -> Bools:
        lowest, highest = self.motion.visited
        travel = highest - lowest
        return np.asarray(travel >= _STIRRED * travel.max())

    def times(self, grid: Grid) -> Ints:
        return grid.knots + self.dead_time

    def follow(self, grid: Grid, policy: Policy, bounds: Floats) -> Path:
        inner, inputs = roll_out(*self._outset, self._past, grid.knots, policy, bounds)
        return Path(grid, inputs, inner[:, : 2 * self._states].take(grid.knots, axis=0)[None], inner)

    def first_step(self) -> Floats:
        """[A B₀] over the next period, with the inputs held."""
        motion = self.motion
        return np.asarray(
            transitions(self._law, motion.now[None], motion.inputs, grid_at(0, 1), self._order_used, 0)[0]
        )

    def transition(self) -> Floats:
        """How the part of ξ that affects anything depends on itself a period before."""
        return self.first_step()[: self._fed_back, : self._fed_back]

    def _terms_at(self, inner: Floats) -> Floats:
        signals, factors = self._dictionary.signals, self._dictionary.factors
        return np.asarray(evaluate_terms(signals, factors, inner[None], self.motion.inputs, np.arange(1))[0])

    def term_slopes(self, *directions: Floats) -> Floats:
        """Of every term in the dictionary, along each direction in that part of ξ."""
        nudged = np.tile(self.motion.now, (len(directions), 1))
        nudged[:, : len(directions[0])] += _NUDGE * np.array(directions)
        return (np.array([self._terms_at(each) for each in nudged]) - self._terms_at(self.motion.now)) / _NUDGE

    def _change_variances(self, doubts: Doubts, inner: Floats, inputs: Floats, times: Ints) -> Floats:
        if self.dead_time:
            inputs = np.concatenate([inputs[self.dead_time :], inputs[-1:].repeat(self.dead_time, axis=0)])
        ages = np.minimum(times, _TAKEN_UP)
        both = np.concatenate([times, times - ages])
        terms = evaluate_terms(self._dictionary.signals, self._dictionary.factors, inner, inputs, both)
        return np.maximum(change_variances(doubts.fits, terms[: len(times)], terms[len(times) :], ages), doubts.excess)

    def errors(self, path: Path, inputs: Floats, first: Floats) -> Errors:
        """What the doubt in each state, and in each change along the path, grows to before it is answered."""
        n, blocks = self._states, len(path.inputs)
        if self.doubts is None:
            return Errors(np.zeros((2 * n, 1)), np.zeros((blocks, 1)))
        stride, variances = 1 + n // _MANY_STATES, np.empty((blocks, 2 * n))
        of_changes = self._change_variances(self.doubts, path.inner, inputs, path.grid.knots[:-1:stride])
        variances[:, :n] = self.motion.variance
        variances[:, n:] = of_changes.repeat(stride, axis=0)[:blocks]
        return Errors(grown_errors(first, n, REACTION + self.delay), np.sqrt(variances))

    def _gains(self, steps: Floats, grid: Grid) -> Floats:
        """Shaped (block, driver, order). Feedback cannot use the externals."""
        fed, first, drivers = self._fed_back, self._order_used, self.drivers
        steering = len(self._dictionary.driven_by)
        a, by_driver = steps[:, :fed, :fed], steps[:, :fed, first:]
        b0, b1 = by_driver[..., :steering], by_driver[..., drivers : drivers + steering]
        found = riccati(with_the_last_input(a, b0, b1), grid.spans, self._states)
        gains = np.zeros((len(steps), drivers, self.order))
        gains[:, :steering, :fed] = found[..., :fed]
        gains[:, :steering, -drivers:][..., : b1.shape[2]] = found[..., fed:]
        return gains

    def linearise(self, path: Path) -> Sensitivity:
        grid = path.grid
        inputs = np.concatenate([self._past, path.inputs[path.grid.block_at]])
        reach = int(grid.block_at[min(self.delay - self.dead_time, len(grid.block_at) - 1)])
        steps = transitions(self._outset[0], path.inner, inputs, grid, self._order_used, reach)
        gains = self._gains(steps, grid)
        inner, applied = condense(steps, gains)
        motion = np.ascontiguousarray(inner[None, 1:, : 2 * self._states])
        errors, fed = self.errors(path, inputs, steps[0]), self._fed_back
        return Sensitivity(applied, motion, gains, errors, steps[0, :fed, :fed], steps[-1])
