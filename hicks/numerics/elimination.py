"""Conditioning a normal vector on one variable after another, and the derivatives of doing so.

Whether variable k is observed or only known to lie below its limit, what it teaches has the same form:

    limits[j] += shift * S[k, j],    S[i, j] -= shrink * S[k, i] * S[k, j]    for k < i <= j

Only the upper triangle of S is used. Step k leaves row k as it found it, so the matrix that is left at the
end, with a few numbers per step on a tape, is all that the reverse sweep needs.
"""

import math

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import fast_kernel, inline_kernel, kernel
from hicks.numerics.normal import LOG_SQRT_2PI

# A step's row of the tape. The step's term of the log probability, its shift and its shrink are each followed
# by their derivatives in limits[k] and S[k, k]. A term may also depend on limits[k + 1], S[k + 1, k + 1] and
# S[k, k + 1].
TERM, SHIFT, SHRINK, NEXT, TAPE_WIDTH = 0, 3, 6, 9, 12


@inline_kernel
def record(tape: Matrix, k: int, place: int, first: float, second: float, third: float) -> None:
    tape[k, place], tape[k, place + 1], tape[k, place + 2] = first, second, third


@fast_kernel
def eliminate(limits: Vector, covariance: Matrix, k: int, size: int, tape: Matrix) -> None:
    shift, shrink = tape[k, SHIFT], tape[k, SHRINK]
    for i in range(k + 1, size):
        limits[i] += shift * covariance[k, i]
        factor = shrink * covariance[k, i]
        for j in range(i, size):
            covariance[i, j] -= factor * covariance[k, j]


@kernel
def observe(limits: Vector, covariance: Matrix, count: int, size: int, tape: Matrix) -> float:
    """Condition on the first `count` variables being equal to their limits, and give their log density."""
    total = 0.0
    for k in range(count):
        precision = 1.0 / covariance[k, k] if covariance[k, k] > 0.0 else math.nan
        precise_limit = limits[k] * precision
        term = 0.5 * (math.log(precision) - limits[k] * precise_limit) - LOG_SQRT_2PI
        record(tape, k, TERM, term, -precise_limit, 0.5 * (precise_limit * precise_limit - precision))
        record(tape, k, SHIFT, -precise_limit, -precision, precise_limit * precision)
        record(tape, k, SHRINK, precision, 0.0, -precision * precision)
        record(tape, k, NEXT, 0.0, 0.0, 0.0)
        eliminate(limits, covariance, k, size, tape)
        total += term
    return total


@fast_kernel
def reverse(
    covariance: Matrix,
    first: int,
    last: int,
    size: int,
    tape: Matrix,
    by_limit: Vector,
    by_covariance: Matrix,
) -> None:
    """Undo steps `last - 1` down to `first`, extending the derivatives from the variables after them."""
    for k in range(last - 1, first - 1, -1):
        by_shift = by_shrink = 0.0
        for i in range(k + 1, size):
            by_covariance[k, i] = 0.0
        for i in range(k + 1, size):
            link, through_link = covariance[k, i], 0.0
            for j in range(i, size):
                through_link += by_covariance[i, j] * covariance[k, j]
                by_covariance[k, j] += by_covariance[i, j] * link
            by_shift += by_limit[i] * link
            by_shrink -= through_link * link
            by_covariance[k, i] = tape[k, SHIFT] * by_limit[i] - tape[k, SHRINK] * (
                by_covariance[k, i] + through_link
            )
        by_limit[k] = tape[k, TERM + 1] + by_shift * tape[k, SHIFT + 1] + by_shrink * tape[k, SHRINK + 1]
        by_covariance[k, k] = (
            tape[k, TERM + 2] + by_shift * tape[k, SHIFT + 2] + by_shrink * tape[k, SHRINK + 2]
        )
        if k + 1 < size:
            by_limit[k + 1] += tape[k, NEXT]
            by_covariance[k + 1, k + 1] += tape[k, NEXT + 1]
            by_covariance[k, k + 1] += tape[k, NEXT + 2]
