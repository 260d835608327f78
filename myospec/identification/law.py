"""Fits each state's rate as a few products of the signals, for a machine all of whose states are measured.

Over a few steps, a state's change is the integral of its rate, so no reading need be differentiated. Terms are added
one at a time while they pay for themselves, and then weeded.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.calculus import derivative
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.terms import ONE, ZERO, Term, apply, fold
from myospec.arrays import Floats, Ints
from myospec.identification.data import Data, independent_rows

_WINDOW = 6  # steps
_MOST_CANDIDATES, _MOST_TERMS = 400, 12
_RESOLUTION = 5e-3  # of the motion: the trapezoid rule is no better
_SUBSTEPS = 2
_LOAD_LEAVES = 0.3  # of what is otherwise unexplained, for a step in an unlogged load to be believed


class Law(NamedTuple):
    rates: list[list[tuple[float, Term]]]  # for each state: coefficients and terms
    unexplained: Floats  # the share of each state's motion
    loads: dict[int, int]  # the states that met a step in some load, and the row near which they did

    def _sums(self) -> list[Term]:
        return [fold("add", [ZERO, *(term * size for size, term in rate)]) for rate in self.rates]

    def predict(self, data: Data) -> Floats:
        """Run free from the first reading of each run, by Runge and Kutta's method."""
        evaluator = Evaluator(self._sums(), _signals(data))
        predicted = data.readings.copy()

        def rates(state: Floats, held: Floats) -> Floats:
            return evaluator(np.append(state, held)[:, None])[:, 0] * data.step / _SUBSTEPS

        for run in data.runs():
            state = data.readings[run.start]
            for row in range(run.start + 1, run.stop):
                for _ in range(_SUBSTEPS if np.abs(state).max() < 1e30 else 0):
                    a = rates(state, data.held[row])
                    b = rates(state + a / 2, data.held[row])
                    c = rates(state + b / 2, data.held[row])
                    state = state + (a + 2 * b + 2 * c + rates(state + c, data.held[row])) / 6
                predicted[row] = state
        return predicted

    def linearised(self, data: Data) -> tuple[Floats, Floats]:
        """A and B, about the log's last sample."""
        signals = _signals(data)
        last = np.flatnonzero(~np.isnan(data.readings).any(axis=1))[-1]
        slopes = Evaluator([derivative(rate, by) for rate in self._sums() for by in signals], signals)
        matrix = slopes(np.append(data.readings[last], data.held[last])[:, None]).reshape(len(self.rates), -1)
        return matrix[:, : len(self.rates)], matrix[:, len(self.rates) :]


def _signals(data: Data) -> list[Term]:
    return [each.term for each in (*data.states, *data.drivers)]


def _candidates(data: Data, drivers: list[int]) -> tuple[list[Term], Floats]:
    """The terms, and the degree of each."""
    bases = [each.term for each in data.states if not each.angle] + [data.drivers[j].term for j in drivers]
    bases += [apply(turn, each.term) for each in data.states if each.angle for turn in ("sin", "cos")]
    degrees = [1, *(degree for degree in (2, 3) if math.comb(len(bases) + degree, degree) <= _MOST_CANDIDATES)]
    products = [each for degree in degrees for each in itertools.combinations_with_replacement(bases, degree)]
    return [ONE, *(fold("mul", each) for each in products)], np.array([1, *map(len, products)])


