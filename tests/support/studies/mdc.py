"""The experiment of Bhat, Castro and Khan (2013), and specs for real consumption data."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

import hicks
from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.mdc.simulate import Consumers
from hicks.models.shared.long_tables import long_table

MEANS = np.array([0.5, -1.0, 1.0, -1.0, -0.5])


TASTE_ROOT = np.array([[0.9, 0.0, 0.0], [0.6, 0.8, 0.0], [0.8, 0.4, 0.3]])


ATTRIBUTES = ["z1", "z2", "z3", "z4", "z5"]


ERROR_CELLS = {(3, 3): 1.1, (4, 4): 1.0, (5, 4): 0.6, (5, 5): 0.8, (7, 6): 1.0, (7, 7): 1.1}


def error_cells(goods: int) -> dict[tuple[int, int], float]:
    return {cell: value for cell, value in ERROR_CELLS.items() if cell[0] <= goods}


def experiment(goods: int, number: int, people: int = 5000, occasions: int = 1) -> Simulation:
    """Attributes and budgets are the same in every data set, as in the paper."""
    shape, fixed, rng = (people * occasions, goods), stream(goods, 0), stream(goods, 1, number)
    attributes = fixed.standard_normal((*shape, len(MEANS)))
    budgets = stats.truncnorm.rvs(-2, 2, 150, 25, shape[0], random_state=fixed)
    root = np.diag([0.0] + [1.0] * (goods - 1))
    for (row, column), value in error_cells(goods).items():
        root[row - 1, column - 1] = value
    person = np.repeat(np.arange(people), occasions)
    tastes = MEANS + np.pad(rng.standard_normal((people, 3)) @ TASTE_ROOT.T, ((0, 0), (0, 2)))
    log_psi = np.einsum("ogk,ok->og", attributes, tastes[person]) + rng.standard_normal(shape) @ root.T
    table = long_table(
        shape,
        person=person[:, None],
        occasion=np.tile(np.arange(occasions), people)[:, None],
        good=1 + np.arange(goods),
        quantity=Consumers(log_psi, budgets).quantities(),
        **{name: attributes[..., k] for k, name in enumerate(ATTRIBUTES)},
    )
    model = {
        "family": "mdcp",
        "data": "data",
        **{name: name for name in ("person", "occasion", "good", "quantity")},
        "coefficients": {name: "normal" if k < 3 else "fixed" for k, name in enumerate(ATTRIBUTES)},
        "correlated": True,
        "covariance": list(error_cells(goods)),
        "scale": 1,
    }
    return Simulation({"data": table}, model, {})


def canada(folder: Path, family: str = "mdcev", **fields: Any) -> dict[str, Any]:
    """The specification of Lloyd-Smith (2021), whose estimates use `id <= 200`."""
    return {
        "family": family,
        "data": str(folder / "canada_recreation" / "data_rec_long.csv"),
        "person": "id",
        "good": "alt",
        "quantity": "quant",
        "price": "price",
        "budget": "income",
        "derived": {"age_garden": "ageindex * (alt == 'garden')"},
        "coefficients": {"age_garden": "fixed"},
        "constants": True,
    } | fields


def published_welfare(folder: Path) -> dict[str, float]:
    """Mean CV of the two policies of Lloyd-Smith (2021)."""
    fields = {"where": "id <= 200", "coefficients": {"ageindex": "fixed"}}
    fit = hicks.fit({"model": canada(folder, profile="hybrid", **fields), "estimation": {"seed": 1}})
    hunting = ["hunt_birds", "hunt_large", "hunt_trap", "hunt_waterfowl"]
    scenarios = [
        {"name": "all", "changes": [{"column": "price", "add": 1}]},
        {"name": "hunting", "changes": [{"column": "price", "add": 10, "alternatives": hunting}]},
    ]
    rows = fit.welfare({"scenarios": scenarios, "draws": 40}).rows
    return {row["scenario"]: row["mean"] for row in rows if row["measure"] == "cv"}


def time_use(folder: Path, **fields: Any) -> tuple[dict[str, Any], pl.DataFrame]:
    """Minutes a day in five activities. Home, travel and the rest are the outside good."""
    diaries = pl.read_csv(folder / "apollo_time_use" / "time_use.csv")
    groups = {"work": [2], "school": [3], "shopping": [4], "private": [5], "leisure": [7, 8, 9]}
    minutes = {name: pl.sum_horizontal(f"t_a{k:02}" for k in codes) for name, codes in groups.items()}
    table = (
        diaries.with_columns(**minutes)
        .filter(pl.sum_horizontal(*groups) < pl.col("budget"))
        .unpivot(list(groups), index=["indivID", "day", "budget", "weekend", "occ_full_time"])
        .rename({"variable": "activity", "value": "minutes"})
    )
    derived = {
        "work_weekend": "weekend * (activity == 'work')",
        "work_full_time": "occ_full_time * (activity == 'work')",
        "leisure_weekend": "weekend * (activity == 'leisure')",
    }
    model = {
        "family": "mdcp",
        "person": "indivID",
        "occasion": "day",
        "good": "activity",
        "quantity": "minutes",
        "budget": "budget",
        "derived": derived,
        "coefficients": dict.fromkeys(derived, "fixed"),
        "constants": {"distribution": "normal", "base": "outside"},
    }
    return model | fields, table
