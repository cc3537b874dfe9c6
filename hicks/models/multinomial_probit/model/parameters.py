"""The population's parameters, followed by the errors' covariance."""

import numpy as np

from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.numerics.arrays import Matrix


def parameters(problem: ProbitProblem, draws: Matrix) -> Matrix:
    return np.hstack([problem.mixing.values(draws), problem.errors.values(draws)])
