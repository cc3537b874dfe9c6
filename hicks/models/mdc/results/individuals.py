"""Each person's tastes, given what that person consumed."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.individuals import PersonMoments
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.results.margins import cost
from hicks.models.mdc.results.unobserved import given_consumption
from hicks.numerics.arrays import Matrix
from schemas.errors import InputError

TASTES_PER_DRAW = 4


def individuals(problem: MdcProblem) -> PersonMoments:
    """The mean and sd of each person's random coefficients and constants."""
    layout = problem.layout
    if not layout.random.size:
        raise InputError("Every coefficient is fixed, so it is the same for everybody. Make one `normal`.")

    def along(draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        for draw, centres in zip(draws, layout.values(draws)[:, layout.random], strict=True):
            drawn = given_consumption(problem, layout.split(draw), rng, TASTES_PER_DRAW)
            own = centres + np.array([tastes for _, tastes in drawn]) * layout.units[layout.random]
            yield own.mean(axis=0), np.mean(own**2, axis=0)

    return PersonMoments(
        problem.people.ids, [layout.terms[k] for k in layout.random], along, cost(problem, TASTES_PER_DRAW)
    )
