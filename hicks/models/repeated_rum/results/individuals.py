"""What each person's trips say about that person."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.contract import Query
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.home_utilities import Belief
from hicks.models.shared.individuals import individual_table
from schemas.results import ResultTable

_PERSON_DRAWS = 120_000
"""Given a draw, each person's moments are exact, and with many people the draws barely differ."""


def individuals(problem: TripProblem, posterior: Posterior, query: Query) -> ResultTable:
    """Each person's phi, their taste for trips beyond what their covariates say."""
    draws = posterior.thinned(min(max(_PERSON_DRAWS // len(problem.people), 20), 200))
    moments = np.zeros((2, len(problem.people)))
    for draw in draws:
        belief = Belief.at(problem, draw)
        quadrature = belief.quadrature()
        phi = belief.means[:, None] - quadrature.nodes
        moments += [(quadrature.weights * phi**power).sum(axis=1) / len(draws) for power in (1, 2)]
    return individual_table(problem.people.ids, ["phi"], *moments)
