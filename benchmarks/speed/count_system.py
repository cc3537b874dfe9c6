"""The count system at the size and sparsity of the Iowa Lakes survey: 3,859 households and 29 lakes."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

import hicks
from benchmarks.figures import Figure, least_ess_per_second, wall_clock, with_peak_memory
from benchmarks.scaling import ten_times
from hicks.models.contract import Simulation
from hicks.models.count_system.simulate import Demand, simulate, with_sites
from hicks.report.estimation import estimation_report
from hicks.report.origin import Origin
from schemas.results import Summary

PEOPLE = 3859

# Herriges, Phaneuf and Tobias (2008). Table 3: the percentage of people with 1, 2, ... trips to each lake.
# fmt: off
PERCENTAGES = [
    [2.9, 1.6, 1.0, 0.5, 0.8, 1.3], [2.0, 1.0, 1.4], [0.7, 1.1], [0.5, 0.8], [1.0, 0.7, 1.1],
    [3.1, 1.4, 0.8, 2.2], [3.4, 1.6, 0.8, 0.7, 2.1], [1.1, 0.5, 0.5], [2.6, 0.9, 0.7, 1.7], [0.6, 0.5],
    [0.7, 1.0], [0.8, 0.6, 1.2], [2.5, 1.3, 0.6, 0.7, 1.3], [0.7, 0.9], [0.4, 0.4], [0.9, 0.9], [0.7, 0.8],
    [2.0, 1.0, 1.6], [3.0, 1.5, 0.5, 2.0], [0.8, 1.0], [4.2, 2.6, 1.2, 0.7, 0.8, 0.8, 1.9], [0.3, 0.5],
    [0.3, 0.3], [1.5, 0.5, 1.2], [0.8, 0.5, 0.7], [0.2, 0.1], [0.2, 0.1], [0.7, 0.9], [3.0, 1.4, 0.7, 2.1],
]
# Table 4: minus each lake's coefficient on $100 of travel cost.
OWN_PRICE = [
    2.10, 0.98, 2.48, 2.42, 3.05, 1.98, 1.80, 1.39, 0.96, 1.32, 2.03, 2.10, 1.94, 1.19, 1.61, 0.73, 1.11,
    1.53, 2.02, 3.27, 1.73, 1.24, 1.09, 1.15, 1.10, 1.28, 1.38, 1.00, 1.06,
]
# fmt: on


def iowa(people: int = PEOPLE) -> Simulation:
    """Simulated trips with the frequencies of Table 3, and covariates and slopes as in Tables 2 and 4.

    Errors share a taste for lakes, a taste for one kind of lake over another, and more between neighbours.
    """
    rng, count = np.random.default_rng(2002), len(PERCENTAGES)
    lakes, state = [str(j + 1) for j in range(count)], np.array([310.0, 200.0])
    places = rng.random((count, 2)) * state
    avidity, kind = rng.uniform(0.3, 0.7, count), rng.uniform(-0.45, 0.45, count)
    nearness = np.exp(-np.linalg.norm(places - places[:, None], axis=2) / 50.0)
    correlation = np.outer(avidity, avidity) + np.outer(kind, kind) + 0.25 * nearness
    np.fill_diagonal(correlation, 1.0)
    beta = {"cost": -np.array(OWN_PRICE) / 100.0, "cross_price": rng.normal(0.02, 0.02, count) / 100.0}
    gamma = {"income": rng.normal(0.004, 0.005, count), "male": rng.normal(0.14, 0.06, count)}
    secchi = rng.lognormal(-0.2, 0.8, count)

    income = np.clip(rng.lognormal(3.84, 0.62, (people, 1)), 7.5, 200.0)
    miles = 2.0 + 2.6 * np.linalg.norm(rng.random((people, 1, 2)) * state - places, axis=2)
    cost = miles * (0.25 + income / 2.0 / 3.0 / 55.0)
    columns = {"cost": cost, "income": income, "male": 1.0 * (rng.random((people, 1)) < 0.68)}
    covariates = columns | {"cross_price": cost.sum(axis=1, keepdims=True) - cost}
    index = sum(slopes * covariates[name] for name, slopes in (beta | gamma).items())
    thresholds = [
        np.array([_threshold(index[:, j], sum(row[k:]) / 100.0) for k in range(len(row))])
        for j, row in enumerate(PERCENTAGES)
    ]
    alpha, cuts = np.array([-t[0] for t in thresholds]), [list(t[1:] - t[0]) for t in thresholds]
    simulation = simulate(Demand(lakes, alpha, cuts, correlation, beta, gamma), columns, people, rng)
    simulation = with_sites(simulation, lakes, secchi=secchi)
    scenarios = [
        {"name": "site loss", "changes": [{"remove": ["21"]}]},
        {"name": "fuel", "changes": [{"column": "cost", "multiply": 1.24}]},
        {"name": "water quality", "changes": [{"column": "secchi", "at_least": 1.3}]},
    ]
    top = {lake: len(row) for lake, row in zip(lakes, PERCENTAGES, strict=True)}
    return replace(simulation, model=simulation.model | {"top": top}, welfare={"scenarios": scenarios})


def _threshold(index: np.ndarray, share: float) -> float:
    return brentq(lambda threshold: ndtr(index - threshold).mean() - share, -30.0, 30.0)


def _fit(simulation: Simulation, **estimation: Any) -> hicks.Fit:
    job = {"model": simulation.model, "estimation": {"seed": 1, **estimation}}
    return hicks.fit(job, simulation.tables, threads=2)


def _compile() -> None:
    example = hicks.example("count_system")
    for method in ("collapsed", "gibbs"):
        _fit(example, method=method, warmup=8, draws=8).welfare(example.welfare | {"draws": 8})


def _default_job() -> tuple[Summary, dict[str, float], float, int]:
    """The summary, each stage's seconds, the share of true values inside their intervals, the report's
    size."""
    _compile()
    simulation = iowa()
    with wall_clock() as fitting:
        fit = _fit(simulation)
    with wall_clock() as summarising:
        fit.summary().model_dump_json()
    with wall_clock() as again:
        fit.summary(0.9).model_dump_json()
    with wall_clock() as valuing:
        fit.welfare(simulation.welfare)
    with wall_clock() as reporting:
        tables = {"wtp": fit.wtp(), "elasticities": fit.elasticities(), "checks": fit.checks()}
        origin = Origin("iowa", datetime.now(UTC), {"data": "iowa.csv"})
        report = estimation_report(fit._model, fit._posterior, fit.summary(), tables, origin)
    rows = {row["parameter"]: row for row in fit.summary().rows}
    covered = [
        rows[name]["lower"] <= x <= rows[name]["upper"]
        for name, x in simulation.truth.items()
        if name in rows
    ]
    clocks = {"fit": fitting, "summary": summarising, "level": again, "welfare": valuing, "report": reporting}
    return (
        fit.summary(),
        {name: clock.seconds for name, clock in clocks.items()},
        float(np.mean(covered)),
        len(report.encode()),
    )


def iowa_size() -> Iterator[Figure]:
    (summary, seconds, covered, report_bytes), megabytes = with_peak_memory(_default_job)
    correlations = sum(row["parameter"].startswith("corr[") for row in summary.rows)
    yield Figure(
        f"converged: {len(summary.rows)} parameters, {correlations} correlations", summary.converged, "", 1
    )
    yield Figure("collapsed to convergence on two threads (goal 120)", seconds["fit"], "s", at_most=600)
    yield Figure("of which in the sampler, over all chains", summary.timing.compute_seconds, "CPU s")
    yield Figure("peak memory, welfare included", megabytes, "MB", at_most=1000)
    yield Figure("true values inside their 95% intervals", 100.0 * covered, "%", at_least=90)
    yield Figure("the summary", seconds["summary"], "s", at_most=0.5)
    yield Figure("the summary at another level", seconds["level"], "s")
    yield Figure("three scenarios at 400 draws", seconds["welfare"], "s")
    yield Figure("the report, with the tables that it shows", seconds["report"], "s", at_most=10)
    yield Figure("the report's size", report_bytes / 1e6, "MB", at_most=3)

    # Chains this short are far from converged, and the estimate of their ESS cannot fall much below one per
    # chain. That flatters them, so the ratio is a lower bound.
    gibbs = _fit(iowa(), method="gibbs", chains=2, warmup=2000, draws=1000, thin=16).summary()
    fast, slow = least_ess_per_second(summary), least_ess_per_second(gibbs)
    yield Figure("collapsed: least ESS per CPU second", fast)
    yield Figure("gibbs, 2 x 18,000 sweeps: least ESS per CPU second", slow)
    yield Figure("collapsed over gibbs", fast / slow, "times", at_least=20)


def ten_times_the_people() -> Iterator[Figure]:
    return ten_times("count_system", iowa, PEOPLE)


BENCHMARKS = [iowa_size, ten_times_the_people]
