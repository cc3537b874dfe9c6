"""Data from behaviour: on every occasion each person draws errors and takes the best alternative."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.shared.long_tables import long_table
from hicks.models.shared.trips.lakes import Lakes
from hicks.numerics.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class World:
    """Sites, people and their tastes. Each mapping holds a column's values and its coefficient."""

    sites: Sequence[str]
    alpha: Vector
    attributes: Mapping[str, tuple[Matrix, float]]
    """Person x site, with the price first."""
    sigma2_phi: float
    occasions: int
    person_covariates: Mapping[str, tuple[Vector, float]] = field(default_factory=dict)
    site_covariates: Mapping[str, tuple[Vector, float]] = field(default_factory=dict)
    """Their effect is already part of `alpha`."""


def choose(means: Matrix, occasions: int, rng: Generator) -> Indices:
    """How often each person picks each alternative, from person x alternative mean utilities."""
    counts, everyone = np.zeros(means.shape, dtype=np.int64), np.arange(len(means))
    for _ in range(occasions):
        counts[everyone, (means + rng.standard_normal(means.shape)).argmax(axis=1)] += 1
    return counts


def simulate(world: World, rng: Generator) -> Simulation:
    """Draw a season's trips, and return them with the model that fits them."""
    going = world.alpha + sum(values * beta for values, beta in world.attributes.values())
    people, sites = going.shape
    going += np.sqrt(world.sigma2_phi) * rng.standard_normal((people, 1))
    home = sum((values * gamma for values, gamma in world.person_covariates.values()), np.zeros(people))
    trips = choose(np.column_stack([going, home]), world.occasions, rng)[:, :-1]

    columns = {name: values for name, (values, _) in world.attributes.items()}
    columns |= {name: values[:, None] for name, (values, _) in world.person_covariates.items()}
    data = long_table(
        (people, sites), person=np.arange(people)[:, None] + 1, site=world.sites, trips=trips, **columns
    )
    table = pl.DataFrame({"site": world.sites} | {name: q for name, (q, _) in world.site_covariates.items()})
    price, *attributes = world.attributes
    model = {
        "family": "repeated_rum",
        "data": "data",
        "person": "person",
        "site": "site",
        "trips": "trips",
        "price": price,
        "occasions": world.occasions,
        "attributes": attributes,
        "person_covariates": list(world.person_covariates),
        "sites": "sites",
        "site_covariates": list(world.site_covariates),
    }
    layout = {"beta": world.attributes, "gamma": world.person_covariates, "alpha0": world.site_covariates}
    truth = {f"{block}[{name}]": pair[1] for block, pairs in layout.items() for name, pair in pairs.items()}
    truth |= {f"alpha[{site}]": alpha for site, alpha in zip(world.sites, world.alpha.tolist(), strict=True)}
    return Simulation({"data": data, "sites": table}, model, truth | {"sigma2_phi": world.sigma2_phi})


def example() -> Simulation:
    """A year of weekly decisions by 300 households about eight lakes."""
    rng = stream(5)
    lakes = Lakes.draw(rng)
    world = World(
        sites=lakes.names,
        alpha=-1.9 + 0.25 * lakes.clarity + 0.12 * rng.standard_normal(len(lakes.names)),
        attributes={"cost": (lakes.cost, -0.025)},
        sigma2_phi=0.8,
        occasions=52,
        person_covariates={"age": (lakes.age, 0.015), "owns_boat": (lakes.boat, -0.6)},
        site_covariates={"clarity": (lakes.clarity, 0.25)},
    )
    simulation = simulate(world, rng)
    trips = simulation.tables["data"]["trips"].to_numpy().reshape(lakes.cost.shape)
    return lakes.simulation("repeated_rum", trips, simulation.truth)
