"""What each bill says about its household."""

from collections.abc import Iterator

from numpy.random import Generator

from hicks.derived.kinds.individuals import PersonMoments
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.components import taste_moments
from hicks.numerics.arrays import Matrix


def individuals(problem: BlockRateProblem) -> PersonMoments:
    """The taste v = w - z'delta behind each bill that has any use, in the order of the data."""
    bills = problem.people.of_row[problem.has_use[problem.people.of_row]]

    def along(draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        for draw in draws:
            means, squares = taste_moments(problem.sample, draw)
            yield means[bills], squares[bills]

    return PersonMoments([problem.people.ids[bill] for bill in bills], ["v"], along, problem.cost)
