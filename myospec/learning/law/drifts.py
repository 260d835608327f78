"""Studies what a rough law leaves unexplained: whether it ripples, and how far the rest of it wanders.

A drift is expected to stay as it is, so each crest of a ripple would be fought as a lasting load. Where

    d[k] ≈ mean + Re(z exp(i ω k))

fits the last cycle, as with waves or an unbalanced shaft, it is expected to swing on about that mean, and to fade.
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.kernels import helper, lean_kernel
from myospec.learning.law.following import Motion
from myospec.learning.law.table import Rows
from myospec.learning.law.tracking import Fits

_CYCLES = np.geomspace(8, 80, 64)  # periods
_TURNS = 8  # samples in which every tone is tried once,
_NEIGHBOURS = 2  # and on each side of the last best, so many are tried at every sample
_SEEN = 1.1  # cycles that are fitted,
_FEWEST = 24  # and no fewer periods, in which noise alone seldom looks like a ripple
_LIFE = 4.0  # cycles in which the swing is expected to fade
_DOUBTFUL, _CLEAR = 0.6, 0.85  # shares of the variance explained, between which a ripple comes to be believed
_PASSING = 0.25  # of the cycles of the longest ripple; one that was followed for no more is only an echo of it
_USUAL, _MEMORY = 16, 64  # samples over which the drift's mean is taken, and its variance about that


def ripples_alone(cycles: Floats) -> bool:
    """Whether just one state has shown a ripple. A mode that a law lacks tends to show in several."""
    return bool((cycles > _PASSING * cycles.max()).sum() == 1)


class Tones(NamedTuple):
    """The ripples that are tried. Time runs backwards from the latest period."""

    cycles: Floats  # (tone,): in periods
    windows: Ints  # (tone,): how many periods each is fitted to
    fits: Floats  # (tone, [mean, Re z, Im z], period): the least squares solution, as weights on the drift
    grams: Floats  # (tone, 3, 3): the products of the three waves
    poles: Floats  # (tone, [real, imaginary]): what z is multiplied by in each period
    drifts: Floats  # (period,): room to work in
    best: Ints  # (state,): at the last sample

    @classmethod
    def tried(cls, states: int) -> "Tones":
        windows = np.maximum(_SEEN * _CYCLES, _FEWEST).astype(np.int64)
        ages = np.arange(windows.max())
        phases = np.outer(2 * np.pi / _CYCLES, ages)
        waves = np.stack([np.ones_like(phases), np.cos(phases), np.sin(phases)], axis=1)
        waves *= ages < windows[:, None, None]
        grams = waves @ waves.transpose(0, 2, 1)
        poles = np.exp((2j * np.pi - 1 / _LIFE) / _CYCLES)
        parts = np.column_stack([poles.real, poles.imag])
        fits = np.linalg.solve(grams, waves)
        return cls(_CYCLES.copy(), windows, fits, grams, parts, np.zeros(len(ages)), np.zeros(states, np.int64))


@helper
def _recall(rows: Rows, count: int, fits: Fits, state: int, drifts: Floats) -> int:
    """What the law leaves of each period's change, as far back as there is no gap. Returns how many there are."""
    filled = 0
    for row in range(count - 1, -1, -1):
        if filled == len(drifts) or rows.jumps[row, state] or rows.is_old[row] or not rows.seen[row, state]:
            break
        left = rows.changes[row, state]
        for a in range(fits.size[state]):
            if fits.terms[state, a] >= 0:
                left -= fits.coefficients[state, a] * rows.terms[row, fits.terms[state, a]]
        for _ in range(min(round(rows.periods[row]), len(drifts) - filled)):
            drifts[filled] = left / rows.periods[row]
            filled += 1
    return filled


@helper
def _fitted(tones: Tones, tone: int) -> tuple[float, float, float]:
    """The share of the variance that a tone explains, its mean, and Im z."""
    window, gram = tones.windows[tone], tones.grams[tone]
    mean = real = imaginary = total = squares = 0.0
    for age in range(window):
        drift = tones.drifts[age]
        mean += tones.fits[tone, 0, age] * drift
        real += tones.fits[tone, 1, age] * drift
        imaginary += tones.fits[tone, 2, age] * drift
        total += drift
        squares += drift * drift
    explained = gram[0, 0] * mean**2 + gram[1, 1] * real**2 + gram[2, 2] * imaginary**2
    explained += 2 * (gram[0, 1] * mean * real + gram[0, 2] * mean * imaginary + gram[1, 2] * real * imaginary)
    level = total**2 / window
    return (explained - level) / (squares - level + 1e-9 * squares + 1e-300), mean, imaginary


@helper
def _split_off_a_ripple(tones: Tones, known: int, motion: Motion, state: int, turn: int) -> None:
    """`known` of the `tones.drifts` have been filled in. Those far from the last best take turns to be tried."""
    best, most = 0, 0.0
    for tone, window in enumerate(tones.windows):
        is_due = tone % _TURNS == turn % _TURNS or abs(tone - tones.best[state]) <= _NEIGHBOURS
        share = _fitted(tones, tone)[0] if is_due and window <= known else 0.0
        if share > most:
            best, most = tone, share
    tones.best[state] = best
    belief = min((most - _DOUBTFUL) / (_CLEAR - _DOUBTFUL), 1.0)
    if belief > 0 and best < len(tones.windows) - 1:  # the slowest tone is what fits a mere bend
        _, mean, imaginary = _fitted(tones, best)
        motion.swing[state, 0] = belief * (motion.drift[state] - mean)
        motion.swing[state, 1] = belief * imaginary
        motion.swing[state, 2] = tones.poles[best, 0]
        motion.swing[state, 3] = tones.poles[best, 1]
        motion.drift[state] -= motion.swing[state, 0]
        motion.trend[state] *= 1 - belief
        motion.cycles[state] += belief / tones.cycles[best]


@lean_kernel
def read_the_drifts(tones: Tones, rows: Rows, fits: Fits, motion: Motion, count: int) -> None:
    """Once `motion` has been moved on to the last of `count` rows."""
    for state, is_rough in enumerate(fits.is_rough):
        motion.swing[state] = 0.0
        if is_rough:
            _split_off_a_ripple(tones, _recall(rows, count, fits, state, tones.drifts), motion, state, count)
        motion.usual_drift[state] += (motion.drift[state] - motion.usual_drift[state]) / _USUAL
        departure = (motion.drift[state] - motion.usual_drift[state]) * (count > _USUAL)
        motion.wander[state] += (departure**2 - motion.wander[state]) / _MEMORY
