"""Posterior predictive checks. A family offers `Statistics`, given its problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.derived.kind import Asked, TableKind
from hicks.inference.draw_map import DrawMap
from hicks.inference.intervals import as_rows, interval_columns, null_findings
from hicks.numerics.arrays import Matrix, Vector
from schemas.findings import Finding
from schemas.queries import IntervalOptions
from schemas.results import ResultTable

REPLICATIONS = 200


@dataclass(frozen=True)
class Statistics:
    """Statistics for posterior predictive checks."""

    names: list[str]
    observed: Vector
    replicate: Callable[[Vector, Generator], Vector]
    """The same statistics of a data set simulated at one parameter draw."""


def _work(asked: Asked) -> DrawMap:
    statistics: Statistics = asked.offer(asked.problem)
    draws, observed = asked.posterior.thinned(REPLICATIONS), statistics.observed

    def conclude(replicated: Matrix, _: list[Finding]) -> ResultTable:
        columns = interval_columns(replicated, asked.options.level)
        del columns["p_positive"]
        above = np.where(np.isclose(replicated, observed, rtol=1e-9, atol=0), 0.5, replicated > observed)
        p_value = np.where(np.isfinite(columns["mean"] + observed), above.mean(axis=0), np.nan)
        keys = [{"statistic": name} for name in statistics.names]
        reason = "Some data sets have nobody to compute it from."
        nulls = null_findings(replicated + observed, lambda row: ("A check", statistics.names[row], reason))
        return asked.table(as_rows(keys, {"observed": observed, **columns, "p_value": p_value}), nulls)

    return DrawMap(
        len(draws), lambda step: (statistics.replicate(draws[step], asked.rng(step)), []), conclude
    )


KIND = TableKind(
    "checks",
    """Each statistic of the data, beside its distribution over data sets simulated from the model.

    `p_value` is the share of simulated values above the `observed` one, ties counting half. One near 0 or 1
    marks a feature that the model misses. `lower` and `upper` hold the share `level` of the simulated values.
    """,
    IntervalOptions,
    _work,
)
