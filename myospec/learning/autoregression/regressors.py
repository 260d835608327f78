"""What a state's change of speed is regressed on. The last period's motion tells what is hidden:

    Δx[k] - Δx[k-1] = c + A x + A₁ Δx + B u + B₁ Δu + bilinear terms

If the plant is mildly nonlinear, those matrices vary with x. Most of all, an input's effect u x enters as Δ(u x).
What is left out errs in proportion to the motion, so each row is divided by its own. Otherwise the first, large moves
would decide the fit, and the small ones about a target would be misjudged by enough to make the loop ring.
"""

import itertools
from typing import NamedTuple

import numpy as np

from myospec.arrays import Bools, Floats, Ints
from myospec.learning.history import LONGEST_DELAY
from myospec.learning.law.dictionary import BOXED, INPUT, LINEAR, Dictionary, evaluate_terms, make_dictionary

# The first guess at the size of each group's coefficients, which the evidence then corrects.
FIRST_SIZES = {
    "c": 3e-4, "x": 5e-4, "Δx": 0.02, "u": 2e-3, "Δu": 0.1,
    "Δ(u x)": 0.01, "Δ(x x)": 5e-3, "u x": 2e-4, "Δu Δx": 0.02, "u Δx": 0.01,
}  # fmt: skip
_IF_MEASURED = ("Δx", "Δu", "Δ(u x)", "Δ(x x)")
_IF_HIDING = ("c", "x", "Δx", "u", "Δu", "Δ(u x)", "u x", "Δu Δx", "u Δx")
_PUSH = 0.01  # half ranges a period: the motion that a unit change of the inputs counts as
_LEAST_MOTION = 2e-4  # half ranges a period
_ONE = 0  # the signal

_Sum = dict[tuple[int, int], float]  # of products of two signals, each with its sign


class Regressors(NamedTuple):
    """Each is a sum of the dictionary's terms."""

    dictionary: Dictionary
    sums: Floats  # (term, regressor)
    group: Ints  # (regressor,)
    sizes: Floats  # (group,)
    forms: Bools  # (2, regressor): whether it acts if every state is measured, and if some are hidden
    last_changes: Ints  # (state,): the term that is each one's

    def along(self, states: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """The regressors, and the changes of speed, for all but the first two rows of a scaled history.

        Each row is weighted.
        """
        changes = np.diff(states, axis=0)
        unused = np.zeros((len(changes) - 1, states.shape[1] + len(self.dictionary.signals.lag_rates)))  # the rest of ξ
        inner = np.hstack([states[1:-1], changes[:-1], unused])
        held = np.vstack([np.zeros((LONGEST_DELAY - 1, inputs.shape[1])), inputs[1:]])
        terms = evaluate_terms(self.dictionary.signals, self.dictionary.factors, inner, held, np.arange(len(inner)))
        moves = np.hstack([changes[:-1], _PUSH * np.diff(inputs[1:], axis=0)])
        weights = _PUSH / np.hypot(np.linalg.norm(moves, axis=1, keepdims=True), _LEAST_MOTION)
        return weights * (terms @ self.sums), weights * np.diff(changes, axis=0)

    def as_terms(self, coefficients: Floats) -> tuple[Ints, Ints, Floats]:
        """From those of the regressors, shaped (state, regressor), to the state, term and coefficient of a law."""
        of_terms = coefficients @ self.sums.T
        of_terms[np.arange(len(of_terms)), self.last_changes] += 1.0
        states, terms = np.divmod(np.flatnonzero(of_terms), of_terms.shape[1])
        return states, terms, of_terms[states, terms]


def _signals(dictionary: Dictionary, kind: int, delay: int = 0) -> list[int]:
    """In the order of their sources."""
    signals = dictionary.signals
    return list(np.flatnonzero((signals.kind == kind) & (signals.delay == delay)).tolist())


def _change_of_a_product(first: tuple[int, int], second: tuple[int, int]) -> _Sum:
    """Each is a state and its last change."""
    (x, x_change), (y, y_change), times = first, second, 1 + (first == second)
    return {(x, y_change): times, (y, x_change): times, (x_change, y_change): -1}


def _grouped(dictionary: Dictionary) -> dict[str, list[_Sum]]:
    states, linear = len(dictionary.last_changes), _signals(dictionary, LINEAR)
    changes, boxed = linear[states : 2 * states], _signals(dictionary, BOXED)
    inputs = list(zip(_signals(dictionary, INPUT), _signals(dictionary, INPUT, 1), strict=True))
    moving = list(zip(boxed, changes, strict=True))
    pairs = list(itertools.product(inputs, moving))
    return {
        "c": [{(_ONE, _ONE): 1}],
        "x": [{(x, _ONE): 1} for x in linear[:states]],
        "Δx": [{(change, _ONE): 1} for change in changes],
        "u": [{(u, _ONE): 1} for u, _ in inputs],
        "Δu": [{(u, _ONE): 1, (last, _ONE): -1} for u, last in inputs],
        "Δ(u x)": [{(u, x): 1, (last, x): -1, (last, change): 1} for (u, last), (x, change) in pairs],
        "Δ(x x)": [_change_of_a_product(*each) for each in itertools.combinations_with_replacement(moving, 2)],
        "u x": [{(u, x): 1} for (u, _), (x, _) in pairs],
        "Δu Δx": [{(u, change): 1, (last, change): -1} for (u, last), (_, change) in pairs],
        "u Δx": [{(u, change): 1} for (u, _), (_, change) in pairs],
    }


def make_regressors(scale: Floats, start: Floats) -> Regressors:
    dictionary = make_dictionary(np.zeros(len(scale), bool), scale, start, longest_delay=1)
    groups = _grouped(dictionary)
    regressors = list(itertools.chain(*groups.values()))
    terms = {term: index for index, term in enumerate(dict.fromkeys(itertools.chain(*regressors)))}
    sums = np.zeros((len(terms), len(regressors)))
    for column, regressor in enumerate(regressors):
        sums[[terms[term] for term in regressor], column] = list(regressor.values())
    group = np.repeat(np.arange(len(groups)), list(map(len, groups.values())))
    return Regressors(
        dictionary._replace(factors=np.array([(*term, _ONE) for term in terms])),
        sums,
        group,
        sizes=np.array([FIRST_SIZES[name] for name in groups]),
        forms=np.array([np.isin(list(groups), form)[group] for form in (_IF_MEASURED, _IF_HIDING)]),
        last_changes=np.array([terms[term] for term in itertools.chain(*groups["Δx"])]),
    )
