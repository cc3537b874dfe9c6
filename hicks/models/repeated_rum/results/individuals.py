"""What each person's trips say about that person."""

from collections.abc import Iterator

from numpy.random import Generator

from hicks.derived.kinds.individuals import PersonMoments
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.home_utilities import Belief
from hicks.numerics.arrays import Matrix


def individuals(problem: TripProblem) -> PersonMoments:
    """Each person's phi, their taste for trips beyond what their covariates say."""

    def along(draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        for draw in draws:
            belief = Belief.at(problem, draw)
            quadrature = belief.quadrature()
            phi = belief.means[:, None] - quadrature.nodes
            yield (quadrature.weights * phi).sum(axis=1), (quadrature.weights * phi**2).sum(axis=1)

    return PersonMoments(problem.people.ids, ["phi"], along, 3e4 * len(problem.people))
