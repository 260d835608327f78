"""Notices an input whose effect has reversed, even if it was near its start then, so that no error was sudden.

If a law expects an effect g of an input and errs by e, the law with that effect reversed would have erred by e + 2 g.
The evidence for that is summed over the states, and then over the samples as in Page's CUSUM test:

    S = max(0, S + Σ (e² - (e + 2 g)²) / 2σ²)

An input that is only weaker, or lost in a dead zone, gains none. A reading that `repeats` counts for nothing, since
a stepped sensor's error lasts for as long as it stays on one step. Nor does a state that has come to rest, where one
error is made again and again. If a law was already erring to one side before S began to grow, that is added to σ²,
since such an error can pass for -2 g for many samples as it drifts.
"""

from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import helper
from myospec.learning.law.surprise import Surprise, lasting_excess
from myospec.learning.law.tracking import Fits

_PROOF = 11.0  # nats
_MOST_AT_ONCE = 3.0  # nats from one sample, since a law's errors are neither Gaussian nor independent
_LEAK = 0.1  # nats a sample, so that none is carried through a long rest
_AT_REST = 0.25  # standard deviations of the error, by which a state has lately moved in a sample
_LONGEST_AGO = 24  # samples, which a law's table still holds one by one


class Reversal(NamedTuple):
    driven_by: Bools  # (input, term)
    evidence: Floats  # (input,): S
    samples: Ints  # (input,): since it was 0,
    bias: Floats  # (input, state): and the `lasting_excess` then

    @classmethod
    def unsuspected(cls, driven_by: Bools, states: int) -> "Reversal":
        inputs = len(driven_by)
        return cls(driven_by, np.zeros(inputs), np.zeros(inputs, np.int64), np.zeros((inputs, states)))


@helper
def _expected_effect(fits: Fits, state: int, is_driven: Bools) -> float:
    effect = 0.0
    for a in range(fits.size[state]):
        if is_driven[fits.terms[state, a]]:
            effect += fits.coefficients[state, a] * fits.innovations[state, a]
    return effect


@helper
def weigh_reversals(reversal: Reversal, fits: Fits, surprise: Surprise, repeats: Ints) -> int:
    """Returns for how many samples an input has been reversed, or 0. It marks the state that showed that best."""
    age = 0
    for j, is_driven in enumerate(reversal.driven_by):
        total, most, clearest = 0.0, 0.0, 0
        for state, variance in enumerate(surprise.variances):
            if not variance > 0 or repeats[state] or surprise.motion[state] < _AT_REST**2 * variance:
                continue
            effect = _expected_effect(fits, state, is_driven)
            gain = -2 * effect * (surprise.errors[state] + effect) / (variance + reversal.bias[j, state])
            total += gain
            if gain > most:
                most, clearest = gain, state
        reversal.evidence[j] = max(reversal.evidence[j] + min(total, _MOST_AT_ONCE) - _LEAK, 0.0)
        reversal.samples[j] = reversal.samples[j] + 1 if reversal.evidence[j] > 0 else 0
        if not reversal.samples[j]:
            for state in range(len(repeats)):
                reversal.bias[j, state] = lasting_excess(surprise, state)
        if reversal.evidence[j] > _PROOF:
            age = max(age, min(reversal.samples[j], _LONGEST_AGO))
            surprise.is_changed[clearest] = True
            reversal.evidence[j] = 0.0
    return age
