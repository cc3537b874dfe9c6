"""The experiments of Bhat, Castro and Khan (2013, section 4), a panel one, and fits to real data."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

import hicks
from benchmarks.figures import Figure
from benchmarks.reference import reference_folder
from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.mdc.simulate import Consumers, long_table
from hicks.numerics.arrays import Matrix, Vector

MEANS = np.array([0.5, -1.0, 1.0, -1.0, -0.5])
TASTE_ROOT = np.array([[0.9, 0.0, 0.0], [0.6, 0.8, 0.0], [0.8, 0.4, 0.3]])
ATTRIBUTES = ["z1", "z2", "z3", "z4", "z5"]
# The free cells of the errors' Cholesky factor, by good. Our copy of the paper has lost the places of the two
# that the ten-good experiment adds, so they mirror the block of goods 4 and 5.
ERROR_CELLS = {(3, 3): 1.1, (4, 4): 1.0, (5, 4): 0.6, (5, 5): 0.8, (7, 6): 1.0, (7, 7): 1.1}


def _cells(goods: int) -> dict[tuple[int, int], float]:
    return {cell: value for cell, value in ERROR_CELLS.items() if cell[0] <= goods}


def experiment(goods: int, number: int, people: int = 5000, occasions: int = 1) -> Simulation:
    """Attributes and budgets are the same in every data set, as in the paper."""
    shape, fixed, rng = (people * occasions, goods), stream(goods, 0), stream(goods, 1, number)
    attributes = fixed.standard_normal((*shape, len(MEANS)))
    budgets = stats.truncnorm.rvs(-2, 2, 150, 25, shape[0], random_state=fixed)
    root = np.diag([0.0] + [1.0] * (goods - 1))
    for (row, column), value in _cells(goods).items():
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
        "covariance": list(_cells(goods)),
    }
    return Simulation({"data": table}, model, {})


def _as_in_the_paper(values: dict[str, Vector], goods: int) -> Matrix:
    """Draw x (means, both Cholesky factors' free cells, gammas), from the reported parameters."""
    count = len(values["scale"])
    tastes, errors = np.zeros((count, 3, 3)), np.zeros((count, goods - 1, goods - 1))
    for j, i in zip(*np.triu_indices(3), strict=True):
        first, second = ATTRIBUTES[j], ATTRIBUTES[i]
        correlation = values.get(f"corr[{first},{second}]", 1.0)
        tastes[:, i, j] = correlation * values[f"sd[{first}]"] * values[f"sd[{second}]"]
    for j, i in zip(*np.triu_indices(goods - 1), strict=True):
        errors[:, i, j] = values.get(f"cov[{j + 2},{i + 2}]", 0.0)
    tastes, errors = np.linalg.cholesky(tastes + 1e-12 * np.eye(3)), np.linalg.cholesky(errors)
    return np.column_stack(
        [
            *(values[f"{'mean' if k < 3 else 'beta'}[{name}]"] for k, name in enumerate(ATTRIBUTES)),
            tastes[:, *np.tril_indices(3)],
            *(errors[:, row - 2, column - 2] for row, column in _cells(goods)),
            *(values[f"gamma[{good + 1}]"] for good in range(goods)),
        ]
    )


def recovery(
    goods: int, most_bias: float | None, approximation: str, data_sets: int = 20, **design: int
) -> Iterator[Figure]:
    estimates, errors, converged = [], [], 0
    for number in range(data_sets):
        simulation = experiment(goods, number, **design)
        estimation = {"seed": number, "approximation": approximation}
        fit = hicks.fit({"model": simulation.model, "estimation": estimation}, simulation.tables)
        converged += fit.summary().converged
        point = {row["parameter"]: np.array([row["mean"]]) for row in fit.summary().rows}
        estimates.append(_as_in_the_paper(point, goods)[0])
        errors.append(_as_in_the_paper({c.name: c.to_numpy() for c in fit.draws()}, goods).std(axis=0))
    truth = np.concatenate(
        [MEANS, TASTE_ROOT[np.tril_indices(3)], list(_cells(goods).values()), np.ones(goods)]
    )
    spread = np.std(estimates, axis=0, ddof=1)
    ratios = np.mean(errors, axis=0) / spread
    yield Figure(
        f"{approximation}: fits that converged", converged, at_least=data_sets if most_bias else None
    )
    bias = 100 * np.mean(np.abs(np.mean(estimates, axis=0) / truth - 1))
    yield Figure(f"{approximation}: mean absolute bias", bias, "%", at_most=most_bias)
    noise = 100 * np.mean(np.sqrt(2 / np.pi / data_sets) * spread / np.abs(truth))
    yield Figure(f"{approximation}: the same, expected of an unbiased estimator", noise, "%")
    gap = 100 * np.mean(np.abs(ratios - 1))
    yield Figure(f"{approximation}: mean gap of standard error from spread", gap, "%", at_most=20)


def five_goods() -> Iterator[Figure]:
    yield from recovery(5, 0.96, "mendell_elston")
    yield from recovery(5, None, "solow_joe")


def ten_goods() -> Iterator[Figure]:
    yield from recovery(10, 1.4, "mendell_elston")
    yield from recovery(10, None, "solow_joe")


def five_goods_in_a_panel() -> Iterator[Figure]:
    yield from recovery(5, 1.4, "mendell_elston", data_sets=100, people=1250, occasions=4)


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


def canadian_recreation() -> Iterator[Figure]:
    folder = reference_folder()
    for profile, published in (("gamma", -5119.11), ("alpha", -5354.33), ("hybrid", -5230.91)):
        found = hicks.fit(canada(folder, profile=profile, where="id <= 200")).summary().fit["log_likelihood"]
        yield Figure(
            f"mdcev {profile}: log-likelihood less the published {published}",
            found - published,
            "",
            -0.01,
            0.01,
        )
    for (name, found), published in zip(published_welfare(folder).items(), (-126, -20.6), strict=True):
        yield Figure(f"mdcev: CV of dearer days, {name}", found, "$", 1.05 * published, 0.95 * published)
    for family, covariance in (("mdcev", "iid"), ("mdcp", "iid"), ("mdcp", "diagonal")):
        summary = hicks.fit(canada(folder, family, covariance=covariance)).summary()
        yield Figure(f"{family} {covariance}, 2,000 people: converged", summary.converged, at_least=1)
        yield Figure(f"{family} {covariance}, 2,000 people: log-likelihood", summary.fit["log_likelihood"])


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


def time_use_panel() -> Iterator[Figure]:
    for name, fields in (("independent", {}), ("correlated", {"correlated": True, "covariance": "full"})):
        summary = hicks.fit(*time_use(reference_folder(), **fields)).summary()
        yield Figure(f"{name} random constants and errors: converged", summary.converged, at_least=1)
        yield Figure(f"{name} random constants and errors: CLIC", summary.fit["clic"])


BENCHMARKS = [five_goods, ten_goods, five_goods_in_a_panel, canadian_recreation, time_use_panel]
