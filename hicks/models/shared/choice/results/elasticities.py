"""Own and cross elasticities of each alternative's share of all choices."""

from functools import partial

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.contract import Query
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.results.behaviour import Behaviour, population_tastes, taste_count
from hicks.models.shared.choice.results.reporting import rows_over_draws
from hicks.numerics.arrays import Indices, Vector
from schemas.errors import InputError
from schemas.limits import enforce
from schemas.results import ResultTable

_OPERATIONS = 4e9


def share_elasticities(behaviour: Behaviour, posterior: Posterior, query: Query) -> ResultTable:
    """The percentage change in a share as an attribute of one alternative, or of all, rises by 1%."""
    problem = behaviour.problem
    columns, names = _continuous(problem), problem.tasks.alternatives
    if not columns.size:
        raise InputError(
            "Every attribute is a dummy or a constant, which cannot rise by a percentage. Use a welfare "
            "scenario to see how shares respond to them."
        )
    cure = "Use a welfare scenario for the attributes that matter"
    enforce("max_result_rows", len(columns) * len(names) * (len(names) + 1), "rows", cure)
    keys = [
        {"variable": problem.population.names[k], "item": item, "with_respect_to": other}
        for k in columns.tolist()
        for item in names
        for other in (*names, None)
    ]
    work = np.sum(np.diff(problem.tasks.starts) ** 2) * len(columns) * max(taste_count(problem), 16)
    compute = partial(_elasticities, behaviour, columns, int(query.rng.integers(2**62)))
    rows = rows_over_draws(keys, compute, posterior, int(np.clip(_OPERATIONS / work, 40, 200)), query.level)
    unoffered = any(row["mean"] is None for row in rows)
    return ResultTable(rows=rows, warnings=["An alternative with no share has no elasticity."] * unoffered)


def _continuous(problem: ChoiceProblem) -> Indices:
    """The attributes that take values besides 0 and 1."""
    values = problem.tasks.attributes * problem.coding.scales
    return np.flatnonzero(((values != 0) & (np.abs(values - 1.0) > 1e-12)).any(axis=0))


def _elasticities(behaviour: Behaviour, columns: Indices, seed: int, draw: Vector) -> Vector:
    problem = behaviour.problem
    tastes = population_tastes(problem, draw, taste_count(problem), stream(seed))
    weights = (problem.people.weights / np.diff(problem.tasks.first_tasks))[problem.tasks.person]
    utilities = problem.population.marginal_utilities(tastes)
    shares, slopes = behaviour.responses(draw, utilities, columns, weights, seed)
    slopes = np.concatenate([slopes, slopes.sum(axis=2, keepdims=True)], axis=2)
    return np.asarray(slopes / np.where(shares > 0, shares, np.nan)[:, None]).ravel()
