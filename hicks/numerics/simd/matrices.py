"""Small matrix products, with a vector in each lane.

Vectors are block x row x lane. A matrix is stored flat, row by row, and holds its zeros. Matrices are
block x entry x lane where each lane has its own, and 1 x entry where all share one. Four sums run side by
side, since a lone one waits on its own additions.
"""

import numpy as np

from hicks.numerics.arrays import Indices, Matrix
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lanes import (
    Blocks,
    Lanes,
    filled,
    keep_compact,
    load,
    square_root,
    store,
    total,
)

Rows = tuple[int, int, int, int]
Four = tuple[Lanes, Lanes, Lanes, Lanes]
Flag = bool | np.bool_
"""A kernel passes NumPy's, since Numba compiles a callee again for each literal."""

_RUN = 32
"""Blocks that are added up in the lanes' own precision, before the sum passes to double."""


@inline_kernel
def _four_sums(
    matrices: Blocks, at: int, starts: Rows, stride: int, vectors: Blocks, b: int, begin: int, end: int
) -> Four:
    """For each start, the sum over j from `begin` to `end - 1` of entry start + j stride times element j."""
    s0 = s1 = s2 = s3 = filled(load(vectors, (b, 0)), 0.0)
    for j in range(begin, end):
        element = load(vectors, (b, j))
        s0 += load(matrices, (at, starts[0] + j * stride)) * element
        s1 += load(matrices, (at, starts[1] + j * stride)) * element
        s2 += load(matrices, (at, starts[2] + j * stride)) * element
        s3 += load(matrices, (at, starts[3] + j * stride)) * element
    return s0, s1, s2, s3


@inline_kernel
def _store_four(result: Blocks, b: int, rows: Rows, sums: Four) -> None:
    store(result, (b, rows[0]), sums[0])
    store(result, (b, rows[1]), sums[1])
    store(result, (b, rows[2]), sums[2])
    store(result, (b, rows[3]), sums[3])


@inline_kernel
def _four_from(first: int, end: int) -> Rows:
    """Four rows from `first`. Where they would reach `end`, the last is repeated."""
    return first, min(first + 1, end - 1), min(first + 2, end - 1), min(first + 3, end - 1)


@kernel
def times(matrices: Blocks, is_lower: Flag, vectors: Blocks, result: Blocks) -> None:
    """Write A x for square A. If it `is_lower` triangular, the result may take the place of the vectors."""
    size = vectors.shape[1]
    for b in range(vectors.shape[0]):
        at = min(b, matrices.shape[0] - 1)
        for end in range(size, 0, -4):
            rows = _four_from(max(end - 4, 0), end)
            starts = rows[0] * size, rows[1] * size, rows[2] * size, rows[3] * size
            sums = _four_sums(matrices, at, starts, 1, vectors, b, 0, end if is_lower else size)
            _store_four(result, b, rows, sums)


@inline_kernel
def lower_times(matrices: Blocks, vectors: Blocks, result: Blocks) -> None:
    times(matrices, np.bool_(True), vectors, result)


@kernel
def lower_transposed_times(matrices: Blocks, vectors: Blocks, result: Blocks) -> None:
    """Write L' x for lower triangular L. The result may take the place of the vectors."""
    size = vectors.shape[1]
    for b in range(vectors.shape[0]):
        at = min(b, matrices.shape[0] - 1)
        for first in range(0, size, 4):
            rows = _four_from(first, size)
            _store_four(result, b, rows, _four_sums(matrices, at, rows, size, vectors, b, first, size))


@kernel
def subtract_product(matrices: Blocks, vectors: Blocks, result: Blocks) -> None:
    """Subtract A x from the first rows of the result. Each lane has its own A, of any height."""
    width = vectors.shape[1]
    height = matrices.shape[1] // max(width, 1)
    for b in range(matrices.shape[0]):
        for first in range(0, height, 4):
            rows = _four_from(first, height)
            starts = rows[0] * width, rows[1] * width, rows[2] * width, rows[3] * width
            s0, s1, s2, s3 = _four_sums(matrices, b, starts, 1, vectors, b, 0, width)
            s0, s1 = load(result, (b, rows[0])) - s0, load(result, (b, rows[1])) - s1
            s2, s3 = load(result, (b, rows[2])) - s2, load(result, (b, rows[3])) - s3
            _store_four(result, b, rows, (s0, s1, s2, s3))


