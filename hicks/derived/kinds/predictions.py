"""Fitted probabilities. A family offers `Predictions`, given its problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.derived.kind import Asked, TableKind
from hicks.inference.draw_map import DrawMap, Evaluated
from hicks.inference.intervals import as_rows
from hicks.numerics.arrays import Vector
from schemas.base import Strict
from schemas.limits import enforce
from schemas.results import ResultTable, Row

MOST_DRAWS = 200
SIMULATIONS = 32
"""At a likelihood method's estimate."""


@dataclass(frozen=True)
class Predictions:
    count: int
    keys: Callable[[], list[Row]]
    at: Callable[[Vector, Generator], Vector]
    """Each row's probability at one draw."""
    is_exact: bool
    """Whether `at` simulates nothing."""
    cost: float
    """About how many nanoseconds a draw takes."""


class Options(Strict):
    """It has none."""


def _work(asked: Asked) -> DrawMap:
    offered: Predictions = asked.offer(asked.problem)
    enforce("max_result_rows", offered.count, "rows", "Fit a part of the data, chosen by `where`")
    draws, estimate = asked.draws(offered.cost, MOST_DRAWS), asked.posterior.estimate
    if estimate is not None:
        draws = np.tile(estimate, (1 if offered.is_exact else SIMULATIONS, 1))

    def evaluate(step: int) -> Evaluated:
        return Evaluated(np.zeros(0), summands=offered.at(draws[step], asked.rng(step)))

    def conclude(found: Evaluated) -> ResultTable:
        return asked.table(as_rows(offered.keys(), {"probability": found.summands / len(draws)}), [])

    return DrawMap(len(draws), evaluate, conclude)


KIND = TableKind(
    "predictions",
    """Each alternative's probability in each task, for somebody with that person's covariates.

    Rows are keyed by `person`, `task` and `alternative`, and say whether it was `chosen`. `probability` is
    that at the estimate for a likelihood method, and the mean over draws for MCMC.
    """,
    Options,
    _work,
)
