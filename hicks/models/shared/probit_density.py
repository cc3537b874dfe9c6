"""The normal part of the probit likelihood, person by person, with derivatives by a reverse sweep.

For goods i, j on occasions s, t whose first consumed goods are m, n, the differences have

    limit = V_sm - V_si,   covariance = (R_si - R_sm) . (R_tj - R_tn) + [s = t] (L_ij - L_im - L_mj + L_mm)

where R holds the loadings on the random tastes and L is the covariance of the errors. A choice among
alternatives is an occasion on which one good is consumed.
"""

from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.elimination import TAPE_WIDTH, observe, reverse
from hicks.numerics.orthant import mendell_elston, solow_joe


class Ordering(NamedTuple):
    """The order in which each occasion's goods are taken: those consumed, the others by rising key, then
    those not available."""

    goods: Indices
    keys: Matrix
    consumed: Indices
    available: Indices


@kernel
def stack(ordering: Ordering, s: int, t: int, cells: Indices) -> tuple[int, int]:
    """List the (occasion, good, first consumed good) of each difference of occasions s and t, or of s alone
    if they are the same. Gives how many are known to be zero, which come first, and how many there are."""
    goods, keys, consumed, available = ordering
    i = j = 1
    stop = available[t] if t != s else 1
    size = available[s] + stop - 2
    for place in range(size):
        if j == stop or (i < available[s] and keys[s, i] <= keys[t, j]):
            cells[place, 0], cells[place, 1], cells[place, 2] = s, goods[s, i], goods[s, 0]
            i += 1
        else:
            cells[place, 0], cells[place, 1], cells[place, 2] = t, goods[t, j], goods[t, 0]
            j += 1
    return consumed[s] - 1 + (consumed[t] - 1 if t != s else 0), size


@kernel
def log_densities(
    utilities: Matrix,
    loadings: Tensor,
    errors: Matrix,
    ordering: Ordering,
    starts: Indices,
    paired: bool,
    by_regression: bool,
) -> tuple[Vector, Matrix, Tensor, Tensor]:
    """Each person's log density, and its derivatives in `utilities`, `loadings` and (by person) `errors`.

    It is the normal part of eq. 11 of Bhat, Castro and Khan (2013), or of their eq. 21 for a panel.
    """
    people, goods, tastes = starts.size - 1, utilities.shape[1], loadings.shape[2]
    values, by_error = np.zeros(people), np.zeros((people, goods, goods))
    by_utility, by_loading = np.zeros(utilities.shape), np.zeros(loadings.shape)
    most = 2 * goods if paired else goods
    cells, tape = np.empty((most, 3), dtype=np.int64), np.zeros((most, TAPE_WIDTH))
    limits, covariance, gaps = np.zeros(most), np.zeros((most, most)), np.zeros((most, tastes))
    by_limit, by_covariance = np.zeros(most), np.zeros((most, most))
    for person in range(people):
        first, last = starts[person], starts[person + 1]
        in_pairs = paired and last - first > 1
        weight = 1.0 / (last - first - 1) if in_pairs else 1.0
        for s in range(first, last):
            for t in range(s + 1 if in_pairs else s, last if in_pairs else s + 1):
                known, size = stack(ordering, s, t, cells)
                for i in range(size):
                    o, g, m = cells[i, 0], cells[i, 1], cells[i, 2]
                    limits[i] = utilities[o, m] - utilities[o, g]
                    for r in range(tastes):
                        gaps[i, r] = loadings[o, g, r] - loadings[o, m, r]
                    for j in range(i + 1):
                        h, entry = cells[j, 1], 0.0
                        if cells[j, 0] == o:
                            entry = errors[g, h] - errors[g, m] - errors[m, h] + errors[m, m]
                        for r in range(tastes):
                            entry += gaps[i, r] * gaps[j, r]
                        covariance[j, i] = entry

                value = observe(limits, covariance, known, size, tape)
                if by_regression:
                    value += solow_joe(limits, covariance, known, size, tape, by_limit, by_covariance)
                else:
                    value += mendell_elston(limits, covariance, known, size, tape, by_limit, by_covariance)
                reverse(covariance, 0, known, size, tape, by_limit, by_covariance)
                values[person] += weight * value

                for i in range(size):
                    o, g, m = cells[i, 0], cells[i, 1], cells[i, 2]
                    by_utility[o, m] += weight * by_limit[i]
                    by_utility[o, g] -= weight * by_limit[i]
                    # Each off-diagonal entry is met from both ends, and Lambda is symmetric.
                    own = 0.0
                    for j in range(size):
                        slope = weight * by_covariance[min(i, j), max(i, j)] * (2.0 if i == j else 1.0)
                        if cells[j, 0] == o:
                            by_error[person, g, cells[j, 1]] += 0.5 * slope
                            own += slope
                        for r in range(tastes):
                            by_loading[o, g, r] += slope * gaps[j, r]
                    by_error[person, g, m] -= own
                    by_error[person, m, m] += 0.5 * own
    # Adding the same loading to every good changes nothing, which gives the first consumed good's derivative.
    for o in range(utilities.shape[0]):
        for i in range(1, goods):
            for r in range(tastes):
                by_loading[o, ordering.goods[o, 0], r] -= by_loading[o, ordering.goods[o, i], r]
    return values, by_utility, by_loading, by_error
