"""The detergent data, and the published posterior for them."""

from pathlib import Path
from typing import Any

import polars as pl

from schemas.results import Summary


def detergent(folder: Path) -> dict[str, Any]:
    return {
        "family": "multinomial_probit",
        "data": str(folder / "detergent" / "detergent_wide.csv"),
        "wide": {},
        "alternative": "brand",
        "choice": "choice",
        "coefficients": {"Price": "fixed"},
        "price": "Price",
        "constants": True,
        "covariance": "full",
        "priors": "paper",
    }


def our_name(theirs: str) -> str:
    first, _, second = theirs.partition(":")
    return (
        "beta[Price]"
        if not second
        else f"constant[{second}]"
        if "Intercept" in first
        else f"cov[{first},{second}]"
    )


def against_published(summary: Summary, folder: Path) -> pl.DataFrame:
    """Each mean's `gap` from the published one, and its sd's `ratio`, in published standard deviations."""
    published = pl.read_csv(folder / "detergent" / "published_estimates.csv")
    published = published.with_columns(
        parameter=pl.Series([our_name(name) for name in published["parameter"]])
    )
    return published.join(pl.DataFrame(summary.rows), "parameter", maintain_order="left").select(
        "parameter",
        "mean",
        "posterior_mean",
        "posterior_sd",
        gap=(pl.col("mean") - pl.col("posterior_mean")) / pl.col("posterior_sd"),
        ratio=pl.col("model_sd") / pl.col("posterior_sd"),
    )
