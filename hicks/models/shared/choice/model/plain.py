"""The logit at known marginal utilities, a task at a time. Lanes would be wasted on a single taste."""

import math

import numpy as np

from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.loop_math import loop_exp


@fast_kernel
def less_one_row(values: Matrix, starts: Indices, rows: Indices, is_centred: bool) -> Matrix:
    """Each task's rows less its row in `rows`; and then less their mean, if `is_centred`."""
    result, mean = np.empty(values.shape), np.zeros(values.shape[1])
    for t in range(rows.size):
        mean[:] = 0.0
        for r in range(starts[t], starts[t + 1]):
            for k in range(mean.size):
                result[r, k] = values[r, k] - values[rows[t], k]
                mean[k] += result[r, k]
        for r in range(starts[t], starts[t + 1] if is_centred else 0):
            for k in range(mean.size):
                result[r, k] -= mean[k] / (starts[t + 1] - starts[t])
    return result


@fast_kernel
def probabilities_of(values: Vector, starts: Indices, log_sums: Vector) -> Vector:
    """Each row's probability, given its utility. Fills in each task's log-sum."""
    result = np.empty(values.size)
    for t in range(log_sums.size):
        log_sums[t] = -math.inf
        for r in range(starts[t], starts[t + 1]):
            log_sums[t] = max(log_sums[t], values[r])
        for r in range(starts[t], starts[t + 1]):
            result[r] = values[r] - log_sums[t]
    for r in range(result.size):
        result[r] = loop_exp(result[r])
    for t in range(log_sums.size):
        mass = 0.0
        for r in range(starts[t], starts[t + 1]):
            mass += result[r]
        for r in range(starts[t], starts[t + 1]):
            result[r] /= mass
        log_sums[t] += math.log(mass)
    return result


@fast_kernel
def expected_rows(values: Matrix, starts: Indices, probabilities: Vector) -> Matrix:
    """Each task's rows, averaged by their probabilities."""
    result = np.zeros((starts.size - 1, values.shape[1]))
    for t in range(len(result)):
        for r in range(starts[t], starts[t + 1]):
            for k in range(values.shape[1]):
                result[t, k] += probabilities[r] * values[r, k]
    return result


@fast_kernel
def utilities_of(attributes: Matrix, starts: Indices, person: Indices, tastes: Matrix) -> Vector:
    """Each row's utility before its error, given person x coefficient marginal utilities."""
    result = np.empty(len(attributes))
    for t in range(person.size):
        for r in range(starts[t], starts[t + 1]):
            value = 0.0
            for k in range(attributes.shape[1]):
                value += attributes[r, k] * tastes[person[t], k]
            result[r] = value
    return result


@fast_kernel
def drawn_rows(probabilities: Vector, starts: Indices, uniforms: Vector) -> Indices:
    """One row of each task, drawn by its probability."""
    result = starts[:-1].copy()
    for t in range(result.size):
        left = uniforms[t]
        for r in range(starts[t], starts[t + 1] - 1):
            left -= probabilities[r]
            result[t] += left >= 0.0
    return result
