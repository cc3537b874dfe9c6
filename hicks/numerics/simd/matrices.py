"""Small matrix products, with a vector in each lane.

Vectors are block x row x lane. A matrix is stored flat, row by row, and holds its zeros. Matrices are
block x entry x lane where each lane has its own, and 1 x entry where all share one. Four sums run side by
side, since a lone one waits on its own additions.
"""

from hicks.numerics.arrays import Matrix
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lanes import Blocks, Lanes, filled, load, store, total

Rows = tuple[int, int, int, int]

_RUN = 32
"""Blocks that are added up in the lanes' own precision, before the sum passes to double."""


@inline_kernel
def _four_sums(
    matrices: Blocks, at: int, starts: Rows, stride: int, vectors: Blocks, b: int, begin: int, end: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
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
def _store_four(result: Blocks, b: int, rows: Rows, sums: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    store(result, (b, rows[0]), sums[0])
    store(result, (b, rows[1]), sums[1])
    store(result, (b, rows[2]), sums[2])
    store(result, (b, rows[3]), sums[3])


@inline_kernel
def _four_from(first: int, end: int) -> Rows:
    """Four rows from `first`. Where they would reach `end`, the last is repeated."""
    return first, min(first + 1, end - 1), min(first + 2, end - 1), min(first + 3, end - 1)


@kernel
def lower_times(matrices: Blocks, vectors: Blocks, result: Blocks) -> None:
    """Write L x for lower triangular L. The result may take the place of the vectors."""
    size = vectors.shape[1]
    for b in range(vectors.shape[0]):
        at = min(b, matrices.shape[0] - 1)
        for end in range(size, 0, -4):
            rows = _four_from(max(end - 4, 0), end)
            starts = rows[0] * size, rows[1] * size, rows[2] * size, rows[3] * size
            _store_four(result, b, rows, _four_sums(matrices, at, starts, 1, vectors, b, 0, end))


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
def add_outer_products(vectors: Blocks, begin: int, end: int, weight: float, sums: Matrix) -> None:
    """Add to rows `begin` to `end - 1` of a lower triangle the sum over lanes of weight x x'."""
    for start in range(0, vectors.shape[0], _RUN):
        stop = min(start + _RUN, vectors.shape[0])
        for i in range(begin, end):
            for j in range(0, i + 1, 4):
                j0, j1, j2, j3 = _four_from(j, i + 1)
                s0 = s1 = s2 = s3 = filled(load(vectors, (0, 0)), 0.0)
                for b in range(start, stop):
                    element = load(vectors, (b, i))
                    s0 += element * load(vectors, (b, j0))
                    s1 += element * load(vectors, (b, j1))
                    s2 += element * load(vectors, (b, j2))
                    s3 += element * load(vectors, (b, j3))
                sums[i, j0] += weight * total(s0)
                sums[i, j1] += weight * total(s1) * (j1 > j0)
                sums[i, j2] += weight * total(s2) * (j2 > j1)
                sums[i, j3] += weight * total(s3) * (j3 > j2)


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
