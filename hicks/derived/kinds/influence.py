"""The people or clusters that move each parameter most. Every fit with robust intervals has this table."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hicks.derived.kind import Asked, TableKind, limit_rows
from hicks.inference.draw_map import DrawMap, Evaluated
from hicks.inference.robust.influence import SHOWN, influence_rows
from hicks.inference.robust.variance import Robustness
from hicks.inference.summary import Parameters
from schemas.base import Strict
from schemas.errors import InputError
from schemas.results import ResultTable


class InfluenceOptions(Strict):
    top: Annotated[int, Field(ge=1, le=100)] = SHOWN
    """How many people or clusters to list for each parameter."""


def _work(asked: Asked) -> DrawMap:
    parameters = Parameters(
        asked.posterior, asked.labelling, Robustness(asked.survey, asked.posterior.jackknife)
    )
    if (variance := parameters.variance) is None:
        raise InputError(
            "This fit has not scored its people. Estimate it again with robust `intervals`, which are the "
            "default, and let it run to convergence."
        )
    keys = [{"parameter": name} for name in asked.labelling.names]
    limit_rows(len(keys) * asked.options.top)

    def conclude(_: Evaluated) -> ResultTable:
        estimates = parameters.intervals(0.95)["estimate"]
        return asked.table(influence_rows(keys, estimates, variance, asked.survey, asked.options.top), [])

    return DrawMap(1, lambda step: Evaluated(np.zeros(1)), conclude)


KIND = TableKind(
    "influence",
    """The people, or clusters, that move each estimate most.

    For each `parameter` there are `top` rows, by `rank`. `cluster` is the id of the person or cluster,
    `influence` is how far they move the `estimate`, and `in_sds` is that over its sd. `without` is the
    estimate without them, to first order. For a welfare job the rows are of each scenario's totals, and there
    are five for each.
    """,
    InfluenceOptions,
    _work,
    needs_offer=False,
)
