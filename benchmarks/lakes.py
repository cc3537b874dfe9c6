"""Simulated trips shaped like the Iowa lakes survey of Abidoye, Herriges and Tobias (2010, Tables 3 to 5)."""

import numpy as np

from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.repeated_rum.simulate import World, simulate

SITE_EFFECTS = {
    "log_acres": 0.15,
    "ramp": 0.21,
    "wake": 0.1,
    "accessible": 0.16,
    "park": 0.24,
    "secchi": 0.01,
}
QUALITY = ["nitrogen", "phosphorus", "volatile_solids", "inorganic_solids", "cyanobacteria", "chlorophyll"]


def iowa_like(people: int = 3859, sites: int = 130) -> Simulation:
    """The paper's model A: five person covariates and twelve site covariates, over 52 occasions."""
    rng = stream(2002)
    homes, lakes = rng.uniform(0, [300, 200], (people, 1, 2)), rng.uniform(0, [300, 200], (sites, 2))
    cost_per_mile = 0.5 + rng.lognormal(-0.75, 0.6, (people, 1))
    cost = cost_per_mile * np.linalg.norm(homes - lakes, axis=2)
    columns = [rng.normal(0.0, 1.3, sites), *(rng.random((4, sites)) < [[0.85], [0.65], [0.38], [0.39]])]
    columns.append(rng.lognormal(-0.1, 0.7, sites))
    covariates = {
        name: (column.astype(float), effect)
        for (name, effect), column in zip(SITE_EFFECTS.items(), columns, strict=True)
    } | {name: (rng.lognormal(0.0, 0.7, sites), 0.0) for name in QUALITY}
    intercept = -4.3 + np.log(130 / sites) / 2.1
    traits = {
        "age": (rng.normal(4.85, 1.42, people).round(), 0.11),
        "gender": (1.0 + (rng.random(people) < 0.28), 0.12),
        "education": (rng.normal(3.0, 1.18, people).round(), -0.16),
        "adults": (1.0 + rng.poisson(0.84, people), -0.09),
        "children": (rng.poisson(0.61, people).astype(float), -0.004),
    }
    world = World(
        sites=[f"lake {number + 1}" for number in range(sites)],
        alpha=intercept + sum(q * effect for q, effect in covariates.values()) + rng.normal(0, 0.35, sites),
        attributes={"cost": (cost, -0.0132)},
        sigma2_phi=1.89,
        occasions=52,
        person_covariates=traits,
        site_covariates=covariates,
    )
    return simulate(world, rng)
