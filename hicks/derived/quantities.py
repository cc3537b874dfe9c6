"""Tables in which every row is a function of the parameters, reported with its interval."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from hicks.derived.kind import Asked, limit_rows
from hicks.inference.draw_map import DrawMap
from hicks.inference.intervals import as_rows, interval_columns, null_findings
from hicks.numerics.arrays import Matrix, Vector
from schemas.findings import Finding
from schemas.limits import limits
from schemas.results import ResultTable, Row


@dataclass(frozen=True)
class Quantities:
    """What a family offers for such a table, given its problem and a seed for whatever it simulates."""

    keys: Iterable[Row]
    """Each row's labels, its subject first. They are read only as far as the limit on rows."""
    at: Callable[[Vector], Vector]
    """Each row's value at one draw, or NaN where it has none. It uses the same random numbers every time."""
    cost: float
    """About how many nanoseconds that takes."""
    undefined: Callable[[Row], str | None] = lambda key: None
    """Why the row with these labels can be NaN, with the cure."""
    findings: list[Finding] = field(default_factory=list)


def with_intervals(asked: Asked, most_draws: int) -> DrawMap:
    """The table of a family's `Quantities`. For a likelihood method, `mean` is the value at the estimate."""
    quantities: Quantities = asked.offer(asked.problem, asked.seed)
    keys = list(islice(quantities.keys, limits().max_result_rows + 1))
    limit_rows(len(keys))
    draws, estimate = asked.draws(quantities.cost + 100.0 * len(keys), most_draws), asked.posterior.estimate

    def at(draw: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return quantities.at(draw)

    def subject(row: int) -> tuple[str, str | None, str | None]:
        key = keys[row]
        return f"`{next(iter(key.values()))}`", key["item"] or key.get("statistic"), quantities.undefined(key)

    def conclude(values: Matrix, _: list[Finding]) -> ResultTable:
        columns = interval_columns(values, asked.options.level)
        if estimate is not None:
            columns["mean"] = np.where(np.isnan(columns["mean"]), np.nan, at(estimate))
        return asked.table(as_rows(keys, columns), quantities.findings + null_findings(values, subject))

    return DrawMap(len(draws), lambda step: (at(draws[step]), []), conclude)
