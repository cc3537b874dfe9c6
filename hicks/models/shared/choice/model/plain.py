"""The logit at known marginal utilities, a task at a time. Lanes would be wasted on a single taste."""

import math
from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.loop_math import loop_exp


class Dummies(NamedTuple):
    """Each alternative's constant."""

    coefficient: Indices
    """-1 if it has none."""
    value: Vector
    """What it multiplies."""


class Rows(NamedTuple):
    """What kernels read of `Tasks`."""

    listed: Matrix
    starts: Indices
    person: Indices
    alternative: Indices
    dummies: Dummies


@kernel
def variation_within(values: Matrix, starts: Indices) -> tuple[Vector, Vector, Vector]:
    """Of each column's deviations from its task's mean, the sum of squares and the largest; and its own
    largest magnitude."""
    width = values.shape[1]
    squares, widest, largest, mean = np.zeros(width), np.zeros(width), np.zeros(width), np.zeros(width)
    for t in range(starts.size - 1):
        first, end = starts[t], starts[t + 1]
        mean[:] = 0.0
        for r in range(first, end):
            for k in range(width):
                mean[k] += (values[r, k] - values[first, k]) / (end - first)
        for r in range(first, end):
            for k in range(width):
                deviation = (values[r, k] - values[first, k]) - mean[k]
                squares[k] += deviation * deviation
                widest[k], largest[k] = max(widest[k], abs(deviation)), max(largest[k], abs(values[r, k]))
    return squares, widest, largest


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
def utilities_of(rows: Rows, tastes: Matrix) -> Vector:
    """Each row's utility before its error, given person x coefficient marginal utilities."""
    listed, starts, person, alternative, (coefficient, dummy) = rows
    result = np.empty(len(listed))
    for t in range(person.size):
        n = person[t]
        for r in range(starts[t], starts[t + 1]):
            j = alternative[r]
            value = dummy[j] * tastes[n, coefficient[j]] if coefficient[j] >= 0 else 0.0
            for k in range(listed.shape[1]):
                value += listed[r, k] * tastes[n, k]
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
