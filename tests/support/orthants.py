"""One orthant probability at a time, as the likelihood's kernels compute them in bulk."""

import math

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.elimination import TAPE_WIDTH
from hicks.numerics.orthant import mendell_elston, solow_joe


@kernel
def log_orthant(limits: Vector, covariance: Matrix, by_regression: bool) -> tuple[float, Vector, Matrix]:
    """One probability and its derivatives, by Solow-Joe in the order given, or by Mendell-Elston with the
    lowest standardised limit first. The derivative in the covariance is symmetric."""
    size = limits.size
    order = np.arange(size)
    for i in range(0 if by_regression else size):
        key, j = limits[i] / math.sqrt(covariance[i, i]), i
        while j > 0 and limits[order[j - 1]] / math.sqrt(covariance[order[j - 1], order[j - 1]]) > key:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i
    bounds, matrix, tape = np.empty(size), np.empty((size, size)), np.empty((size, TAPE_WIDTH))
    for i in range(size):
        bounds[i] = limits[order[i]]
        for j in range(i, size):
            matrix[i, j] = covariance[order[i], order[j]]
    by_bound, by_matrix = np.empty(size), np.empty((size, size))
    if by_regression:
        value = solow_joe(bounds, matrix, 0, size, tape, by_bound, by_matrix)
    else:
        value = mendell_elston(bounds, matrix, 0, size, tape, by_bound, by_matrix)
    for i in range(size):
        bounds[order[i]] = by_bound[i]
        for j in range(i, size):
            half = by_matrix[i, j] if i == j else 0.5 * by_matrix[i, j]
            matrix[order[i], order[j]] = matrix[order[j], order[i]] = half
    return value, bounds, matrix
