"""Each person's likelihood, with their taste for trips integrated out."""

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.home_utilities import Belief
from hicks.numerics.arrays import Matrix


def pointwise(problem: TripProblem, draws: Matrix, rng: Generator) -> Matrix:
    return np.array([Belief.at(problem, draw).quadrature().log_likelihoods for draw in draws])
