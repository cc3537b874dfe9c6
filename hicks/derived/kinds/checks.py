"""Posterior predictive checks. A family offers `Statistics`, given its problem."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.random import Generator

from hicks.derived.kind import Asked, TableKind
from hicks.inference.draw_map import DrawMap, Evaluated
from hicks.inference.intervals import as_rows, spread_columns
from hicks.numerics.arrays import Vector
from schemas.errors import listing
from schemas.findings import note
from schemas.queries import IntervalOptions
from schemas.results import ResultTable

REPLICATIONS = 200


@dataclass(frozen=True)
class Statistics:
    """Statistics for posterior predictive checks, taken with the people's weights."""

    names: list[str]
    observed: Vector
    replicate: Callable[[Vector, Generator], Vector]
    """The same statistics of a data set simulated at one parameter draw."""


def _work(asked: Asked) -> DrawMap:
    statistics: Statistics = asked.offer(asked.problem)
    draws, observed = asked.posterior.thinned(REPLICATIONS), statistics.observed

    def conclude(found: Evaluated) -> ResultTable:
        replicated = found.values
        columns = spread_columns(replicated, asked.options.level)
        above = np.where(np.isclose(replicated, observed, rtol=1e-9, atol=0), 0.5, replicated > observed)
        p_value = np.where(np.isfinite(columns["mean"] + observed), above.mean(axis=0), np.nan)
        keys = [{"statistic": name} for name in statistics.names]
        nulls = []
        if absent := list(compress(statistics.names, np.isnan(p_value))):
            text = f"A check is null for {listing(absent)}. Some data sets have nobody to compute it from."
            nulls.append(note("undefined", text))
        return asked.table(as_rows(keys, {"observed": observed, **columns, "p_value": p_value}), nulls)

    return DrawMap(
        len(draws), lambda step: Evaluated(statistics.replicate(draws[step], asked.rng(step))), conclude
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
