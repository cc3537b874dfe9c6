"""The four experiments of Abidoye, Herriges and Tobias (2010, section 4), and the Florida beach trips."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hicks
from benchmarks.figures import Figure
from benchmarks.reference import reference_folder
from hicks.engine.fit import Fit
from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.repeated_rum.simulate import World, simulate

INTERCEPT, SLOPE, SD_OBSERVED, SD_UNOBSERVED = -3.52, 0.98, math.sqrt(0.03), math.sqrt(0.05)
DESIGNS = {1: (0.0, 0.0), 2: (0.7, 0.0), 3: (0.0, 0.5), 4: (0.0, 0.7)}
"""By experiment: rho, which ties unobserved to observed quality, and kappa, which ties it to price."""


def experiment(number: int, people: int = 5000) -> Simulation:
    """Its truth for the hierarchy is what equation 29 predicts, which is not the structural slope."""
    (rho, kappa), rng, sites = DESIGNS[number], stream(2010, number), 30
    first, second = rng.standard_normal((2, sites))
    observed, unobserved = SD_OBSERVED * first, SD_UNOBSERVED * (rho * first + math.sqrt(1 - rho**2) * second)
    world = World(
        sites=[str(site + 1) for site in range(sites)],
        alpha=INTERCEPT + SLOPE * observed + unobserved,
        attributes={"price": ((1 - kappa) * rng.standard_normal((people, sites)) + kappa * unobserved, -4.5)},
        sigma2_phi=0.4,
        occasions=20,
        person_covariates={
            "uniform": (rng.random(people), 0.96),
            "dummy": (rng.random(people).round(), 0.75),
        },
        site_covariates={"observed": (observed, SLOPE + rho * SD_UNOBSERVED / SD_OBSERVED)},
    )
    simulation = simulate(world, rng)
    hierarchy = {"alpha0[intercept]": INTERCEPT, "sigma2_alpha": SD_UNOBSERVED**2 * (1 - rho**2)}
    return replace(
        simulation, model=simulation.model | {"priors": "paper"}, truth=simulation.truth | hierarchy
    )


def experiments() -> Iterator[Figure]:
    estimation = {"seed": 1, "chains": 2, "target_ess": 200}
    for number in DESIGNS:
        simulation = experiment(number)
        summary = hicks.fit(
            {"model": simulation.model, "estimation": estimation}, simulation.tables
        ).summary()
        rows = {row["parameter"]: row for row in summary.rows}
        errors = {
            name: abs(rows[name]["mean"] - x) / rows[name]["sd"] for name, x in simulation.truth.items()
        }
        label, slope = f"experiment {number}", rows["alpha0[observed]"]
        yield Figure(f"{label}: converged", summary.converged, at_least=1)
        for name in "beta[price]", "alpha0[observed]":
            truth, row = simulation.truth[name], rows[name]
            what = f"{label}: {name}, expected {truth:.3g}, posterior sd {row['sd']:.3f}"
            yield Figure(what, row["mean"], at_least=truth - 3 * row["sd"], at_most=truth + 3 * row["sd"])
        yield Figure(
            f"{label}: largest error of {len(errors)} parameters", max(errors.values()), "sd", at_most=4
        )
        if number == 2:
            yield Figure(
                f"{label}: bias of the slope", (slope["mean"] - SLOPE) / slope["sd"], "sd", at_least=3
            )


def fit_florida(folder: Path, **estimation: Any) -> Fit:
    """At 30 cents a mile, with more occasions than the largest total of trips."""
    model = {
        "family": "repeated_rum",
        "data": str(folder / "gulf_beach_trips" / "example_florida_2000_long.csv"),
        "person": "person_id",
        "site": "site_id",
        "trips": "trips",
        "derived": {"cost": "2 * miles_one_way * 0.30"},
        "price": "cost",
        "occasions": 200,
    }
    return hicks.fit({"model": model, "estimation": {"seed": 1, **estimation}})


def site_totals(fit: Fit, conditional: bool, draws: int) -> dict[str, float]:
    """Expected trips to each site by the whole sample."""
    request = {"scenarios": [{"name": "baseline", "changes": []}], "conditional": conditional, "draws": draws}
    rows = fit.welfare(request | {"population": fit.summary().fit["n_people"]}).rows
    return {row["item"]: row["mean"] for row in rows if row["measure"] == "quantity" and row["item"]}


def florida() -> Iterator[Figure]:
    fit = fit_florida(reference_folder())
    summary, checks = fit.summary(), fit.checks().rows
    yield Figure("converged", summary.converged, at_least=1)
    yield Figure("beta[cost]", summary.rows[0]["mean"], "per dollar")
    observed = np.array([row["observed"] for row in checks if row["statistic"].startswith("trips to ")])
    for conditional, label in (False, "new people"), (True, "the same people"):
        totals = site_totals(fit, conditional, 100)
        predicted = np.array(list(totals.values()))
        yield Figure(
            f"site totals for {label}: correlation", np.corrcoef(observed, predicted)[0, 1], at_least=0.8
        )
        yield Figure(f"all trips for {label}, observed {observed.sum():,.0f}", predicted.sum())
    for row in checks[:5]:
        yield Figure(f"replicated {row['statistic']}, observed {row['observed']:.3g}", row["mean"])
    busiest = list(totals)[observed.argmax()]
    for conditional in False, True:
        closure = {"scenarios": [{"name": "closure", "changes": [{"remove": [busiest]}]}], "draws": 200}
        cv = fit.welfare(closure | {"conditional": conditional}).rows[0]
        what = f"closing site {busiest}, conditional {conditional} ({cv['lower']:.2f} to {cv['upper']:.2f})"
        yield Figure(what, cv["mean"], "dollars")


BENCHMARKS = [experiments, florida]
