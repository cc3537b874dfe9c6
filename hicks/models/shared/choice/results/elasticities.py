"""Own and cross elasticities of each alternative's share of all choices."""

from functools import partial

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.inference.work import stream
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.results.behaviour import Behaviour
from hicks.numerics.arrays import Indices, Matrix, Vector
from schemas.errors import InputError


def share_elasticities(behaviour: Behaviour, seed: int) -> Quantities:
    """The percentage change in a share as an attribute of one alternative, or of all, rises by 1%."""
    problem = behaviour.problem
    columns, names = _continuous(problem), problem.tasks.alternatives
    if not columns.size:
        raise InputError(
            "Every attribute is a dummy or a constant, which cannot rise by a percentage. Use a welfare "
            "scenario to see how shares respond to them."
        )
    sources = [problem.coding.columns.listed[k].column for k in columns.tolist()]
    variables = list(dict.fromkeys(sources))
    keys = (
        {"variable": variable, "item": item, "with_respect_to": other}
        for variable in variables
        for item in names
        for other in (*names, None)
    )
    cost = 32.0 * np.sum(np.diff(problem.tasks.starts) ** 2) * len(columns)
    sums = np.array([[variable == source for source in sources] for variable in variables], dtype=np.float64)
    at = partial(_elasticities, behaviour, columns, sums, seed)
    return Quantities(keys, at, float(cost), lambda key: "An alternative with no share has no elasticity.")


def _continuous(problem: ChoiceProblem) -> Indices:
    """The attributes whose columns hold numbers besides 0 and 1."""
    columns = problem.coding.columns
    values = problem.tasks.listed * problem.coding.scales[: len(columns.listed)]
    varies = ((values != 0) & (np.abs(values - 1.0) > 1e-12)).any(axis=0)
    found = {each.column for each, x in zip(columns.listed, varies, strict=True) if x}
    return np.flatnonzero([each.column in found & {*columns.design.numeric} for each in columns.listed])


def _elasticities(
    behaviour: Behaviour, columns: Indices, sums: Matrix, seed: int, draw: Vector, weights: Vector
) -> Vector:
    """`sums` adds up the coefficients of each variable. "All" leaves the opt-out alone, as a scenario
    does."""
    problem = behaviour.problem
    tasks, weights = problem.tasks, weights / np.diff(problem.tasks.first_tasks)
    by_segment = [
        behaviour.responses(draw, segment.utilities, columns, (weights * segment.shares)[tasks.person], seed)
        for segment in problem.mixing.segments(draw, stream(seed))
    ]
    shares, slopes = (np.sum(parts, axis=0) for parts in zip(*by_segment, strict=True))
    slopes = np.tensordot(sums, slopes, 1)
    is_moved = np.arange(len(shares)) != problem.coding.columns.opt_out
    slopes = np.concatenate([slopes, slopes[..., is_moved].sum(axis=2, keepdims=True)], axis=2)
    return np.asarray(slopes / np.where(shares > 0, shares, np.nan)[:, None]).ravel()
