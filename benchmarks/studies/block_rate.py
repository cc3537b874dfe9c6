"""The experiment of Miyawaki, Omori and Hibiki (2010), a design like their Tokyo sample, and real bills."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure
from benchmarks.reference import reference_folder
from hicks.inference.work import stream
from hicks.models.block_rate.simulate import simulate
from hicks.models.contract import Simulation

TABLE_1 = {
    "price_elasticity": -0.6,
    "income_elasticity": 0.3,
    "delta[intercept]": 0.1,
    "delta[z]": 0.1,
    "sigma_u": 0.3,
    "sigma_v": 0.1,
}
TABLE_4 = {
    "price_elasticity": -1.09,
    "income_elasticity": 0.067,
    "delta[intercept]": 0.23,
    "delta[members]": 0.23,
    "delta[rooms]": 0.14,
    "delta[floor_space]": 0.041,
    "sigma_u": 0.42,
    "sigma_v": 0.20,
}
EQUATION_28 = {
    **dict.fromkeys(["price_elasticity_sd", "income_elasticity_sd", "delta_sd"], 10**0.5),
    **dict.fromkeys(["sigma2_u_shape", "sigma2_u_scale", "sigma2_v_shape", "sigma2_v_scale"], 0.1),
    "relative": True,
}


def section_4(seed: int = 1) -> Simulation:
    """1,000 households, each with its own two-block tariff, under the priors of equation 27."""
    rng, size = stream(seed), 1000
    prices = np.abs(rng.normal(1.0, 0.5, (size, 2))).cumsum(axis=1).tolist()
    tariffs = {str(i): {"prices": prices[i], "thresholds": [0.5]} for i in range(size)}
    columns = {
        "tariff": list(tariffs),
        "income": np.abs(rng.normal(2.0, 0.5, size)),
        "z": rng.normal(size=size),
    }
    simulation = simulate(pl.DataFrame(columns), tariffs, TABLE_1, rng)
    return replace(simulation, model=simulation.model | {"priors": "paper"})


def tokyo(size: int = 365, seed: int = 1) -> Simulation:
    """Two-monthly water bills in thousands of yen, with Table 3's moments and Table 4's estimates as truth.

    There are 21 tariffs of 5 to 11 blocks, and two in three begin with a free block.
    """
    rng, tariffs = stream(seed), dict[str, dict[str, Any]]()
    for number in range(21):
        blocks = 5 + number % 7
        later = rng.choice([20, 30, 40, 50, 60, 80, 100, 200, 400, 1000], blocks - 2, replace=False)
        thresholds = np.array([10.0, *np.sort(later)])
        prices = rng.uniform(0.16, 0.27) * (np.array([5.0, *thresholds]) / 20.0) ** rng.uniform(0.25, 0.4)
        prices[0] *= number % 3 == 0
        tariffs[f"city {number + 1}"] = {
            "fixed": rng.uniform(2.5, 4.5),
            "prices": prices.tolist(),
            "thresholds": thresholds.tolist(),
        }
    rooms = np.clip(np.round(rng.normal(4.29, 1.1, size)), 1, 8)
    households = {
        "tariff": rng.choice(list(tariffs), size),
        "income": np.clip(rng.lognormal(6.93, 0.47, size), 167, 4667),
        "members": np.clip(np.round(rng.normal(3.05 + 0.4 * (rooms - 4.29), 1.14)), 1, 7),
        "rooms": rooms,
        "floor_space": np.clip(rng.normal(1.66 + 0.4 * (rooms - 4.29), 0.55), 0.24, 4.6),
    }
    return simulate(pl.DataFrame(households), tariffs, TABLE_4, rng)


def korea(folder: Path) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
    """August and October 2020 on the low-voltage tariffs, each with its first block's basic charge.

    Households that share their whole profile with another are left out, as their use looks imputed.
    """
    folder = folder / "korea_heps_electricity"
    households = pl.read_csv(folder / "households_2020.csv", infer_schema_length=None)
    months = {"jul_aug": "kwh_08", "other": "kwh_10"}
    bills = pl.concat(
        households.with_columns(kwh=month, season=pl.lit(season)) for season, month in months.items()
    )
    tariffs = (
        pl.read_csv(folder / "tariff_blocks.csv")
        .filter(voltage="low")
        .select(
            "season",
            price="price_krw_per_kwh",
            threshold="upper_kwh",
            fixed=pl.col("basic_charge_krw_month").min(),
        )
    )
    model = {
        "family": "block_rate",
        "data": "bills",
        "tariffs": "tariffs",
        "tariff": "season",
        "person": "household_id",
        "weight": "weight",
        "quantity": "kwh",
        "income": "income",
        "covariates": ["household_size", "log_floor_area", "season"],
        "derived": {"income": "income_net_10k_krw_year * 10000 / 12", "log_floor_area": "log(floor_area_m2)"},
        "where": "profile_shared == 0 and kwh > 0 and not is_missing(income) and income > 100000",
        "missing": "drop",
    }
    return model, {"bills": bills, "tariffs": tariffs}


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
        errors = (rows[name]["mean"] - pl.Series(list(TABLE_1.values()))).abs() / rows[name]["sd"]
        yield Figure(f"{name}: largest distance from the truth", errors.max(), "sd", at_most=3)
        yield Figure(f"{name}: largest inefficiency factor", rows[name]["inefficiency"].max())
    for row in rows["collapsed"].iter_rows(named=True):
        yield Figure(
            f"{row['parameter']}, truly {TABLE_1[row['parameter']]}", row["mean"], f"(sd {row['sd']:.2g})"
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
        fit = hicks.fit({"model": model | {"covariates": covariates}, "estimation": {"seed": 1}}, tables)
        summary, label = fit.summary(), f"{label} a season effect"
        yield Figure(f"{label}: converged on {summary.fit['n_bills']:,} bills", summary.converged, at_least=1)
        for row in summary.rows:
            if not row["parameter"].startswith("delta"):
                yield Figure(f"{label}: {row['parameter']}", row["mean"], f"(sd {row['sd']:.2g})")
        failed = sum(not 0.025 < row["p_value"] < 0.975 for row in fit.checks().rows)
        yield Figure(f"{label}: predictive checks failed, of 7", failed)


BENCHMARKS = [table_1, repeated_samples, korean_households]
