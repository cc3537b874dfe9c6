"""Each bill's likelihood."""

import numpy as np
from numpy.random import Generator

from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.components import log_densities
from hicks.numerics.arrays import Matrix, Vector

DEGREE = 2
"""Of the polynomial in a stated elasticity that is taken out of a bill's log density."""


def pointwise(problem: BlockRateProblem, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
    """The log density of each bill's log use, as draw x bill. It is zero for a bill with no use."""
    logs = np.zeros((len(draws), len(problem.rows)))
    for row, draw in zip(logs, draws, strict=True):
        row[: problem.sample.use.size] = log_densities(problem.sample, draw)
    return _given(draws[:, 0], logs) if is_rough and problem.spec.has_uncertain_elasticity else logs


def _given(elasticities: Vector, logs: Matrix) -> Matrix:
    """The log densities, less what a stated elasticity explains of them.

    The jackknife reads a bill's influence from how its log density varies over the draws, and no bill moves a
    stated elasticity. The last factor makes up for the degrees of freedom that the regression takes.
    """
    basis = np.linalg.qr(np.vander(elasticities - elasticities.mean(), DEGREE + 1))[0]
    return np.asarray((logs - basis @ (basis.T @ logs)) * (len(logs) - 1) / max(len(logs) - 1 - DEGREE, 1))
