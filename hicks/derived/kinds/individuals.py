"""Person-level estimates. A family offers `PersonMoments`, given its problem."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.derived.kind import Asked, TableKind
from hicks.inference.draw_map import UNITS, DrawMap, Evaluated
from hicks.inference.intervals import as_rows
from hicks.numerics.arrays import Matrix
from schemas.queries import IntervalOptions
from schemas.results import ResultTable

MOST_DRAWS = 200


@dataclass(frozen=True)
class PersonMoments:
    """What each person's behaviour says about that person's own parameters."""

    ids: Sequence[str]
    names: Sequence[str]
    along: Callable[[Matrix, Generator], Iterable[tuple[Matrix, Matrix]]]
    """For each of these draws in turn, the person x name means and mean squares.

    It takes a run of draws so that a chain over people's parameters can carry on from one to the next.
    """
    cost: float
    """About how many nanoseconds a draw takes."""


def _work(asked: Asked) -> DrawMap:
    offered: PersonMoments = asked.offer(asked.problem)
    draws = asked.draws(offered.cost, MOST_DRAWS)
    runs = np.array_split(draws, min(UNITS, len(draws)))

    def summed(step: int) -> Evaluated:
        return Evaluated(np.ravel(sum(map(np.array, offered.along(runs[step], asked.rng(step))))))

    def conclude(found: Evaluated) -> ResultTable:
        means, squares = found.values.sum(axis=0).reshape(2, -1) / len(draws)
        keys = [{"person": person, "parameter": name} for person in offered.ids for name in offered.names]
        sds = np.sqrt(np.maximum(squares - means**2, 0.0))
        return asked.table(as_rows(keys, {"mean": means, "sd": sds}), [])

    return DrawMap(len(runs), summed, conclude)


KIND = TableKind(
    "individuals",
    """Each person's own tastes, given what that person did.

    Rows are keyed by `person`, with the ids in the data, and by `parameter`. `mean` and `sd` include the
    uncertainty in the population's parameters. The rows have no interval, so `level` changes nothing.

    For a welfare job that asked for `individuals`, the rows are each person's own results instead.
    """,
    IntervalOptions,
    _work,
)
