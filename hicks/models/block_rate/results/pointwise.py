"""Each bill's likelihood."""

import numpy as np
from numpy.random import Generator

from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.likelihood import LOG_DENSITY, score_bills
from hicks.numerics.arrays import Matrix


def pointwise(problem: BlockRateProblem, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
    """The log density of each bill's log use, as draw x bill."""
    return np.array([score_bills(problem.sample, np.array(draw))[LOG_DENSITY] for draw in draws])
