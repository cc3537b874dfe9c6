"""Transposes and inverses of small dense matrices, by operations on whole rows, which vectorise."""

import math

import numpy as np

from hicks.numerics.arrays import Matrix
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.lanes import keep_compact


@fast_kernel
def _add_row(share: float, source: Matrix, k: int, target: Matrix, i: int) -> None:
    for j in range(source.shape[1]):
        target[i, j] += share * source[k, j]


@kernel
def transposed(matrix: Matrix) -> Matrix:
    """The transpose, as a C-contiguous copy."""
    keep_compact()
    result = np.zeros((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@kernel
def inverse_and_log_volume(matrix: Matrix) -> tuple[Matrix, float]:
    """The inverse of any square matrix and the logarithm of its determinant's size, by Gauss and Jordan's
    elimination with partial pivoting."""
    keep_compact()
    size, work, log_volume = len(matrix), matrix.copy(), 0.0
    pivots, row = np.zeros(size, dtype=np.int64), np.zeros((1, size))
    for k in range(size):
        pivots[k] = k
        for i in range(k + 1, size):
            if abs(work[i, k]) > abs(work[pivots[k], k]):
                pivots[k] = i
        pivot, work[pivots[k], k] = work[pivots[k], k], 1.0
        log_volume += math.log(abs(pivot))
        for j in range(size):
            row[0, j], work[pivots[k], j] = work[pivots[k], j] / pivot, work[k, j]
            work[k, j] = row[0, j]
        for i in range(size):
            if i != k:
                share, work[i, k] = work[i, k], 0.0
                _add_row(-share, row, 0, work, i)
    for k in range(size - 1, -1, -1):
        for i in range(size):
            work[i, k], work[i, pivots[k]] = work[i, pivots[k]], work[i, k]
    return work, log_volume