@kernel
def invert_to_roots(matrices: Blocks, size: int) -> None:
    """Replace each lane's positive definite Q, of which the lower triangle is read, by the lower triangular R
    with R R' = Q^-1.

    Q = U'U is factored from its last row up, and R is the inverse of U.
    """
    for b in range(matrices.shape[0]):
        for i in range(size - 1, -1, -1):
            for j in range(i, -1, -1):
                rest = load(matrices, (b, i * size + j))
                for k in range(i + 1, size):
                    rest -= load(matrices, (b, k * size + i)) * load(matrices, (b, k * size + j))
                entry = square_root(rest) if j == i else rest / load(matrices, (b, i * size + i))
                store(matrices, (b, i * size + j), entry)
        for i in range(size):
            reciprocal = 1.0 / load(matrices, (b, i * size + i))
            for j in range(i):
                rest = filled(reciprocal, 0.0)
                for k in range(j, i):
                    rest -= load(matrices, (b, i * size + k)) * load(matrices, (b, k * size + j))
                store(matrices, (b, i * size + j), rest * reciprocal)
                store(matrices, (b, j * size + i), 0.0)
            store(matrices, (b, i * size + i), reciprocal)


@inline_kernel
def _add_pair(
    sums: Matrix, i: int, j: int, last: int, width: int, is_lower: Flag, x: Lanes, y: Lanes
) -> None:
    """Add two totals to row i from column j on, as far as those entries are wanted."""
    end = 0 if i > last else i + 1 if is_lower else width
    if j < end:
        sums[i, j] += total(x)
    if j + 1 < end:
        sums[i, j + 1] += total(y)


@kernel
def add_products(first: Blocks, rows: Indices, second: Blocks, is_lower: Flag, sums: Matrix) -> None:
    """Add the sum over lanes of x y', where x holds these `rows` of the first and y is the second.
    With `is_lower`, entries above the diagonal are left alone.

    It takes three rows by two columns at a time, since more sums would not fit in AVX2's registers.
    """
    height, width = rows.size, second.shape[1]
    for start in range(0, first.shape[0], _RUN):
        for i in range(0, height, 3):
            last = min(i + 2, height - 1)
            r0, r1, r2 = rows[i], rows[min(i + 1, last)], rows[last]
            for j in range(0, last + 1 if is_lower else width, 2):
                s0 = s1 = s2 = t0 = t1 = t2 = filled(load(first, (0, r0)), 0.0)
                for b in range(start, min(start + _RUN, first.shape[0])):
                    y, z = load(second, (b, j)), load(second, (b, min(j + 1, width - 1)))
                    x0, x1, x2 = load(first, (b, r0)), load(first, (b, r1)), load(first, (b, r2))
                    s0, t0 = s0 + x0 * y, t0 + x0 * z
                    s1, t1 = s1 + x1 * y, t1 + x1 * z
                    s2, t2 = s2 + x2 * y, t2 + x2 * z
                _add_pair(sums, i, j, last, width, is_lower, s0, t0)
                _add_pair(sums, i + 1, j, last, width, is_lower, s1, t1)
                _add_pair(sums, i + 2, j, last, width, is_lower, s2, t2)


@kernel
def add_squares(vectors: Blocks, count: int, sums: Matrix) -> None:
    """Add to a lower triangle the sum over lanes of x x', where x holds the first `count` rows."""
    keep_compact()
    add_products(vectors, np.arange(count), vectors, np.bool_(True), sums)


@kernel
def total_of(blocks: Blocks) -> float:
    """The sum over lanes of the first row, all in double precision."""
    result = 0.0
    for b in range(blocks.shape[0]):
        result += total(load(blocks, (b, 0)))
    return result


@kernel
def inner_product(first: Blocks, i: int, second: Blocks, j: int) -> float:
    """The sum over lanes of a product of two rows."""
    result = 0.0
    for start in range(0, first.shape[0], _RUN):
        run = filled(load(first, (0, i)), 0.0)
        for b in range(start, min(start + _RUN, first.shape[0])):
            run += load(first, (b, i)) * load(second, (b, j))
        result += total(run)
    return result
