"""The experiment of Miyawaki, Omori and Hibiki (2010), a design like their Tokyo sample, and real bills."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure
from hicks.models.contract import Simulation
from tests.support.reference import reference_folder
from tests.support.studies.block_rate import TABLE_1, korea, section_4


def table_1() -> Iterator[Figure]:
    """Every method recovers the true values, and all agree within Monte Carlo error."""
    design = section_4()
    methods = {
        "collapsed": {"draws": 2000},
        "gibbs": {"method": "gibbs", "warmup": 5000, "draws": 1000, "thin": 50},
        "gibbs without the scale step": {
            "method": "gibbs",
            "warmup": 5000,
            "draws": 1000,
            "thin": 50,
            "scale_step": False,
        },
    }
    rows = {}
    for name, estimation in methods.items():
        fit = hicks.fit({"model": design.model, "estimation": estimation | {"seed": 1}}, design.tables)
        rows[name] = fit.summary().frame()
        errors = (rows[name]["mean"] - pl.Series(list(TABLE_1.values()))).abs() / rows[name]["model_sd"]
        yield Figure(f"{name}: largest distance from the truth", errors.max(), "sd", at_most=3)
        yield Figure(f"{name}: largest inefficiency factor", rows[name]["inefficiency"].max())
    for row in rows["collapsed"].iter_rows(named=True):
        yield Figure(
            f"{row['parameter']}, truly {TABLE_1[row['parameter']]}",
            row["mean"],
            f"(sd {row['model_sd']:.2g})",
        )
    for first, second in combinations(rows, 2):
        gaps = (rows[first]["mean"] - rows[second]["mean"]).abs() / np.hypot(
            rows[first]["mcse"], rows[second]["mcse"]
        )
        yield Figure(f"{first} against {second}: largest gap", gaps.max(), "standard errors", at_most=3.5)


def _truth_is_separable(design: Simulation) -> bool:
    """Equation 22 for every household. One very low income is enough to break it."""
    households = design.tables["data"]
    low, high = np.array([design.model["tariffs"][name]["prices"] for name in households["tariff"]]).T
    richer = np.log1p(0.5 * (high - low) / households["income"].to_numpy())
    return bool(
        (TABLE_1["price_elasticity"] * np.log(high / low) + TABLE_1["income_elasticity"] * richer <= 0).all()
    )


def repeated_samples() -> Iterator[Figure]:
    """One data set can put the truth two sds from the mean by chance, so section 4 is drawn 30 times."""
    separable, others = [], []
    for seed in range(1, 31):
        design = section_4(seed)
        summary = hicks.fit({"model": design.model, "estimation": {"seed": seed}}, design.tables).summary()
        (separable if _truth_is_separable(design) else others).append(summary)
    rows = pl.concat(s.frame() for s in separable).with_columns(
        truth=pl.col("parameter").replace_strict(TABLE_1)
    )
    for (name,), part in rows.group_by("parameter", maintain_order=True):
        held = part.select(pl.col("truth").is_between("lower", "upper").sum()).item()
        what = f"{name}, truly {TABLE_1[name]}: average over {len(separable)} separable data sets"
        yield Figure(what, part["mean"].mean(), f"({held} intervals hold the truth)")
    warned = sum(any("pressed against the bound" in text for text in s.warnings) for s in others)
    yield Figure(f"of the other {len(others)}, fits that warn of the bound", warned, at_least=len(others))
    yield Figure("their lowest income elasticity", min(s.rows[1]["mean"] for s in others))


def korean_households() -> Iterator[Figure]:
    """The price elasticity turns on whether summer may shift demand, which the tariff cannot settle."""
    model, tables = korea(reference_folder())
    for label, covariates in (("with", model["covariates"]), ("without", model["covariates"][:-1])):
        fit = hicks.fit(
            {"model": model | {"covariates": covariates, "weight": None}, "estimation": {"seed": 1}}, tables
        )
        summary, label = fit.summary(), f"{label} a season effect"
        yield Figure(f"{label}: converged on {summary.fit['n_bills']:,} bills", summary.converged, at_least=1)
        for row in summary.rows:
            if not row["parameter"].startswith("delta"):
                yield Figure(f"{label}: {row['parameter']}", row["mean"], f"(sd {row['model_sd']:.2g})")
        failed = sum(not 0.025 < row["p_value"] < 0.975 for row in fit.checks().rows)
        yield Figure(f"{label}: predictive checks failed, of 7", failed)


BENCHMARKS = [table_1, repeated_samples, korean_households]
