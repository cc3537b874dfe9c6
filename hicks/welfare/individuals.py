"""Each person's own results under each scenario."""

from collections.abc import Mapping, Sequence

import numpy as np

from hicks.inference.intervals import as_rows
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.welfare.outcomes import Outcome
from schemas.results import Row


def is_listed(outcome: Outcome, with_items: bool) -> bool:
    """A median over people has no value for one person, and nor has a value per trip that they lose."""
    return outcome.node_weights is None and not outcome.is_per_size and (with_items or outcome.items is None)


def moments(outcomes: Sequence[Outcome]) -> Vector:
    """The values and their squares, outcome by outcome, to be summed over draws."""
    with np.errstate(over="ignore"):
        return np.concatenate(
            [np.zeros(0), *(o.own_values.ravel() ** power for o in outcomes for power in (1, 2))]
        )


def individual_rows(
    scenario: str,
    ids: Sequence[str],
    central: Outcome,
    sums: Vector,
    draws: int,
    has_mean: Mask,
    by_mean: bool,
    intervals: Mapping[str, Matrix] | None = None,
) -> list[Row]:
    """One outcome's rows, from its `sums` of `moments` and its values at the centre of the draws.

    An item has means only where their average over people `has_mean`. With `by_mean`, those are the
    estimates. If the family predicts any `intervals`, all rows have columns for them.
    """
    with np.errstate(all="ignore"):
        means, squares = np.where(has_mean, sums.reshape(2, len(ids), -1) / draws, np.nan).reshape(2, -1)
        sds = np.sqrt(np.maximum(squares - means**2, 0.0) * draws / (draws - 1))
    estimates = np.where(by_mean & np.isfinite(means), means, central.own_values.ravel())
    keys = [
        {
            "scenario": scenario,
            "person": person,
            "measure": central.measure,
            "item": item,
            "unit": central.unit,
        }
        for person in ids
        for item in ([None] if central.items is None else central.items)
    ]
    columns = {"estimate": estimates, "mean": means, "sd": sds}
    if intervals is not None:
        columns["lower"], columns["upper"] = intervals.get(central.measure, np.full((2, len(keys)), np.nan))
    return as_rows(keys, columns)
