"""Robust sds on real data, against the spread of estimates over resamples of people."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl

from benchmarks.figures import Figure
from benchmarks.replication import replicated
from hicks.inference.work import stream
from tests.support.reference import reference_folder
from tests.support.resampling import World
from tests.support.results import pick, value
from tests.support.studies.block_rate import korea
from tests.support.studies.mdc import canada

RESAMPLES = 200
_BEACHES = {"person": "person_id", "site": "site_id", "price": "cost", "data": "data"}
_RESAMPLED: dict[str, dict[str, Any]] = {
    "texas": {"warmup": 100, "draws": 100, "thin": 2},
    "electricity": {"warmup": 300, "draws": 100, "thin": 4},
    "yogurt": {"warmup": 200, "draws": 100, "thin": 2},
    "florida": {"warmup": 16, "draws": 10},
    "korea": {"warmup": 60, "draws": 40},
}
"""A resample needs only an estimate, so it gets one short chain. That adds a little Monte Carlo error."""


def _read(*path: str) -> pl.DataFrame:
    return pl.read_csv(reference_folder().joinpath(*path), infer_schema_length=None)


def _korea() -> World:
    """All twelve bills of 500 households, unweighted, under the paper's normal tastes."""
    model, tables = korea(reference_folder())
    homes = _read("korea_heps_electricity", "households_2020.csv")
    homes = homes.filter(pl.col("income_net_10k_krw_year") > 120, profile_shared=0).head(500)
    bills = pl.concat(
        homes.with_columns(kwh=f"kwh_{month:02}", season=pl.lit("jul_aug" if month in (7, 8) else "other"))
        for month in range(1, 13)
    )
    model |= {"data": "data", "weight": None, "taste": "normal"}
    return World(model, tables | {"data": bills}, "price_elasticity", [{"multiply_prices": 1.1}])


@cache
def world(name: str) -> World:
    if name == "korea":
        return _korea()
    if name == "canada":
        data = _read("canada_recreation", "data_rec_long.csv").filter(pl.col("id").rank("dense") <= 400)
        return World(
            canada(reference_folder()) | {"data": "data"},
            {"data": data},
            "scale",
            [{"column": "price", "add": 1}],
        )
    if name == "texas":
        model = _BEACHES | {
            "family": "count_system",
            "count": "trips",
            "derived": {"cost": "0.5 * miles_one_way"},
        }
        data = _read("gulf_beach_trips", "example_texas_long.csv")
        busiest = data.group_by("site_id").agg(pl.sum("trips")).sort("trips")["site_id"][-1]
        return World(model, {"data": data}, f"beta[{busiest},cost]", [{"remove": [busiest]}])
    if name == "florida":
        model = _BEACHES | {"family": "repeated_rum", "trips": "trips", "occasions": 200}
        model |= {"derived": {"cost": "0.6 * miles_one_way"}}
        data = _read("gulf_beach_trips", "example_florida_2000_long.csv")
        return World(model, {"data": data}, "beta[cost]", [{"remove": [31]}])
    model = {
        "family": "mixed_logit",
        "data": "data",
        "person": "id",
        "alternative": "alt",
        "choice": "choice",
    }
    if name == "yogurt":
        model |= {
            "task": "obsID",
            "price": "price",
            "coefficients": dict.fromkeys(["price", "feat", "brand"], "fixed"),
        }
        return World(model, {"data": _read("yogurt", "yogurt_long.csv")}, "beta[price]", [{"remove": [1]}])
    tastes = dict.fromkeys(["cl", "loc", "wk", "tod", "seas"], "normal")
    model |= {"task": "chid", "price": "pf", "coefficients": {"pf": "fixed"} | tastes}
    return World(model, {"data": _read("electricity", "electricity_long.csv")}, "beta[pf]", [{"remove": [1]}])


def _estimates(name: str, number: int) -> list[float]:
    size = world(name).size
    sample = world(name).take(stream(15, number).integers(size, size=size))
    chain = {"chains": 1, **_RESAMPLED[name]} if name in _RESAMPLED else {}
    fit = sample.fit(seed=number, intervals="model", **chain)
    return [np.nan if row["estimate"] is None else row["estimate"] for row in sample.rows(fit, 40)]


def _spread(name: str) -> Iterator[Figure]:
    rows = world(name).rows(world(name).fit(), 400)
    estimates = np.array(replicated(partial(_estimates, name), RESAMPLES))
    for what, row, column in zip((world(name).parameter, "cv"), rows, estimates.T, strict=True):
        spread = float(np.nanstd(column, ddof=1))
        yield Figure(
            f"{what}: sd of {np.isfinite(column).sum()} resamples over the robust sd",
            spread / row["sd"],
            "",
            0.75,
            1.3,
        )
        yield Figure(f"{what}: the same over the model's sd", spread / row["model_sd"])


def texas() -> Iterator[Figure]:
    return _spread("texas")


def electricity() -> Iterator[Figure]:
    return _spread("electricity")


def yogurt() -> Iterator[Figure]:
    return _spread("yogurt")


def florida() -> Iterator[Figure]:
    return _spread("florida")


def korean_bills() -> Iterator[Figure]:
    return _spread("korea")


def canadians() -> Iterator[Figure]:
    return _spread("canada")


def national_trips() -> Iterator[Figure]:
    """The national Gulf sample, whose weights span a factor of 3,000."""
    data = _read("gulf_beach_trips", "example_national_6000_long.csv")
    model = world("florida").model | {"site": "zone", "weight": "weight", "occasions": 100}
    fit = World(model, {"data": data}, "", []).fit()
    people = data.group_by("person_id").agg(pl.sum("trips"), pl.first("weight"))
    observed = float(np.average(people["trips"], weights=people["weight"]))
    row = pick(value(fit, draws=400), "quantity")
    yield Figure("weighted trips a head, observed", observed)
    yield Figure("predicted", row["estimate"], "", 0.85 * observed, 1.15 * observed)
    yield Figure("its sd", row["sd"])


BENCHMARKS = [texas, electricity, yogurt, florida, korean_bills, canadians, national_trips]
