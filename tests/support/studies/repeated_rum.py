"""The experiments of Abidoye, Herriges and Tobias (2010), and the Florida beach trips."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hicks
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


def florida_model(folder: Path) -> dict[str, Any]:
    """At 30 cents a mile, with more occasions than the largest total of trips."""
    return {
        "family": "repeated_rum",
        "data": str(folder / "gulf_beach_trips" / "example_florida_2000_long.csv"),
        "person": "person_id",
        "site": "site_id",
        "trips": "trips",
        "derived": {"cost": "2 * miles_one_way * 0.30"},
        "price": "cost",
        "occasions": 200,
    }


def fit_florida(folder: Path, **estimation: Any) -> Fit:
    return hicks.fit({"model": florida_model(folder), "estimation": {"seed": 1, **estimation}})


def site_totals(fit: Fit, conditional: bool, draws: int) -> dict[str, float]:
    """Expected trips to each site by the whole sample."""
    request = {"scenarios": [{"name": "baseline", "changes": []}], "conditional": conditional, "draws": draws}
    rows = fit.welfare(request | {"population": fit.summary().fit["n_people"]}).rows
    return {row["item"]: row["estimate"] for row in rows if row["measure"] == "quantity" and row["item"]}


def one_town(number: int, people: int = 400, sites: int = 30) -> Simulation:
    """Everybody lives within a mile or two, and the farther sites are the better ones."""
    rng = stream(1978, number)
    distance, angle = rng.uniform(5.0, 55.0, sites), rng.uniform(0.0, 2.0 * math.pi, sites)
    shores = distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    cost = 2.0 + np.linalg.norm(rng.standard_normal((people, 1, 2)) - shores, axis=2)
    alpha = -2.25 + 0.025 * distance + 0.05 * rng.standard_normal(sites)
    world = World([str(site) for site in range(sites)], alpha, {"cost": (cost, -0.04)}, 0.25, 20)
    return simulate(world, rng)
