"""Weighted summaries of a sample."""

from collections.abc import Sequence

import numpy as np

from hicks.numerics.arrays import Matrix, Vector

_CELLS_AT_ONCE = 2**17


def weighted_sd(values: Vector, weights: Vector) -> float:
    """The standard deviation about the weighted mean, with no correction for the size of the sample."""
    return float(np.sqrt(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)))


def weighted_products(values: Matrix, weights: Vector, centre: Vector | None = None) -> Matrix:
    """The weighted sums of products of the columns, about `centre` if given, without copying them whole."""
    result = np.zeros((values.shape[1], values.shape[1]))
    step = max(_CELLS_AT_ONCE // max(values.shape[1], 1), 2048)
    for first in range(0, len(values), step):
        part = values[first : first + step] if centre is None else values[first : first + step] - centre
        part = part * np.sqrt(weights[first : first + step, None])
        result += part.T @ part
    return result


def weighted_quantiles(values: Vector, weights: Vector, levels: Sequence[float]) -> Vector:
    """Quantiles that interpolate between the middles of the values' weights. Those with no weight are left
    out."""
    order = np.argsort(values)
    order = order[weights[order] > 0]
    middles = (np.cumsum(weights[order]) - 0.5 * weights[order]) / weights.sum()
    return np.interp(levels, middles, values[order])
