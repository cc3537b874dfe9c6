"""Each person's tastes, given that person's choices."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.contract import Query
from hicks.models.shared.choice.results.behaviour import Behaviour
from hicks.models.shared.individuals import individual_table
from schemas.errors import InputError
from schemas.results import ResultTable

_TASTES_PER_DRAW = 20


def individual_tastes(behaviour: Behaviour, posterior: Posterior, query: Query) -> ResultTable:
    """The mean and sd of every random coefficient, with the population's own uncertainty included."""
    problem = behaviour.problem
    population, random = problem.population, problem.population.random
    if not random.size:
        raise InputError(
            "Every coefficient is fixed, so nobody's choices say anything about their own tastes. Give a "
            "coefficient a distribution, such as `normal`."
        )
    draws = posterior.thinned(int(np.clip(2e7 / len(problem.tasks.task), 50, 200)))
    means, squares = np.zeros((2, len(problem.people), random.size))
    for tastes in behaviour.condition(draws, _TASTES_PER_DRAW, query.rng):
        values = tastes[..., random] * population.units[random]
        means += values.mean(axis=1) / len(draws)
        squares += np.mean(values**2, axis=1) / len(draws)
    names = [population.names[k] for k in random.tolist()]
    return individual_table(problem.people.ids, names, means, squares)
