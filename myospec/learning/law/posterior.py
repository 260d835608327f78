"""Solves the regression y = Φ θ + e for θ. `rows` is Φ, with y as its last column."""

import numpy as np

from myospec.algebra.matrices import add_scaled, cholesky, solve_factored
from myospec.arrays import Bools, Floats
from myospec.kernels import kernel

_REWEIGHTINGS = 5


@kernel
def posterior(rows: Floats, is_chosen: Bools, noise: float) -> tuple[Floats, Floats]:
    """Under a unit prior. The mean uses the chosen terms alone, and the covariance also doubts the others.

    mean = (Φ'Φ + σ² I)⁻¹ Φ'y        covariance = σ² (Φ'Φ + σ² I)⁻¹
    """
    size = len(is_chosen)
    products = np.dot(rows.T, rows)
    of_chosen, covariance, mean = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        products[i, i] += 1e-13 * products[i, i] + noise**2
        mean[i] = products[size, i] * is_chosen[i]
        for j in range(i + 1):
            of_chosen[i, j] = products[i, j] if i == j or (is_chosen[i] and is_chosen[j]) else 0.0
    cholesky(of_chosen, size)
    solve_factored(of_chosen, mean)
    cholesky(products, size)
    for i in range(size):
        covariance[i, i] = noise**2
        solve_factored(products, covariance[i])
    return mean, covariance


@kernel
def sparse_sizes(rows: Floats, is_allowed: Bools, noise: float) -> Floats:
    """|θ| of a sparse solution, by reweighted least norm: θ = V Φ' (Φ V Φ' + σ² I)⁻¹ y, where V is from the last θ."""
    count, terms = len(rows), len(is_allowed)
    sizes, largest = np.zeros(terms), 1.0
    for term in range(terms):
        sizes[term] = is_allowed[term]
    weighted, weights = np.zeros(rows.shape), np.zeros(count)
    for _ in range(_REWEIGHTINGS):
        for k in range(count):
            weights[k] = rows[k, terms]
            for term in range(terms):
                weighted[k, term] = rows[k, term] * sizes[term] * largest
        products = np.dot(weighted, rows.T)
        ridge = noise**2
        for k in range(count):
            ridge += 1e-12 * products[k, k]
        for k in range(count):
            products[k, k] += ridge
        cholesky(products, count)
        solve_factored(products, weights)
        sizes[:], largest = 0.0, 0.0
        for k in range(count):
            add_scaled(sizes, weights[k], weighted[k], terms)
        for term in range(terms):
            sizes[term] = abs(sizes[term])
            largest = max(largest, sizes[term])
    return sizes
