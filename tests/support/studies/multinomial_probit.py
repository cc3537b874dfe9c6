"""The detergent data with their published posterior, and simulated choices among many alternatives."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.models.contract import Simulation
from hicks.models.multinomial_probit.simulate import simulate_choices
from hicks.models.shared.long_tables import choice_table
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


def many_alternatives(rng: Generator, people: int, alternatives: int) -> Simulation:
    """One choice each, with three attributes, constants, and errors that share three factors. The truth
    depends only on the number of alternatives."""
    fixed, names = np.random.default_rng(0), [f"a{j:02}" for j in range(alternatives)]
    shared = 0.35 * fixed.standard_normal((alternatives, 3))
    loadings = np.hstack([shared, np.diag(fixed.uniform(0.5, 0.8, alternatives))])
    root = (loadings[1:] - loadings[0]) / np.linalg.norm(loadings[1] - loadings[0])
    covariance, constants = root @ root.T, np.append(0.0, 0.3 * fixed.standard_normal(alternatives - 1))
    betas = {"x": -0.6, "y": 0.4, "z": 0.25}
    columns = {name: rng.standard_normal((people, 1, alternatives)) for name in betas}
    chosen = simulate_choices(
        rng, constants + sum(betas[name] * x for name, x in columns.items()), covariance
    )
    table = choice_table(("person", "task", "alternative"), names, columns | {"choice": chosen})
    model: dict[str, Any] = {name: name for name in ("data", "person", "task", "alternative", "choice")}
    model |= {"family": "multinomial_probit", "constants": True, "covariance": "full"}
    model["coefficients"] = dict.fromkeys(betas, "fixed")
    truth = {f"beta[{name}]": beta for name, beta in betas.items()}
    truth |= {f"constant[{name}]": float(x) for name, x in zip(names[1:], constants[1:], strict=True)}
    for i, j in np.column_stack(np.triu_indices(alternatives - 1))[1:].tolist():
        truth[f"cov[{names[i + 1]},{names[j + 1]}]"] = float(covariance[i, j])
    return Simulation({"data": table}, model, truth, {})
