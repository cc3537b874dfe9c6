"""What each bill says about its household."""

from collections.abc import Iterator

from numpy.random import Generator

from hicks.derived.kinds.individuals import PersonMoments
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.likelihood import LOG_SIGMA_V, MEAN, score_bills
from hicks.numerics.arrays import Matrix


def individuals(problem: BlockRateProblem) -> PersonMoments:
    """The taste v = w - z'delta behind each bill, in the order of the data.

    Its moments at a draw are scores: E[v] = sigma_v^2 dlnf/dm and E[v^2] = sigma_v^2 (1 + dlnf/dln sigma_v).
    """
    bills = problem.people.of_row

    def along(draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        for draw in draws:
            scores = score_bills(problem.sample, draw)[:, bills]
            yield draw[-1] ** 2 * scores[MEAN], draw[-1] ** 2 * (1.0 + scores[LOG_SIGMA_V])

    return PersonMoments([problem.people.ids[bill] for bill in bills], ["v"], along, problem.cost)
