"""Chooses the terms of a Bayesian regression by their evidence, adding and removing one at a time.

    y = Φ θ + e        θ ~ N(0, I)        e ~ N(0, σ² I)

With k terms, T rows and L L' = Φ'Φ + σ² I, the cost of a choice is its terms' prices, and minus its log evidence:

    (T - k) log σ + log det L + (y'y - |L⁻¹ Φ'y|²) / 2σ²
"""

import math
from typing import NamedTuple

import numpy as np

from myospec.algebra.matrices import add_scaled, cholesky, inverse_diagonal, solve_lower, solve_upper
from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import allocating_helper, helper, kernel

PLAUSIBLE = 2.0  # nats: what is less likely than the best by more than this is ruled out
MOST_TERMS = 24
_NOISE_STEP = 1.4
_PATIENCE = 3  # terms added with no gain


class Regression(NamedTuple):
    rows: Floats  # (row, column); the last column is y
    samples: int  # the rows that are not empty
    least_noise: float
    price: Floats  # (column,)
    products: Floats  # (column, column): Φ'Φ, filled a row at a time as needed
    is_filled: Bools
    factor: Floats  # L
    solved: Floats  # L⁻¹ Φ'y


class Choice(NamedTuple):
    cost: float
    noise: float


@helper
def _fill(problem: Regression, column: int) -> None:
    if not problem.is_filled[column]:
        problem.is_filled[column] = True
        problem.products[column] = 0.0
        for row in problem.rows:
            add_scaled(problem.products[column], row[column], row, len(row))


@helper
def _factorise(problem: Regression, terms: Ints, noise: float) -> float:
    """Set `factor` and `solved`, and return the cost."""
    size, target = len(terms), problem.products[-1]
    for i in range(size):
        _fill(problem, terms[i])
        for j in range(i + 1):
            problem.factor[i, j] = problem.products[terms[i], terms[j]] + noise * noise * (i == j)
        problem.solved[i] = target[terms[i]]
    cholesky(problem.factor, size)
    unexplained = abs(target[-1] - solve_lower(problem.factor, problem.solved, size))
    cost = problem.samples * math.log(noise) + unexplained / (2 * noise * noise)
    determinant = 1.0  # of L / σ, since its last logarithm was taken
    for i in range(size):
        cost += problem.price[terms[i]]
        determinant *= problem.factor[i, i] / noise
        if determinant > 1e100:
            cost += math.log(determinant)
            determinant = 1.0
    return float(cost + math.log(determinant))


@helper
def _best_noise(problem: Regression, terms: Ints, noise: float, patience: float) -> Choice:
    """Search down from `noise` until the cost has risen by `patience`, and then up."""
    best = Choice(_factorise(problem, terms, noise), noise)
    while noise > problem.least_noise:
        noise = max(noise / _NOISE_STEP, problem.least_noise)
        cost = _factorise(problem, terms, noise)
        if cost < best.cost:
            best = Choice(cost, noise)
        elif cost > best.cost + patience:
            break
    while True:
        noise = best.noise * _NOISE_STEP
        cost = _factorise(problem, terms, noise)
        if not cost < best.cost:
            return best
        best = Choice(cost, noise)


@allocating_helper
def _prune(problem: Regression, chosen: Bools, noise: float) -> Choice:
    """Remove the weakest term for as long as that lowers the cost."""
    terms = np.flatnonzero(chosen)
    best = _best_noise(problem, terms, noise, 10 * PLAUSIBLE)
    while len(terms):
        _factorise(problem, terms, best.noise)
        solve_upper(problem.factor, problem.solved, len(terms))
        weakest = int(terms[0])  # if rounding leaves every worth undefined, one must still go
        least, unit = math.inf, np.zeros(len(terms))
        for i, term in enumerate(terms):
            variance = best.noise**2 * inverse_diagonal(problem.factor, i, unit)
            worth = (problem.solved[i] ** 2 / variance + math.log(variance)) / 2 - problem.price[term]
            if worth < least:
                weakest, least = int(term), worth
        chosen[weakest] = False
        fewer = np.flatnonzero(chosen)
        without = _best_noise(problem, fewer, best.noise, 0.0)
        if without.cost >= best.cost and len(terms) <= MOST_TERMS:
            chosen[weakest] = True
            break
        terms, best = fewer, without
    return best


