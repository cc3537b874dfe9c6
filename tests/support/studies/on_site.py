"""Samples that are taken at the sites from people who obey the repeated random-utility model.

The people choose occasion by occasion, and their population's demand is written out apart from the product's.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy.special import ndtr

import hicks
from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.repeated_rum.simulate import World, choose, simulate
from hicks.numerics.arrays import Indices, Matrix, Vector
from tests.support.results import by_parameter, pick, value

BY_COST, BY_AGE, SIGMA2_PHI, OCCASIONS = -0.03, 0.01, 0.5, 20


def mean_utilities(world: World) -> Matrix:
    """Person x site, measured from home."""
    home = sum(values * gamma for values, gamma in world.person_covariates.values())
    return world.alpha + sum(values * beta for values, beta in world.attributes.values()) - home[:, None]


def seasons_of_those_met(world: World, means: Matrix, rng: Generator) -> tuple[Indices, Indices]:
    """Watch these people on one occasion. Gives those who went, and their trips over the whole season."""
    means = means + np.sqrt(world.sigma2_phi) * rng.standard_normal((len(means), 1))
    means = np.column_stack([means, np.zeros(len(means))])
    watched = choose(means, 1, rng)
    met = np.flatnonzero(watched[:, -1] == 0)
    return met, (watched[met] + choose(means[met], world.occasions - 1, rng))[:, :-1]


def met_on_site(world: World, rng: Generator) -> Simulation:
    """For each of the world's people, the season of somebody like them who was met at a site."""
    means = mean_utilities(world)
    trips = np.zeros(means.shape, dtype=np.int64)
    while (waiting := np.flatnonzero(~trips.any(axis=1))).size:
        candidates = np.resize(waiting, 2000)
        met, seasons = seasons_of_those_met(world, means[candidates], rng)
        trips[candidates[met]] = seasons
    return _with_trips(world, trips, rng)


def _with_trips(world: World, trips: Indices, rng: Generator) -> Simulation:
    simulation = simulate(world, rng)
    tables = simulation.tables | {
        "data": simulation.tables["data"].with_columns(trips=pl.Series(trips.ravel()))
    }
    return replace(simulation, tables=tables, model=simulation.model | {"on_site": True})


@dataclass(frozen=True)
class Region:
    world: World

    @classmethod
    def draw(cls, rng: Generator, people: int = 2000, sites: int = 6) -> "Region":
        homes, shores = rng.uniform(0, 50, (people, 1, 2)), rng.uniform(0, 50, (sites, 2))
        world = World(
            sites=[str(site) for site in range(sites)],
            alpha=rng.normal(-1.3, 0.2, sites),
            attributes={"cost": (5.0 + np.linalg.norm(homes - shores, axis=2), BY_COST)},
            sigma2_phi=SIGMA2_PHI,
            occasions=OCCASIONS,
            person_covariates={"age": (rng.uniform(20, 70, people), BY_AGE)},
        )
        return cls(world)

    def sample(self, size: int, rng: Generator) -> Simulation:
        """The people who took trips that were picked at random."""
        world, means = self.world, mean_utilities(self.world)
        candidates = rng.integers(len(means), size=40 * size)
        met, trips = seasons_of_those_met(world, means[candidates], rng)
        people = candidates[met[:size]]
        cost, age = world.attributes["cost"][0][people], world.person_covariates["age"][0][people]
        world = replace(world, attributes={"cost": (cost, BY_COST)}, person_covariates={"age": (age, BY_AGE)})
        return _with_trips(world, trips[:size], rng)

    def demand(self, sites: slice) -> tuple[float, Vector]:
        """What these sites add to the average person's expected utility, and their trips to each."""
        step, t = 0.2, np.arange(-10.0, 8.0, 0.2)
        gaps = t - mean_utilities(self.world)[:, sites, None]
        best, home = ndtr(gaps).prod(axis=1), ndtr(t / np.sqrt(1.0 + SIGMA2_PHI))
        hazards = np.exp(-0.5 * gaps**2) / np.sqrt(2.0 * np.pi) / ndtr(gaps)
        trips = ((hazards * best[:, None]) @ home).mean(axis=0)
        return OCCASIONS * step * float(((1.0 - best) @ home).mean()), OCCASIONS * step * trips

    def closure(self) -> dict[str, float]:
        """The population's measures if the first site closes."""
        (before, trips), (after, left) = self.demand(slice(None)), self.demand(slice(1, None))
        cv, lost = (after - before) / -BY_COST, trips.sum() - left.sum()
        return {"cv": cv, "cv_per_lost_trip": cv / lost, "cv_per_site_trip": cv / trips[0]}


def replication(
    number: int, size: int = 400, draws: int = 200, **changes: Any
) -> dict[str, tuple[dict, float]]:
    """Each quantity's row beside its true value, for one sample of a new population."""
    rng = stream(1988, number)
    region = Region.draw(rng)
    sample = region.sample(size, rng)
    job = {"model": sample.model | changes, "estimation": {"seed": number, "chains": 1, "draws": draws}}
    fit = hicks.fit(job, sample.tables, threads=1)
    rows, results = by_parameter(fit), value(fit, {"remove": ["0"]}, draws=draws)
    found = {name: (rows[name], sample.truth[name]) for name in ("beta[cost]", "gamma[age]", "sigma2_phi")}
    return found | {measure: (pick(results, measure), true) for measure, true in region.closure().items()}
