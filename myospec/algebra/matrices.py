"""Algebra on the leading block of small matrices, inside kernels. At these sizes a call to LAPACK costs more."""

import math

from myospec.arrays import Floats
from myospec.kernels import helper


@helper
def add_scaled(out: Floats, factor: float, row: Floats, size: int) -> None:
    """out += factor × row. Most factors are 0 in a sparse model."""
    if factor != 0:
        for column in range(size):
            out[column] += factor * row[column]


@helper
def add_product(out: Floats, factor: float, left: Floats, right: Floats) -> None:
    """out += factor × left × right, entry by entry."""
    for k in range(len(out)):
        out[k] += factor * left[k] * right[k]


@helper
def cholesky(matrix: Floats, size: int) -> None:
    """Replace the lower triangle by L, where L L' is the matrix."""
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total / matrix[j, j]
            else:  # rounding must not make it singular
                matrix[i, i] = math.sqrt(max(total, 1e-14 * matrix[i, i], 1e-300))


@helper
def solve_lower(factor: Floats, vector: Floats, size: int) -> float:
    """Replace the vector by L⁻¹ times it, and return its squared length."""
    square = 0.0
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total / factor[i, i]
        square += vector[i] * vector[i]
    return square


@helper
def solve_upper(factor: Floats, vector: Floats, size: int) -> None:
    """Replace the vector by L'⁻¹ times it."""
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, size):
            total -= factor[k, i] * vector[k]
        vector[i] = total / factor[i, i]


@helper
def solve_factored(factor: Floats, vector: Floats) -> None:
    """Replace the vector by (L L')⁻¹ times it."""
    solve_lower(factor, vector, len(vector))
    solve_upper(factor, vector, len(vector))


@helper
def inverse_diagonal(factor: Floats, index: int, column: Floats) -> float:
    """That entry on the diagonal of (L L')⁻¹. `column`, which is as long as L is, is overwritten."""
    square = 0.0
    for i in range(index, len(column)):
        total = 1.0 if i == index else 0.0
        for k in range(index, i):
            total -= factor[i, k] * column[k]
        column[i] = total / factor[i, i]
        square += column[i] * column[i]
    return square
