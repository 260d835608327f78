"""Whether formulas are true of a run, given when each of its conditions held."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from myospec.algebra.terms import FALSE, PAST, TRUE, ZERO, Term, make, substitute, variable, walk
from myospec.arrays import Floats
from myospec.logic import signals
from myospec.logic.normal import is_open
from myospec.logic.signals import Future, Signal


class Truths:
    def __init__(self, conditions: Sequence[Term], times: Floats, letters: Sequence[int], now: float) -> None:
        """Bit k of each letter is `conditions[k]`, from its time on."""
        self._times = times
        ticks, self.tick = signals.to_ticks(times if now == times[-1] else np.append(times, now))
        self._ticks, self.end = ticks[: len(times)], int(ticks[-1])
        self._signals = {leaf: Signal(ticks[:1], np.array([sign])) for leaf, sign in ((TRUE, 1.0), (FALSE, -1.0))}
        masks = np.array(letters, np.int64 if len(conditions) < 63 else object)
        for bit, condition in enumerate(conditions):
            values = (masks >> bit & 1).astype(float) * 2 - 1
            changes = np.flatnonzero(np.diff(values, prepend=0))
            self._signals[condition] = Signal(ticks[changes], values[changes])

    def _leaf(self, condition: Term) -> Signal:
        """Rewriting a formula may join some of its leaves into one."""
        if condition not in self._signals:
            self._signals[condition] = signals.joined(condition.op, list(map(self._leaf, condition.args)))
        return self._signals[condition]

    def signal(self, formula: Term, future: Future = Future.NONE, end: int | None = None) -> Signal:
        """1 where the formula holds and -1 elsewhere, as far as is known at the tick `end`."""
        end = self.end if end is None else end
        return signals.evaluate(formula, lambda leaf: self._leaf(leaf).up_to(end), end, self.tick, future)

    def holds(self, formula: Term, future: Future = Future.NONE, end: int | None = None) -> bool:
        return bool(self.signal(formula, future, end).values[0] > 0)

    def as_condition(self, signal: Signal) -> Term:
        """A new leaf that has this signal."""
        leaf = make("ge", variable("derived", str(len(self._signals))), ZERO)
        self._signals[leaf] = signal
        return leaf

    def opaque(self, formula: Term) -> Term:
        """With a new leaf for each condition, so that none is split, and for each formula about the past."""

        def looks_ahead(term: Term) -> bool:
            return is_open(term) and term.op not in PAST

        parts = (term for term in walk([formula], looks_ahead) if not looks_ahead(term) and term not in (TRUE, FALSE))
        return substitute(formula, {part: self.as_condition(self.signal(part)) for part in parts}, is_open)

    def time_at(self, tick: int) -> float:
        change = np.searchsorted(self._ticks, tick)
        if change < len(self._ticks) and self._ticks[change] == tick:
            return float(self._times[change])
        return float(round(self._times[0] + tick * self.tick, -round(math.log10(self.tick))))

    def letters(self, conditions: Sequence[Term]) -> Iterator[tuple[float, int]]:
        """Each time at which one of these leaves may change, and the letter from then on."""
        own = [self._leaf(condition) for condition in conditions]
        ticks = np.unique(np.concatenate([self._ticks[:1], *(signal.ticks for signal in own)]))
        letters = np.zeros(len(ticks), np.int64 if len(own) < 63 else object)
        for bit, signal in enumerate(own):
            letters[signal.at(ticks) > 0] += 1 << bit
        return zip((self._times[0] + ticks * self.tick).tolist(), letters.tolist(), strict=True)
