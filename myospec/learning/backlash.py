"""Looks in the history for play between two measured states, such as a motor's angle and its load's."""

import functools
import itertools

import numpy as np

from myospec.arrays import Floats
from myospec.learning.history import History
from myospec.learning.law.dictionary import Gap
from myospec.learning.lost_motion import BETTER, DECISIVE, Unexplained
from myospec.learning.scaling import Scaling
from myospec.learning.zooming import Zoom

_MOST_STATES = 8
_LEAST_MISFIT = 0.05  # of a state's motion: a kink could stand in for any slight curve
_MOST_TWIST = 0.5  # of the travel, for two states to be geared to each other
_ALIKE = 4.0  # times as far as the other, that either of two states in the same units may have moved
_MOST_GUESSED, _GUESSED_FOR = 2, 160  # such pairs, and the rows up to which they are worth the search
_SAME_UNITS = 0.4  # a ratio this near to 1 is taken for 1, since the play itself bends the estimate


def _side_by_side(readings: Floats) -> list[tuple[int, int, float]]:
    """The pairs that keep nearest to each other. A plant that rattles in its play has not yet travelled beyond it."""
    travel, apart = np.ptp(readings, axis=0), {}
    for pair in itertools.combinations(np.flatnonzero(travel).tolist(), 2):
        shorter, longer = sorted(travel[list(pair)])
        if longer < _ALIKE * shorter:
            apart[pair] = np.ptp(readings[:, pair[0]] - readings[:, pair[1]]) / longer
    return [(*pair, 1.0) for pair in sorted(apart, key=apart.__getitem__)[:_MOST_GUESSED]]


def _geared(readings: Floats) -> list[tuple[int, int, float]]:
    """Pairs of states, with the ratio of the first's motion to the second's."""
    pairs, travel = [], np.ptp(readings, axis=0)
    for first, second in itertools.combinations(np.flatnonzero(travel).tolist(), 2):
        slope = np.polyfit(readings[:, second] - readings[0, second], readings[:, first], 1)[0]
        ratio = 1.0 if abs(slope - 1) < _SAME_UNITS else slope
        if np.ptp(readings[:, first] - ratio * readings[:, second]) < _MOST_TWIST * travel[first]:
            pairs.append((first, second, ratio))
    return list(dict.fromkeys(pairs + _side_by_side(readings))) if len(readings) < _GUESSED_FOR else pairs


def _left_by_a_hidden_state(history: History, unexplained: Unexplained) -> Floats:
    """The misfit of a linear model that also has the period before, which a kink could otherwise stand in for."""
    last = unexplained.rows - 1
    changes = history.readings[last] - history.readings[last - 1]
    changes /= np.nanmax(np.abs(changes), axis=0) + 1e-300
    return np.asarray(unexplained.misfit(np.hstack([np.nan_to_num(changes), history.inputs[last]])[None])[0])


class GapSearch:
    """For a better gap than the `present` one. Finish its `zooms` before asking for the `result`."""

    def __init__(self, history: History, scaling: Scaling, present: Gap | None, changed_at: int) -> None:
        self._present = present
        self.zooms: list[Zoom] = []
        felt, scale = history.inputs[: history.count], scaling.scale
        if not 2 < len(scale) <= _MOST_STATES:
            return
        unexplained = self._unexplained = Unexplained(history, scaling.angles, felt, len(scale) - 1, is_whole=True)
        if not unexplained.is_telling:
            return
        self._before = (history.readings[unexplained.rows - 1] - scaling.centre) / scale
        to_beat = unexplained.to_beat(felt[unexplained.rows], changed_at, degree=2)
        to_beat[to_beat + DECISIVE < np.log(_LEAST_MISFIT**2)] = -np.inf
        if np.count_nonzero(np.isfinite(to_beat)) < 2:  # no contact could explain two
            return
        self._to_beat = np.minimum(to_beat, _left_by_a_hidden_state(history, unexplained))
        if present is not None:
            as_it_is = self._misfit(present, np.array([present.low]), np.array([present.high]))[0]
            self._to_beat = np.minimum(self._to_beat, as_it_is - BETTER)
        self._pairs = [
            Gap(first, second, ratio * scale[second] / scale[first], 0.0, 0.0)
            for first, second, ratio in _geared(history.readings[unexplained.rows])
        ]
        for pair in self._pairs:
            widest = np.ptp(pair.twist(self._before)) + 1e-12
            self.zooms.append(Zoom(functools.partial(self._excess, pair), 2, widest, DECISIVE))

    def _misfit(self, pair: Gap, low: Floats, high: Floats) -> Floats:
        twist = pair.twist(self._before)
        slack = twist.clip(low[:, None], high[:, None])
        others = np.delete(self._before, [pair.first, pair.second], axis=1)
        return self._unexplained.misfit(np.dstack([slack, (slack == twist)[..., None] * others]))

    def _edges(self, pair: Gap, strains: Floats) -> tuple[Floats, Floats]:
        """Given how far the twist has been beyond each."""
        twist = pair.twist(self._before)
        low = twist.min() + strains[..., 0]
        return low, np.maximum(twist.max() - strains[..., 1], low)

    def _excess(self, pair: Gap, strains: Floats) -> Floats:
        """A contact must explain one state decisively and another well, since it pushes on both sides."""
        excess = np.sort(self._misfit(pair, *self._edges(pair, strains)) - self._to_beat, axis=1)
        return np.asarray(np.maximum(excess[:, :1], excess[:, 1:2] - (DECISIVE - BETTER)))

    def result(self) -> Gap | None:
        """The present gap, unless another is far better."""
        if all(zoom.least >= 0 for zoom in self.zooms):
            return self._present
        zoom, pair = min(zip(self.zooms, self._pairs, strict=True), key=lambda each: each[0].least)
        low, high = self._edges(pair, zoom.best)
        gap = pair._replace(low=float(low), high=float(high))
        recurs = np.count_nonzero(np.diff(gap.is_closed(self._before))) > 1  # unlike a change of plant
        return gap if recurs else self._present
