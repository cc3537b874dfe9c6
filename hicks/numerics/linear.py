"""Small dense factorisations and solves. At these sizes loops beat LAPACK, and compile far sooner."""

import math

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel


@kernel
def cholesky(matrix: Matrix) -> Matrix:
    """The lower factor, from the lower triangle. It holds NaN if the matrix is not positive definite."""
    size = matrix.shape[0]
    factor = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j:
                factor[i, i] = math.sqrt(rest) if rest > 0.0 else math.nan
            else:
                factor[i, j] = rest / factor[j, j]
    return factor


@kernel
def solve_lower(factor: Matrix, vector: Vector) -> None:
    """Overwrite `vector` with L^-1 vector."""
    for i in range(vector.size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]


@kernel
def solve_transposed(factor: Matrix, vector: Vector) -> None:
    """Overwrite `vector` with L'^-1 vector."""
    for i in range(vector.size - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, vector.size):
            rest -= factor[k, i] * vector[k]
        vector[i] = rest / factor[i, i]


@kernel
def inverse(matrix: Matrix) -> Matrix:
    """The inverse of a positive definite matrix."""
    factor = cholesky(matrix)
    result = np.zeros(matrix.shape)
    for i in range(matrix.shape[0]):
        result[i, i] = 1.0
        solve_lower(factor, result[i])
        solve_transposed(factor, result[i])
    return result


@kernel
def column_ranges(matrix: Matrix) -> tuple[Vector, Vector]:
    """The least and the greatest of each column. NumPy is slow at this when there are few columns."""
    lowest, highest = np.full(matrix.shape[1], math.inf), np.full(matrix.shape[1], -math.inf)
    for i in range(matrix.shape[0]):
        for k in range(matrix.shape[1]):
            lowest[k], highest[k] = min(lowest[k], matrix[i, k]), max(highest[k], matrix[i, k])
    return lowest, highest


def column_sizes(matrix: Matrix) -> Vector:
    """The greatest magnitude in each column."""
    lowest, highest = column_ranges(np.ascontiguousarray(matrix))
    return np.maximum(np.maximum(-lowest, highest), 0.0)
