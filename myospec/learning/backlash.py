"""Looks in the history for play between two measured states, such as a motor's angle and its load's."""

import itertools

import numpy as np

from myospec.arrays import Floats
from myospec.learning.history import History
from myospec.learning.law.dictionary import Gap
from myospec.learning.lost_motion import DECISIVE, Unexplained, least_misfit
from myospec.learning.scaling import Scaling

_MOST_STATES = 8
_TOGETHER = 0.98  # the correlation from which two states are taken to be geared to each other
_ALIKE = 4.0  # the most that the ranges of two states may differ by, for them to have the same unit


def _geared(readings: Floats, scale: Floats) -> list[tuple[int, int, float]]:
    """Pairs of states, with the ratio of the first's motion to the second's."""
    pairs, covariance = [], np.cov(readings.T)
    for first, second in itertools.combinations(range(len(scale)), 2):
        spreads = covariance[first, first] * covariance[second, second]
        if 1 / _ALIKE <= scale[first] / scale[second] <= _ALIKE:
            pairs.append((first, second, 1.0))
        elif covariance[first, second] ** 2 > _TOGETHER**2 * spreads > 0:
            pairs.append((first, second, covariance[first, second] / covariance[second, second]))
    return pairs


def better_gap(history: History, scaling: Scaling, present: Gap | None) -> Gap | None:
    """`present`, unless another is far better."""
    states, felt = len(scaling.scale), history.inputs[: history.count]
    if not 2 < states <= _MOST_STATES:
        return present
    unexplained = Unexplained(history, scaling.angles, felt, is_whole=True)
    if not unexplained.is_telling:
        return present
    before = (history.readings[unexplained.rows - 1] - scaling.centre) / scaling.scale

    def misfit(pair: Gap, low: Floats, high: Floats) -> Floats:
        twist = pair.twist(before)
        slack = twist.clip(low[:, None], high[:, None])
        others = np.delete(before, [pair.first, pair.second], axis=1)
        return unexplained.misfit(np.dstack([slack, (slack == twist)[..., None] * others]))

    to_beat = float(unexplained.misfit(np.hstack([before**2, before**3])[None])[0]) - 2 * DECISIVE
    if present is not None:
        to_beat = min(to_beat, misfit(present, np.array([present.low]), np.array([present.high]))[0] - DECISIVE)
    for first, second, ratio in _geared(history.readings[unexplained.rows], scaling.scale):
        pair = Gap(first, second, ratio * scaling.scale[second] / scaling.scale[first], 0.0, 0.0)
        twist = pair.twist(before)
        lowest, highest = twist.min(), twist.max()

        def from_the_ends(sizes: Floats, pair: Gap = pair, ends: tuple[float, float] = (lowest, highest)) -> Floats:
            return misfit(pair, ends[0] + sizes[:, 0], np.maximum(ends[1] - sizes[:, 1], ends[0] + sizes[:, 0]))

        found, (below, above) = least_misfit(from_the_ends, 2, highest - lowest + 1e-12, to_beat)
        if found < to_beat:
            to_beat, present = found, pair._replace(low=lowest + below, high=max(highest - above, lowest + below))
    return present
