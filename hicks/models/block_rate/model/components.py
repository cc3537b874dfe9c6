"""Each bill's likelihood and taste under a mixture, from those under each of its normal components."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hicks.models.block_rate.data.problem import Sample
from hicks.models.block_rate.model.likelihood import LOG_DENSITY, LOG_SIGMA_V, MEAN, draw_tastes, score_bills
from hicks.models.block_rate.model.tastes import Tastes
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector


def log_densities(sample: Sample, draw: Vector) -> Vector:
    """The log density of each bill's log use."""
    return _weighed(sample, draw)[0]


def taste_moments(sample: Sample, draw: Vector) -> tuple[Vector, Vector]:
    """The mean and mean square of v, given each bill.

    About a component's mean they are scores: sd^2 dlnf/dm, and sd^2 (1 + dlnf/dln sd).
    """
    _, chances, scores = _weighed(sample, draw)
    _, means, sds = (field[:, None] for field in tastes_of(sample, draw))
    first, second = sds**2 * scores[:, MEAN], sds**2 * (1.0 + scores[:, LOG_SIGMA_V])
    squares = means**2 + 2.0 * means * first + second
    return np.sum(chances * (means + first), axis=0), np.sum(chances * squares, axis=0)


def posterior_tastes(sample: Sample, draw: Vector, rng: Generator, nodes: int) -> tuple[Indices, Matrix]:
    """Draw the component and the taste v given each bill. Both are bill x node."""
    means, chosen = tastes_of(sample, draw).means, np.zeros((sample.use.size, nodes), dtype=np.int64)
    if len(means) > 1:
        ceilings = np.cumsum(_weighed(sample, draw)[1], axis=0)[:-1, :, None]
        chosen = (rng.random(chosen.shape) > ceilings).sum(axis=0)
    drawn = [draw_tastes(sample, normal, rng, nodes)[1] for normal in _normal_draws(sample, draw)]
    return chosen, means[chosen] + np.choose(chosen, drawn)


def tastes_of(sample: Sample, draw: Vector) -> Tastes:
    return Tastes.of(draw[2 + len(sample.covariates) :])


def _normal_draws(sample: Sample, draw: Vector) -> Iterator[Vector]:
    """For each component, the draw under which it alone is the taste."""
    _, means, sds = tastes_of(sample, draw)
    for mean, sd in zip(means, sds, strict=True):
        normal = np.array(draw)
        normal[2] += mean
        normal[-1] = sd
        yield normal


def _weighed(sample: Sample, draw: Vector) -> tuple[Vector, Matrix, Tensor]:
    """Each bill's log density; and by component, its chance given each bill and its `score_bills`."""
    scores = np.array([score_bills(sample, normal) for normal in _normal_draws(sample, draw)])
    greatest = scores[:, LOG_DENSITY].max(axis=0)
    parts = tastes_of(sample, draw).weights[:, None] * np.exp(scores[:, LOG_DENSITY] - greatest)
    totals = parts.sum(axis=0)
    return greatest + np.log(totals), parts / totals, scores
