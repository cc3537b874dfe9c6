"""The designs of Miyawaki, Omori and Hibiki (2010), towns with skewed water use, and real bills."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import digamma, polygamma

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


def section_4(seed: int = 1, lowest_income: float = 0.0) -> Simulation:
    """1,000 households, each with its own two-block tariff, under the priors of equation 27.

    The true values are separable if every income is above a quarter of the first block's price.
    """
    rng, size = stream(seed), 1000
    prices = np.abs(rng.normal(1.0, 0.5, (size, 2))).cumsum(axis=1).tolist()
    tariffs = {str(i): {"prices": prices[i], "thresholds": [0.5]} for i in range(size)}
    columns = {
        "tariff": list(tariffs),
        "income": np.maximum(np.abs(rng.normal(2.0, 0.5, size)), lowest_income),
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


TOWNS = {
    "price_elasticity": -0.3,
    "income_elasticity": 0.25,
    "delta[intercept]": 1.17,
    "sigma_u": 0.25,
    "sigma_v": 0.88,
}


def towns(skew: int, seed: int = 1, size: int = 4000, spread: float = 0.1) -> Simulation:
    """Water bills from twelve towns with three blocks each, whose log prices differ with the sd `spread`.

    Tastes are normal if `skew` is 0. For -1 and 1 they are log-gamma, with a skewness of 0.92 of that sign.
    """
    rng, shape = stream(seed, skew + 1), 1.5
    tariffs = {
        f"town {number}": {
            "prices": (2.9 * rng.lognormal(0.0, spread) * 1.485 ** np.arange(3)).tolist(),
            "thresholds": [int(rng.integers(10, 18)), int(rng.integers(35, 46))],
        }
        for number in range(12)
    }
    households = {"tariff": rng.choice(list(tariffs), size), "income": rng.lognormal(9.3, 0.5, size)}
    left_skewed = (np.log(rng.gamma(shape, size=size)) - digamma(shape)) / polygamma(1, shape) ** 0.5
    return simulate(pl.DataFrame(households), tariffs, TOWNS, rng, -skew * left_skewed if skew else None)


SANTA_MONICA_TARIFF: dict[str, Any] = {"prices": [2.87, 4.29, 6.44, 10.07], "thresholds": [14, 40, 148]}


def santa_monica(folder: Path) -> dict[str, Any]:
    """Single-family water bills of 2016, as the city published them: one tariff, no income and some zeros."""
    return {
        "family": "block_rate",
        "data": str(folder / "santa_monica_water" / "bills_2016.csv"),
        "quantity": "use_ccf",
        "person": "account",
        "tariffs": {"single family": SANTA_MONICA_TARIFF},
    }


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
