"""Each person's tastes, given what that person consumed."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.contract import Query
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.results.margins import TASTES_PER_DRAW, affordable_draws
from hicks.models.mdc.results.unobserved import given_consumption
from hicks.models.shared.individuals import individual_table
from schemas.errors import InputError
from schemas.results import ResultTable


def individuals(problem: MdcProblem, posterior: Posterior, query: Query) -> ResultTable:
    """The mean and sd of each person's random coefficients and constants."""
    layout = problem.layout
    if not layout.random.size:
        raise InputError("Every coefficient is fixed, so it is the same for everybody. Make one `normal`.")
    draws = affordable_draws(problem, posterior)
    first, second = np.zeros((2, len(problem.people), layout.random.size))
    for draw, centres in zip(draws, layout.values(draws)[:, layout.random], strict=True):
        for _, tastes in given_consumption(problem, layout.split(draw), query.rng, TASTES_PER_DRAW):
            own = centres + tastes * layout.units[layout.random]
            first, second = first + own, second + own**2
    means, squares = (total / (len(draws) * TASTES_PER_DRAW) for total in (first, second))
    return individual_table(problem.people.ids, [layout.terms[k] for k in layout.random], means, squares)