def _regression(data: Data, terms: list[Term]) -> tuple[Floats, Floats, Ints]:
    """For each window: the integral of each term, the change in each state, and its first row."""
    evaluator = Evaluator(terms, _signals(data))
    integrals = []
    changes = []
    firsts = []
    for run in data.runs():
        states, held = data.readings[run], data.held[run][1:]
        ends = sum(evaluator(np.hstack([each, held]).T).T for each in (states[:-1], states[1:])) * data.step / 2
        starts = np.arange(0, len(held) - _WINDOW + 1, _WINDOW // 2)
        integrals += [np.sum(np.asarray(ends)[start : start + _WINDOW], axis=0) for start in starts]
        changes += list(states[starts + _WINDOW] - states[starts])
        firsts += list(run.start + starts)
    rows = np.reshape(integrals, (-1, len(terms)))
    moves = np.reshape(changes, (-1, len(data.states)))
    is_whole = np.isfinite(rows).all(axis=1) & np.isfinite(moves).all(axis=1)
    return rows[is_whole], moves[is_whole], np.array(firsts, np.int64)[is_whole]


def _select(rows: Floats, change: Floats, degrees: Floats) -> list[int]:
    """`rows` have columns of unit length."""
    floor = _RESOLUTION**2 * (change @ change) + 1e-300

    def misses(chosen: list[int]) -> Floats:
        return np.asarray(change - rows[:, chosen] @ np.linalg.lstsq(rows[:, chosen], change)[0])

    def cost(chosen: list[int], count: float) -> float:
        left = misses(chosen)
        return count * math.log(left @ left + floor) + math.log(count * len(degrees)) * float(degrees[chosen].sum())

    def weeded(chosen: list[int]) -> list[int]:
        count = independent_rows(misses(chosen))
        while chosen:
            fewer = min(([k for k in chosen if k != gone] for gone in chosen), key=lambda each: cost(each, count))
            if cost(fewer, count) > cost(chosen, count):
                break
            chosen = fewer
        return chosen

    def grown(chosen: list[int]) -> list[int]:
        while len(chosen) < min(_MOST_TERMS, len(change) // 3):
            basis = np.linalg.qr(rows[:, chosen])[0]
            novel = rows - basis @ (basis.T @ rows)
            gains = np.square(change @ novel) / (np.square(novel).sum(axis=0) + 1e-10) / degrees**0.1
            chosen = [*chosen, int(gains.argmax())]
        return weeded(list(dict.fromkeys(chosen)))

    found = [grown([]), grown(weeded(np.flatnonzero(degrees == 1)[: len(change) // 2].tolist()))]
    count = max(independent_rows(misses(each)) for each in found)
    return sorted(min(found, key=lambda each: cost(each, count)))


class _Rate(NamedTuple):
    chosen: list[int]
    coefficients: Floats
    unexplained: float


def _fit_rate(rows: Floats, change: Floats, degrees: Floats) -> _Rate:
    sizes = np.linalg.norm(rows, axis=0) + 1e-300
    chosen = _select(rows / sizes, change, degrees)
    coefficients = np.linalg.lstsq((rows / sizes)[:, chosen], change)[0] / sizes[chosen]
    left = change - rows[:, chosen] @ coefficients
    return _Rate(chosen, coefficients, float(np.linalg.norm(left) / (np.linalg.norm(change) + 1e-300)))


def _likeliest_step(linear: Floats, change: Floats) -> int:
    """The window from which a lasting load would explain most of what the linear terms do not."""
    basis = np.linalg.qr(linear)[0]
    left = change - basis @ (basis.T @ change)
    novelty = np.arange(1, len(change) + 1) - np.square(np.cumsum(basis, axis=0)).sum(axis=1)
    return int(np.argmax(np.square(np.cumsum(left)) / (novelty.clip(0) + 1e-6))) + 1


def _fit_under_a_load(rows: Floats, change: Floats, degrees: Floats, step: int) -> _Rate:
    """The rate as it was before the step. The windows that may straddle it are left out."""
    since = np.arange(len(change)) - step
    is_clear = np.abs(since) > 2
    found = _fit_rate(np.column_stack([rows, since > 0])[is_clear], change[is_clear], np.append(degrees, 1))
    if len(degrees) not in found.chosen:
        return found._replace(unexplained=math.inf)
    return _Rate(found.chosen[:-1], found.coefficients[:-1], found.unexplained)


def fit_law(data: Data, drivers: list[int]) -> Law | None:
    """None if too few samples follow each other."""
    terms, degrees = _candidates(data, drivers)
    rows, changes, firsts = _regression(data, terms)
    if len(rows) < _WINDOW:
        return None
    found = [_fit_rate(rows, change, degrees) for change in changes.T]
    loads = {}
    for state, change in enumerate(changes.T):
        step = _likeliest_step(rows[:, degrees == 1], change)
        if found[state].unexplained > _RESOLUTION and _WINDOW < step < len(rows) - _WINDOW:
            loaded = _fit_under_a_load(rows, change, degrees, step)
            if loaded.unexplained < _LOAD_LEAVES * found[state].unexplained:
                found[state] = loaded
                loads[state] = int(firsts[step]) + _WINDOW // 4
    rates = [
        [(float(size), terms[k]) for size, k in zip(each.coefficients, each.chosen, strict=True)] for each in found
    ]
    return Law(rates, np.array([each.unexplained for each in found]), loads)
