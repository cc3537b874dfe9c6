"""Counts from behaviour: each person's latent demands are drawn, and cross the cutpoints or do not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.models.contract import Simulation
from hicks.models.shared.long_tables import long_table
from hicks.numerics.arrays import Matrix, Vector


@dataclass(frozen=True)
class Demand:
    """The true parameters of a simulation, in the units of the covariates. `beta` and `gamma` hold a value
    for each site."""

    sites: Sequence[str]
    alpha: Vector
    cuts: Sequence[Sequence[float]]
    """Each site's free cutpoints."""
    correlation: Matrix
    beta: Mapping[str, Vector] = field(default_factory=dict)
    gamma: Mapping[str, Vector] = field(default_factory=dict)

    @property
    def truth(self) -> dict[str, float]:
        truth = {}
        for j, site in enumerate(self.sites):
            truth[f"alpha[{site}]"] = self.alpha[j]
            truth |= {f"beta[{site},{x}]": values[j] for x, values in self.beta.items()}
            truth |= {f"gamma[{site},{z}]": values[j] for z, values in self.gamma.items()}
            truth |= {f"cut[{site},{k}]": cut for k, cut in enumerate(self.cuts[j], 2)}
            truth |= {
                f"corr[{other},{site}]": self.correlation[k, j] for k, other in enumerate(self.sites[:j])
            }
        return {name: float(value) for name, value in truth.items()}


def simulate(demand: Demand, columns: Mapping[str, Matrix], people: int, rng: Generator) -> Simulation:
    """Draw each person's counts at each site.

    `columns` are person x site, or person x 1. A `cost` is the price, and its cross price is derived.
    """
    shape = (people, len(demand.sites))
    covariates = dict(columns)
    if "cross_price" in demand.beta:
        covariates["cross_price"] = columns["cost"].sum(axis=1, keepdims=True) - columns["cost"]
    latents = demand.alpha + rng.standard_normal(shape) @ np.linalg.cholesky(demand.correlation).T
    for name, slopes in {**demand.beta, **demand.gamma}.items():
        latents += slopes * covariates[name]
    trips = np.column_stack(
        [np.searchsorted([0.0, *cuts], latents[:, j]) for j, cuts in enumerate(demand.cuts)]
    )
    data = long_table(
        shape, household=np.arange(people)[:, None] + 1, lake=demand.sites, trips=trips, **columns
    )
    model: dict[str, Any] = {
        "family": "count_system",
        "data": "data",
        "person": "household",
        "site": "lake",
        "count": "trips",
        **({"price": "cost", "cross_price": "cross_price" in demand.beta} if "cost" in demand.beta else {}),
        "attributes": [name for name in demand.beta if name not in ("cost", "cross_price")],
        "person_covariates": list(demand.gamma),
    }
    return Simulation({"data": data}, model, demand.truth)


def with_sites(simulation: Simulation, sites: Sequence[str], **columns: Vector) -> Simulation:
    """The simulation with a table of site covariates, which the model then uses."""
    tables = simulation.tables | {"sites": pl.DataFrame({"lake": sites, **columns})}
    model = simulation.model | {"sites": "sites", "site_covariates": list(columns)}
    return Simulation(tables, model, simulation.truth, simulation.welfare)


def example() -> Simulation:
    """A season's trips by 800 households to six lakes."""
    rng, people = np.random.default_rng(2008), 800
    lakes = ["Birch", "Cedar", "Heron", "Otter", "Pike", "Willow"]
    clarity = np.array([0.6, 2.4, 1.1, 3.2, 0.4, 1.7])
    homes, places = rng.uniform(0.0, 100.0, (people, 1, 2)), rng.uniform(10.0, 90.0, (len(lakes), 2))
    income = np.round(rng.lognormal(4.0, 0.45, (people, 1)))
    miles = 3.0 + np.linalg.norm(homes - places, axis=2)
    loadings = np.array([0.7, 0.6, 0.5, 0.6, -0.2, 0.4])
    demand = Demand(
        sites=lakes,
        alpha=-0.4 + 0.3 * clarity + rng.normal(0.0, 0.15, len(lakes)),
        cuts=[[0.5, 0.9], [0.4, 0.8, 1.2], [0.6], [0.4, 0.7, 1.0, 1.4], [0.6], [0.5, 1.0]],
        correlation=np.outer(loadings, loadings) + np.diag(1.0 - loadings**2),
        beta={
            "cost": rng.normal(-0.035, 0.004, len(lakes)),
            "cross_price": rng.normal(0.002, 0.0005, len(lakes)),
        },
        gamma={"income": rng.normal(0.004, 0.002, len(lakes))},
    )
    region = np.where(homes[:, :, 1] > 50.0, "North", "South")
    columns = {"cost": np.round(miles * (0.5 + income / 300.0), 2), "income": income, "region": region}
    simulation = with_sites(simulate(demand, columns, people, rng), lakes, clarity=clarity)
    scenarios = [
        {"name": "dearer travel", "changes": [{"column": "cost", "multiply": 1.2}]},
        {"name": "Otter closes", "changes": [{"remove": ["Otter"]}]},
        {"name": "clearer water", "changes": [{"column": "clarity", "at_least": 1.3}]},
    ]
    truth = simulation.truth | {"alpha0[clarity]": 0.3, "beta0[cost]": -0.035, "gamma0[income]": 0.004}
    return Simulation(
        simulation.tables, simulation.model, truth, {"group_by": "region", "scenarios": scenarios}
    )
