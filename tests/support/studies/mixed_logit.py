"""The electricity data, and the published estimates for them."""

from typing import Any

import polars as pl

import hicks
from tests.support.reference import reference_folder

ATTRIBUTES = ["pf", "cl", "loc", "wk", "tod", "seas"]


ALL_NORMAL = dict.fromkeys(ATTRIBUTES, "normal")


TABLE_12_1 = {
    "mean": [(-1.04, 0.0374), (-0.240, 0.0269), (2.41, 0.140), (1.71, 0.100), (-10.0, 0.315), (-10.2, 0.310)],
    "sd": [(0.253, 0.0169), (0.426, 0.0245), (1.93, 0.123), (1.28, 0.094), (2.51, 0.193), (1.66, 0.182)],
}
"""Posterior means and standard deviations."""


def electricity() -> pl.DataFrame:
    return pl.read_csv(reference_folder() / "electricity" / "electricity_long.csv")


def job(estimation: dict[str, Any], **changes: Any) -> dict[str, Any]:
    keys = {"person": "id", "task": "chid", "alternative": "alt", "choice": "choice", "price": "pf"}
    model = {"family": "mixed_logit", "data": "data", **keys, "coefficients": ALL_NORMAL, **changes}
    return {"model": model, "estimation": {"seed": 1} | estimation}


def rows(fit: hicks.Fit) -> dict[str, Any]:
    return {row["parameter"]: row for row in fit.summary().rows}


def gap_from_table_12_1(fit: hicks.Fit) -> float:
    """The largest, in the table's posterior standard deviations."""
    found = rows(fit)
    return max(
        abs(found[f"{statistic}[{name}]"]["mean"] - mean) / sd
        for statistic, column in TABLE_12_1.items()
        for name, (mean, sd) in zip(ATTRIBUTES, column, strict=True)
    )


def gap_from_xlogit(fit: hicks.Fit) -> float:
    """The largest from the estimates that xlogit publishes for 600 draws, in our standard errors."""
    published = pl.read_csv(reference_folder() / "electricity" / "published_estimates.csv")
    found, gaps = rows(fit), []
    for name, estimate in published.filter(model="xlogit_600").select("parameter", "estimate").rows():
        row = found[f"sd[{name[3:]}]" if name.startswith("sd.") else f"mean[{name}]"]
        gaps.append(abs(row["mean"] - estimate) / row["sd"])
    return max(gaps)
