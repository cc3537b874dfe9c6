"""Posterior predictive checks. A family offers `Statistics`, given its problem."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.random import Generator
from scipy.special import stdtrit

from hicks.derived.kind import Asked, TableKind
from hicks.inference.draw_map import DrawMap, Evaluated
from hicks.inference.intervals import as_rows, spread_columns
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import clipped, listing
from schemas.findings import Finding, caution, note
from schemas.queries import IntervalOptions
from schemas.results import ResultTable

REPLICATIONS = 200
SCREENING_DRAWS = 24
FALSE_ALARM = 0.001


@dataclass(frozen=True)
class Statistics:
    """Statistics for posterior predictive checks, taken with the people's weights."""

    names: list[str]
    observed: Vector
    replicate: Callable[[Vector, Generator], Vector]
    """The same statistics of a data set simulated at one parameter draw."""
    at_once: Callable[[Matrix, Generator], Matrix] | None = None
    """The same at each of several draws, where that is quicker than one by one."""

    def replicates(self, draws: Matrix, rng: Generator) -> Matrix:
        if self.at_once is not None:
            return self.at_once(draws, rng)
        return np.array([self.replicate(draw, rng) for draw in draws])


def failed_checks(statistics: Statistics, replicated: Matrix) -> list[Finding]:
    """A finding on the statistics that lie too far from their replicates for chance, given how many are
    checked."""
    count, observed = len(replicated), statistics.observed
    with np.errstate(all="ignore"):
        means = replicated.mean(axis=0)
        gaps = np.abs(observed - means) / replicated.std(axis=0, ddof=1) / np.sqrt(1.0 + 1.0 / count)
    is_outside = (observed < replicated.min(axis=0)) | (observed > replicated.max(axis=0))
    is_far = (gaps > -stdtrit(count - 1, FALSE_ALARM / 2 / len(observed))) & ~np.isclose(
        observed, means, atol=0
    )
    failed = sorted(np.flatnonzero(is_outside & is_far & np.isfinite(gaps)).tolist(), key=lambda k: -gaps[k])
    if not failed:
        return []
    named = "; ".join(
        f"{clipped(statistics.names[k])} ({observed[k]:.3g} observed, {means[k]:.3g} expected)"
        for k in failed[:3]
    )
    named += f"; and {len(failed) - 3:,} more" if len(failed) > 3 else ""
    text = (
        f"The model fails {len(failed):,} of its {len(observed):,} predictive checks by more than chance "
        f"allows: {named}. Results that rest on those features may be biased. See `checks`."
    )
    return [caution("failed_checks", text)]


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
        earlier = [finding for finding in asked.findings if finding.code != "failed_checks"]
        rows = as_rows(keys, {"observed": observed, **columns, "p_value": p_value})
        return ResultTable(rows=rows, findings=earlier + failed_checks(statistics, replicated) + nulls)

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
