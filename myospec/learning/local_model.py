"""The local model that every learner produces and every goodness function is scored on."""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Floats, Ints


class LocalModel(NamedTuple):
    """Over one period, ξ changes by `drift + a ξ + b (w - inputs)`.

    ξ is the offset from `state` over `scale`, followed by any memory that the learner keeps of lagging
    effects. w is the input, with its bounds mapped to [-1, 1].
    """

    order: Ints  # one element: how much of ξ is in use
    state: Floats
    scale: Floats
    inputs: Floats
    drift: Floats
    a: Floats
    b: Floats
    state_variance: Floats  # of each scaled state's estimate
    drift_variance: Floats  # of its predicted change over a period
    a_variance: Floats  # (state, state)
    b_variance: Floats
    doubt: Floats  # see the names below

    @classmethod
    def blank(cls, states: int, inputs: int, memory: int = 0) -> "LocalModel":
        order = states + memory
        return cls(
            np.array([states]),
            np.zeros(states),
            np.ones(states),
            np.zeros(inputs),
            np.zeros(order),
            np.zeros((order, order)),
            np.zeros((order, inputs)),
            np.zeros(states),
            np.zeros(states),
            np.zeros((states, states)),
            np.zeros((states, inputs)),
            np.zeros(4),
        )


# The entries of `doubt`: the law's relative change over a half range; the standard error of `a`; the recent
# squared error of prediction over the inputs' squared effect; and how new the model is, from 1 to 0.
CURVATURE, LOOSENESS, MISFIT, NOVELTY = range(4)
