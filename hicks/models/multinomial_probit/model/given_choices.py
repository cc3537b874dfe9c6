"""Normal errors given the observed choices, by Gibbs sampling of the standard normals behind them."""

import math

import numpy as np
from numpy.random import Generator

from hicks.numerics.arrays import Indices, Matrix, Tensor
from hicks.numerics.compile import kernel
from hicks.numerics.truncated_normal import draw_between

SWEEPS = 10


@kernel
def draw_errors(
    rng: Generator,
    loadings: Matrix,
    lifts: Matrix,
    values: Matrix,
    alternative: Indices,
    starts: Indices,
    chosen: Indices,
) -> Tensor:
    """Errors under which each task's chosen row has the highest utility, as task x alternative x node.

    The errors are `loadings` times standard normals. Row j of `lifts` holds normals that raise j's error by
    one over every other, from which each chain starts. `values` are the row x node utilities without errors.
    """
    count, size = loadings.shape
    errors, normals, own = np.empty((len(chosen), count, values.shape[1])), np.empty(size), np.empty(count)
    for t in range(len(chosen)):
        best = alternative[chosen[t]]
        for node in range(values.shape[1]):
            lead = 0.0
            for row in range(starts[t], starts[t + 1]):
                lead = max(lead, values[row, node] - values[chosen[t], node])
            own[:] = 0.0
            for d in range(size):
                normals[d] = (lead + 0.5) * lifts[best, d]
                for j in range(count):
                    own[j] += loadings[j, d] * normals[d]
            for step in range(SWEEPS * size):
                d, lower, upper = step % size, -math.inf, math.inf
                for row in range(starts[t], starts[t + 1]):
                    slope = loadings[alternative[row], d] - loadings[best, d]
                    room = values[chosen[t], node] + own[best] - values[row, node] - own[alternative[row]]
                    if slope > 1e-12:
                        upper = min(upper, normals[d] + room / slope)
                    elif slope < -1e-12:
                        lower = max(lower, normals[d] + room / slope)
                change = draw_between(rng, lower, upper) - normals[d]
                normals[d] += change
                for j in range(count):
                    own[j] += loadings[j, d] * change
            for j in range(count):
                errors[t, j, node] = own[j]
    return errors
