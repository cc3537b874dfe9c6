"""Each person's tastes, given that person's choices."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.individuals import PersonMoments
from hicks.models.shared.choice.model.classes import ClassMixing
from hicks.models.shared.choice.results.behaviour import Behaviour
from hicks.numerics.arrays import Matrix
from schemas.errors import InputError

_TASTES_PER_DRAW = 20


def individual_tastes(behaviour: Behaviour) -> PersonMoments:
    """The mean and sd of every random coefficient, with the population's own uncertainty included."""
    problem = behaviour.problem
    population, random = problem.population, problem.population.random
    if isinstance(problem.mixing, ClassMixing):
        return _class_members(behaviour, problem.mixing)
    if not random.size:
        raise InputError(
            "Every coefficient is fixed, so nobody's choices say anything about their own tastes. Give a "
            "coefficient a distribution, such as `normal`."
        )

    def along(draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        for tastes in behaviour.condition(draws, _TASTES_PER_DRAW, rng):
            values = tastes[..., random] * population.units[random]
            yield values.mean(axis=1), np.mean(values**2, axis=1)

    names = [population.names[k] for k in random.tolist()]
    return PersonMoments(problem.people.ids, names, along, 200.0 * len(problem.tasks.task))


def _class_members(behaviour: Behaviour, mixing: ClassMixing) -> PersonMoments:
    """Each person's probability of each class, and the coefficients that follow."""
    problem, population = behaviour.problem, mixing.population
    varying = np.unique(population.term_coefficient[~mixing.classes.is_shared])

    def along(draws: Matrix, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        for draw in draws:
            shares = np.column_stack([segment.shares for segment in behaviour.given_choices(draw, 1, rng)])
            tastes = mixing.utilities(draw)[..., varying] * population.units[varying]
            means, squares = (
                np.hstack([shares**k, np.einsum("nc,nck->nk", shares, tastes**k)]) for k in (1, 2)
            )
            yield means, squares

    names = [f"class_probability[{c + 1}]" for c in range(mixing.classes.count)]
    names += [population.names[k] for k in varying.tolist()]
    return PersonMoments(problem.people.ids, names, along, 100.0 * len(problem.tasks.task))
