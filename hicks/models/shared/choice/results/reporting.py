"""Intervals for a quantity that is computed from one draw at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.summary import as_rows, interval_columns
from hicks.numerics.arrays import Vector
from schemas.results import Row


def rows_over_draws(
    keys: Sequence[Row], compute: Callable[[Vector], Vector], posterior: Posterior, draws: int, level: float
) -> list[Row]:
    """As in the summary, `mean` is the value at the estimate for a likelihood method."""
    columns = interval_columns(np.array([compute(draw) for draw in posterior.thinned(draws)]), level)
    if posterior.estimate is not None:
        columns["mean"] = np.where(np.isnan(columns["mean"]), np.nan, compute(posterior.estimate))
    return as_rows(keys, columns)