@allocating_helper
def _most_promising(problem: Regression, chosen: Bools, squares: Floats, noise: float) -> int:
    """The term that would gain most, allowing for the lower σ that it would bring; -1 if none comes near."""
    terms, target = np.flatnonzero(chosen), problem.products[-1]
    _factorise(problem, terms, noise)
    overlap = np.zeros((len(terms), len(target)))  # L⁻¹ Φ' times each column
    novelty = squares.copy()
    fit = target.copy()
    unexplained = target[-1]
    for i, term in enumerate(terms):
        add_scaled(overlap[i], 1 / problem.factor[i, i], problem.products[term], len(target))
        for k in range(i):
            add_scaled(overlap[i], -problem.factor[i, k] / problem.factor[i, i], overlap[k], len(target))
        add_scaled(fit, -problem.solved[i], overlap[i], len(target))
        for column in range(len(target)):
            novelty[column] -= overlap[i, column] ** 2
        unexplained -= problem.solved[i] ** 2
    best, most = -1, -math.inf
    floor = problem.samples * problem.least_noise**2
    least_worth = unexplained * -math.expm1(-2 * PLAUSIBLE / max(problem.samples, 1))  # spares most of the logarithms
    for column in range(len(target) - 1):
        is_new = not chosen[column] and novelty[column] > 1e-12 * squares[column]
        if is_new and fit[column] ** 2 > least_worth * novelty[column] and problem.price[column] < math.inf:
            left = max(unexplained - fit[column] ** 2 / novelty[column], floor)
            ridge = left / problem.samples
            left = max(unexplained - fit[column] ** 2 / (novelty[column] + ridge), floor)
            gain = problem.samples * math.log(max(unexplained, floor) / left) - math.log1p(novelty[column] / ridge)
            if gain > 2 * PLAUSIBLE and gain / 2 - problem.price[column] / 4 > most:
                best, most = column, gain / 2 - problem.price[column] / 4
    return best


@allocating_helper
def _climb(problem: Regression, chosen: Bools, squares: Floats, additions: int) -> Choice:
    """Terms are added even at a loss, since some gain only together, or by letting others go."""
    largest = max(2 * math.sqrt(squares[-1] / max(problem.samples, 1)), problem.least_noise)
    best = _prune(problem, chosen, largest)
    trial, misses = chosen.copy(), 0
    noise = best.noise
    for _ in range(additions):
        term = _most_promising(problem, trial, squares, max(noise / 4, problem.least_noise))
        if term < 0 or misses == _PATIENCE:
            break
        trial[term] = True
        pruned = trial.copy()
        found = _prune(problem, pruned, noise)
        misses += 1
        if found.cost < best.cost - 1e-3:
            best, noise, misses = found, found.noise, 0
            for column, is_chosen in enumerate(pruned):
                chosen[column] = trial[column] = is_chosen
    return best


@kernel
def select(rows: Floats, count: int, least_noise: float, price: Floats, chosen: Bools, additions: int) -> Choice:
    """Improve `chosen` in place. The σ returned is the largest that is plausible, since few rows say little of it."""
    columns = rows.shape[1]
    factor = np.zeros((3 * MOST_TERMS, 3 * MOST_TERMS))
    solved = np.zeros(3 * MOST_TERMS)
    products = np.empty((columns, columns))
    is_filled = np.zeros(columns, np.bool_)
    problem = Regression(rows, count, least_noise, price, products, is_filled, factor, solved)
    _fill(problem, columns - 1)
    squares = np.zeros(columns)
    for row in rows:
        for column in range(columns):
            squares[column] += row[column] ** 2
    best = _climb(problem, chosen, squares, additions)
    terms, most = np.flatnonzero(chosen), best.noise
    while most * most < squares[-1] and _factorise(problem, terms, 1.2 * most) < best.cost + PLAUSIBLE:
        most *= 1.2
    return Choice(best.cost, most)
