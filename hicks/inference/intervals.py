"""From draws of any quantity to rows with intervals, and the reasons for their nulls."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import listing
from schemas.findings import Finding, caution
from schemas.results import Row


def interval_columns(values: Matrix, level: float) -> dict[str, Vector]:
    """Summaries of each column of draws. A column that is not finite in every draw has none."""
    exists = np.isfinite(values).all(axis=0)
    values = np.where(exists, values, 0.0)
    lower, median, upper = np.quantile(values, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        columns = {
            "mean": values.mean(axis=0),
            "sd": values.std(axis=0, ddof=1),
            "lower": lower,
            "median": median,
            "upper": upper,
            "p_positive": (values > 0).mean(axis=0),
        }
    return {name: np.where(exists, column, np.nan) for name, column in columns.items()}


def as_rows(keys: Sequence[Row], columns: Mapping[str, Vector]) -> list[Row]:
    """One row per key, with null where a column is not finite."""
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [
        key | {name: x if math.isfinite(x) else None for name, x in zip(columns, row, strict=True)}
        for key, row in zip(keys, cells, strict=True)
    ]


def interval_rows(keys: Sequence[Row], values: Matrix, level: float) -> list[Row]:
    """One row per key, summarising the matching column of draw x key `values`."""
    return as_rows(keys, interval_columns(values, level))


def null_findings(
    values: Matrix, subject: Callable[[int], tuple[str, str | None, str | None]]
) -> list[Finding]:
    """One finding for each kind of null among the columns of draw x row `values`.

    `subject` gives a row's name, its item if it has one, and the reason why it can be undefined.
    """
    undefined = ~np.isfinite(values)
    nulls: dict[tuple[str, str | None], dict[int, str | None]] = {}
    for row in np.flatnonzero(undefined.any(axis=0)).tolist():
        name, item, reason = subject(row)
        nulls.setdefault((name, reason), {})[row] = item
    findings = []
    for (name, reason), rows in nulls.items():
        items = list(dict.fromkeys(item or "the total" for item in rows.values()))
        where = "" if items == ["the total"] else f" for {listing(items)}"
        share = undefined[:, list(rows)].any(axis=1).mean()
        text = f"{name} is null{where}, being undefined in {share:.1%} of draws."
        findings.append(caution("undefined", f"{text} {reason or 'It is not finite.'}"))
    return findings
