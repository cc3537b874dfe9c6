"""The experiment of Miyawaki, Omori and Hibiki (2010), tastes that are not normal, and real bills."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure
from hicks.models.contract import Simulation
from schemas.results import Row
from tests.models.block_rate.designs import bill
from tests.support.reference import reference_folder
from tests.support.results import pick, value
from tests.support.studies.block_rate import (
    SANTA_MONICA_TARIFF,
    TABLE_1,
    TOWNS,
    korea,
    santa_monica,
    section_4,
    towns,
)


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


def elasticity_in_towns(skew: int, seed: int) -> Row:
    design, estimation = towns(skew, seed), {"seed": seed, "chains": 2, "draws": 250}
    return hicks.fit({"model": design.model, "estimation": estimation}, design.tables).summary().rows[0]


def skewed_tastes() -> Iterator[Figure]:
    """Fifty data sets of 4,000 bills for each shape of tastes, fitted by the default model."""
    truth = TOWNS["price_elasticity"]
    for skew, name in ((-1, "left-skewed"), (1, "right-skewed"), (0, "normal")):
        rows = pl.DataFrame([elasticity_in_towns(skew, seed) for seed in range(1, 51)])
        mean = rows["estimate"].to_numpy().mean()
        held = ((rows["lower"] <= truth) & (truth <= rows["upper"])).to_numpy()
        yield Figure(f"{name} tastes: mean elasticity, truly {truth}", mean, "", truth - 0.07, truth + 0.07)
        yield Figure(f"{name} tastes: intervals that hold it", 100.0 * held.mean(), "%", at_least=90)


def santa_monica_bills() -> Iterator[Figure]:
    """One tariff and no bunching: the elasticity must be stated."""
    model = santa_monica(reference_folder())
    estimated = hicks.fit({"model": model, "estimation": {"seed": 1}}).summary()
    row = estimated.rows[0]
    yield Figure(
        "estimated: price_elasticity", row["estimate"], f"({row['lower']:.2f} to {row['upper']:.2f})"
    )
    warned = any(
        "not identified" in each.message for each in estimated.findings if each.severity == "serious"
    )
    yield Figure("estimated: says that it is not identified", warned, at_least=1)
    stated = model | {"price_elasticity": {"mean": -0.3, "sd": 0.1}}
    fit = hicks.fit({"model": stated, "estimation": {"seed": 1}})
    recorded = bill(SANTA_MONICA_TARIFF, pl.read_csv(model["data"])["use_ccf"].to_numpy()).mean()
    gap = 100.0 * (pick(value(fit, draws=400), "bill")["estimate"] / recorded - 1.0)
    yield Figure("stated: converged", fit.summary().converged, at_least=1)
    yield Figure(f"stated: baseline against the recorded ${recorded:.2f} a bill", gap, "%", -2, 2)
    dearer = value(fit, {"multiply_prices": 1.1}, draws=400)
    for measure in ("bill_change", "cv"):
        row = pick(dearer, measure)
        interval = f"$ ({row['lower']:.2f} to {row['upper']:.2f})"
        yield Figure(f"stated: {measure} from prices 10% higher", row["estimate"], interval)


def korean_households() -> Iterator[Figure]:
    """The price elasticity turns on whether summer may shift demand, which the tariff cannot settle."""
    model, tables = korea(reference_folder())
    for label, covariates in (("with", model["covariates"]), ("without", model["covariates"][:-1])):
        spec = model | {"covariates": covariates, "weight": None, "taste": "normal"}
        fit = hicks.fit({"model": spec, "estimation": {"seed": 1}}, tables)
        summary, label = fit.summary(), f"{label} a season effect"
        yield Figure(f"{label}: converged on {summary.fit['n_bills']:,} bills", summary.converged, at_least=1)
        for row in summary.rows:
            if not row["parameter"].startswith("delta"):
                yield Figure(f"{label}: {row['parameter']}", row["mean"], f"(sd {row['model_sd']:.2g})")
        failed = sum(not 0.025 < row["p_value"] < 0.975 for row in fit.checks().rows)
        yield Figure(f"{label}: predictive checks failed, of 7", failed)


BENCHMARKS = [table_1, repeated_samples, skewed_tastes, santa_monica_bills, korean_households]
