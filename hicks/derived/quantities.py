"""Tables in which every row is a function of the parameters, reported with its interval."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np
from numpy.random import Generator

from hicks.derived.kind import Asked, affordable, limit_rows
from hicks.inference.draw_map import DrawMap, Evaluated
from hicks.inference.intervals import Widening, as_rows, interval_columns, null_findings
from hicks.inference.robust.variance import Robustness
from hicks.numerics.arrays import Matrix, Vector
from schemas.findings import Finding
from schemas.limits import limits
from schemas.results import ResultTable, Row

REPLICATES = 32
_NUDGE = 0.25


@dataclass(frozen=True)
class Quantities:
    """What a family offers for such a table, given its problem and a seed for whatever it simulates."""

    keys: Iterable[Row]
    """Each row's labels, its subject first. They are read only as far as the limit on rows."""
    at: Callable[[Vector, Vector], Vector]
    """Each row's value at one draw and under these weights of the people, or NaN where it has none. It uses
    the same random numbers every time."""
    cost: float
    """About how many nanoseconds that takes."""
    undefined: Callable[[Row], str | None] = lambda key: None
    """Why the row with these labels can be NaN, with the cure."""
    findings: list[Finding] = field(default_factory=list)
    incomplete: Collection[str] = ()
    """Columns that `at` follows only in part. The engine takes their rows from small scenarios."""
    of_some: Collection[str] = ()
    """Columns that only some alternatives have, whose rows no scenario can stand in for."""


def with_intervals(asked: Asked, most_draws: int) -> DrawMap:
    """The table of a family's `Quantities`. For a likelihood method, `mean` is the value at the estimate."""
    quantities: Quantities = asked.offer(asked.problem, asked.seed)
    keys = list(islice(quantities.keys, limits().max_result_rows + 1))
    limit_rows(len(keys))
    posterior = asked.posterior.reduced(affordable(quantities.cost + 100.0 * len(keys), most_draws))
    draws, weights = posterior.draws[0], asked.problem.people.weights

    def at(draw: Vector, factors: Vector | float = 1.0) -> Vector:
        with np.errstate(all="ignore"):
            return quantities.at(draw, weights * factors)

    def subject(row: int) -> tuple[str, str | None, str | None]:
        key = keys[row]
        return f"`{next(iter(key.values()))}`", key["item"] or key.get("statistic"), quantities.undefined(key)

    def conclude(found: Evaluated) -> ResultTable:
        values, widening = found.values, None
        if asked.is_robust:
            robustness = Robustness(asked.survey, posterior.jackknife)
            widening = _widening(robustness, values, partial(at, posterior.centre), asked.rng(0))
        at_estimate = None if posterior.estimate is None else at(posterior.estimate)
        columns = interval_columns(values, asked.options.level, None, widening, at_estimate)
        if at_estimate is not None:
            columns["mean"] = columns["estimate"]
        return asked.table(as_rows(keys, columns), quantities.findings + null_findings(values, subject))

    return DrawMap(len(draws), lambda step: Evaluated(at(draws[step])), conclude)


def _widening(
    robustness: Robustness, values: Matrix, reweighted: Callable[[Vector | float], Vector], rng: Generator
) -> Widening:
    """The rows' robust variance. The part from averaging over people is found by replicate weights, each of
    which moves every row by a random signed sum of its clusters' deviations."""
    (variance, groups), survey = robustness.through_parameters(values), robustness.survey
    signs = rng.choice([-1.0, 1.0], (groups.shape[1], REPLICATES))
    usual, changes = reweighted(1.0), np.zeros((REPLICATES, values.shape[1]))
    for change, factors in zip(changes, survey.reweighting(robustness.pool.T @ signs).T, strict=True):
        with np.errstate(invalid="ignore"):
            change[:] = np.nan_to_num(
                (reweighted(1.0 + _NUDGE * factors) - usual) / _NUDGE, posinf=0, neginf=0
            )
        if not changes.any():  # These rows do not depend on the weights.
            break
    more = np.mean(changes * (changes + 2.0 * signs.T @ groups.mean(axis=0)), axis=0)
    return robustness.plus(variance, more).widening(survey)
