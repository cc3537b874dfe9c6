"""Weighted summaries of a sample."""

from collections.abc import Sequence

import numpy as np

from hicks.numerics.arrays import Vector


def weighted_sd(values: Vector, weights: Vector) -> float:
    """The standard deviation about the weighted mean, with no correction for the size of the sample."""
    return float(np.sqrt(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)))


def weighted_quantiles(values: Vector, weights: Vector, levels: Sequence[float]) -> Vector:
    """Quantiles that interpolate between the middles of the values' weights. Those with no weight are left
    out."""
    order = np.argsort(values)
    order = order[weights[order] > 0]
    middles = (np.cumsum(weights[order]) - 0.5 * weights[order]) / weights.sum()
    return np.interp(levels, middles, values[order])
