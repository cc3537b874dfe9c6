import numpy as np
import pytest

from hicks.engine.fit import prepare
from hicks.models.multinomial_probit.simulate import simulate_choices
from hicks.models.shared.long_tables import choice_table

COVARIANCE = np.array([[1.0, 0.2, 0.7], [0.2, 1.5, -0.3], [0.7, -0.3, 1.2]])


@pytest.fixture(scope="session")
def small():
    """Builds a job and its tables: `people` choose `tasks` times among up to `count` alternatives."""

    def build(people=40, tasks=3, count=4, offered=0.8, spread=0.5, **model):
        rng, shape = np.random.default_rng(5), (people, tasks, count)
        price, quality = rng.uniform(1, 3, shape), rng.standard_normal(shape)
        available = rng.random(shape) < offered
        available[available.sum(axis=2) < 2] = True
        systematic = -price + rng.normal(0.5, spread, (people, 1, 1)) * quality
        chosen = simulate_choices(rng, systematic, COVARIANCE[: count - 1, : count - 1], available)
        columns = {"chosen": chosen, "available": available, "price": price, "quality": quality}
        columns["age"] = rng.uniform(20, 70, (people, 1, 1))
        table = choice_table(("person", "task", "alternative"), list("abcd")[:count], columns)
        spec = {name: name for name in ("data", "person", "task", "alternative", "available", "price")}
        spec |= {"family": "multinomial_probit", "choice": "chosen"}
        spec["coefficients"] = {"price": "fixed", "quality": "fixed"}
        return {"model": spec | model}, {"data": table}

    return build


@pytest.fixture(scope="session")
def at_a_draw(small):
    """Builds a problem, and a draw with a price coefficient near -1 and the generating covariance."""

    def build(**options):
        problem = prepare(*small(**options)).problem
        population, size = problem.population, len(problem.population.random)
        terms = np.resize([-0.5, 0.4, 0.1, -0.1, 0.15], population.terms)
        root = 0.4 * np.eye(size) + 0.2 * np.tri(size, k=-1)
        errors = np.linalg.cholesky(COVARIANCE)[*problem.errors.cells.T]
        return problem, np.concatenate([population.pack(terms, root), errors])

    return build
