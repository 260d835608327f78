"""A bank of Kalman filters for each state, each estimating that state and its local law together.

A filter's vector holds the scaled state z, its change c over a period at the present state and input, a
passing trend in c, and how c depends on each regressor. The regressors are, in order: the sine and cosine
of each angle, alone and times each input; the inputs; the states; a memory of the inputs; and a memory of
the states' motion. The filters differ in the sensor noise that they assume and in how much memory they
use. Whichever has predicted best lately speaks for the state.
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints

NOISE_LEVELS = np.array([3e-7, 3e-5, 1.5e-4, 7e-4, 3e-3, 1.5e-2])  # standard deviations, in half ranges
LAG_RATES = np.array([0.6, 0.2, 0.07])  # memory of the inputs fades over about 1, 5 and 14 periods
STRUCTURES = 3  # no memory; memory of the inputs; and of motion too, for what is not measured
PRIOR_A = 0.032  # standard deviations before any sample: a state changes little in a period,
PRIOR_B = 0.33  # but an input may do a lot in one
PRIOR_POWER = 0.3  # and a state that the inputs move quickly is quick in every way, by this share
PRIOR_TURN = 0.029
PRIOR_LAG = 0.15
PRIOR_MOTION = 0.62  # motion mostly carries on
AGILITY_START = 0.013  # λ, which scales the coefficients' drift: a mildly curved plant

HEAD = 3  # z, c and the trend come before the coefficients
INPUTS, STATES, LAGS, MOTIONS, END = range(5)  # indices into `layout`
# The columns of `health`: the recent peak of the squared innovation, the samples since a sudden one, the
# last change per period, and the recent mean square of the change in that.
USUAL, CALM_FOR, MOTION, BEND = range(4)


class Bank(NamedTuple):
    """A filter's index is its noise level times STRUCTURES, plus its structure."""

    mean: Floats  # (state, filter, coefficient)
    covariance: Floats
    agility: Floats  # (state, filter)
    record: Floats  # discounted log-likelihood
    noise: Floats  # (state, level): variances
    awake: Ints  # (state, [first level, last level])
    best: Ints  # (state,)
    health: Floats
    layout: Ints  # where each kind of regressor begins; a structure ends at layout[LAGS + structure]
    regressor: Floats  # their latest values, in the vector's order
    change: Floats  # one row: how far they have moved since the filters were last centred
    origin: Floats  # (state,): an angle's first value, and nan for other states
    column: Floats  # scratch

    @classmethod
    def fresh(cls, state: Floats, inputs: Floats, noise: Floats, origin: Floats, power: Floats) -> "Bank":
        """All but `origin` is scaled. A declared noise takes the place of the levels below it.

        `power` is the inputs' effect on each state, as far as it is known.
        """
        n, m, levels = len(state), len(inputs), len(NOISE_LEVELS)
        turns, lags = 2 * (m + 1) * np.isfinite(origin).sum(), len(LAG_RATES) * m
        priors = (0.0, PRIOR_B, 0.0, PRIOR_TURN, PRIOR_B, PRIOR_A, PRIOR_LAG, PRIOR_MOTION)
        spreads = np.repeat(priors, (1, 1, 1, turns, m, n, lags, n))
        size, shape = len(spreads), (n, levels * STRUCTURES)
        variances = np.square(np.maximum(NOISE_LEVELS, noise[:, None]))
        mean, covariance = np.zeros((*shape, size)), np.tile(np.diag(np.square(spreads)), (*shape, 1, 1))
        mean[..., 0], covariance[..., 0, 0] = state[:, None], variances.repeat(STRUCTURES, axis=1)
        own = HEAD + turns + m + np.arange(n)
        covariance[:, :, own, own] += np.square(PRIOR_POWER * power)[:, None, None]
        first = np.maximum(np.searchsorted(NOISE_LEVELS, noise, "right") - 1, 0)
        return cls(
            mean,
            covariance,
            np.full(shape, AGILITY_START),
            np.zeros(shape),
            variances,
            np.column_stack([first, np.full(n, levels - 1)]),
            first * STRUCTURES,
            np.zeros((n, 4)),
            np.cumsum([HEAD + turns, m, n, lags, n]),
            np.concatenate([np.zeros(HEAD + turns), inputs, state, np.tile(inputs, len(LAG_RATES)), np.zeros(n)]),
            np.zeros((1, size)),
            origin,
            np.zeros((1, size)),
        )

    def significance(self) -> float:
        """The largest lasting effect of any input on any state, in squared standard errors."""
        states, inputs = len(self.best), self.layout[STATES] - self.layout[INPUTS]
        mean, covariance = (
            self.mean[np.arange(states), self.best],
            self.covariance[np.arange(states), self.best],
        )
        sums = np.zeros((states, 2, inputs, len(self.regressor)))  # the effect at once, and with its lags
        for j in range(inputs):
            sums[:, :, j, self.layout[INPUTS] + j] = 1
            sums[self.best % STRUCTURES > 0, 1, j, self.layout[LAGS] + j : self.layout[MOTIONS] : inputs] = 1
        effects, variances = (
            np.einsum("swij,sj->swi", sums, mean),
            np.einsum("swij,sjk,swik->swi", sums, covariance, sums),
        )
        return float(np.max(np.square(effects) / (np.abs(variances) + 1e-300)))
