"""Demand at one parameter draw, in the baseline or under a scenario."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.contract import Travel
from hicks.models.count_system.data.covariates import CROSS_PRICE, PRICE
from hicks.models.count_system.data.problem import CountProblem
from hicks.models.count_system.model.demand import Expected, expected
from hicks.models.count_system.model.parameters import (
    Pieces,
    correlation_matrix,
    cut_table,
    mean_index,
    split,
)
from hicks.models.count_system.results.closure import Spillover
from hicks.models.count_system.results.participation import exit_and_entry
from hicks.numerics.arrays import Mask, Matrix, Vector


@dataclass(frozen=True)
class World:
    """How the tables differ from the baseline's."""

    quality: Matrix
    closed: Mask
    """Site x person."""
    changes: dict[int, Matrix] = field(default_factory=dict)
    """For each covariate that changes, by how much on its fitted scale, as site x person."""


@dataclass(frozen=True)
class System:
    """The model at one draw."""

    problem: CountProblem
    pieces: Pieces
    index: Matrix
    """The latents' means in the baseline, as site x person."""
    cuts: Matrix
    correlation: Matrix
    seed: int
    """Of what closures simulate, so that it stays the same while a shift is sought."""

    @classmethod
    def at(cls, problem: CountProblem, draw: Vector, rng: Generator, redraw: bool = False) -> "System":
        pieces = split(problem, draw)
        coefficients = pieces.coefficients.copy()
        if redraw:
            hierarchy = problem.site_covariates
            coefficients[:, 0] = hierarchy.redrawn(pieces.site_effects, pieces.variances[0], rng)
        cuts, correlation = (
            cut_table(problem, pieces.free_cuts),
            correlation_matrix(problem, pieces.correlations),
        )
        return cls(
            problem, pieces, mean_index(problem, coefficients), cuts, correlation, int(rng.integers(2**53))
        )

    @cached_property
    def slopes(self) -> Matrix:
        """Site x covariate, in the user's units."""
        return np.asarray(self.pieces.coefficients[:, 1:] / self.problem.covariates.scaling.scales)

    @cached_property
    def own_prices(self) -> Vector:
        """Each site's own-price coefficient, or NaN where it has none that is negative."""
        if self.problem.covariates.coding.price is None:
            return np.full(len(self.index), np.nan)
        return np.where(self.slopes[:, PRICE] < 0.0, self.slopes[:, PRICE], np.nan)

    def respond(self, world: World, shifts: Vector) -> "Season":
        index = self.index + (world.quality @ self.pieces.site_effects + shifts)[:, None]
        for k, change in world.changes.items():
            index += self.pieces.coefficients[:, 1 + k, None] * change
        return Season(self, world, index)


def travel(problem: CountProblem, draw: Vector) -> Travel | None:
    covariates, pieces, categories = problem.covariates, split(problem, draw), problem.categories
    if covariates.coding.price is None:
        return None
    cuts, index = cut_table(problem, pieces.free_cuts), mean_index(problem, pieces.coefficients)
    predicted = (expected(index, cuts, categories.increments).trips.T + categories.lowest) * ~np.isnan(
        problem.trips
    )
    mean = float(pieces.coefficients[:, 1 + PRICE].mean() / covariates.scaling.scales[PRICE])
    prices, trips = covariates.values[:, PRICE].T, np.nan_to_num(problem.trips)
    estimates = {"the sites' average own-price coefficient": mean}
    return Travel(problem.people, problem.sites, prices, trips, predicted, estimates, np.array([mean]))


@dataclass(frozen=True)
class Season:
    """Demand in one world. Its arrays are site x person, but for `trips` and `slopes`."""

    system: System
    world: World
    index: Matrix

    @cached_property
    def own(self) -> Expected:
        """Leaving out what closed sites send to the others."""
        return expected(self.index, self.system.cuts, self.system.problem.categories.increments)

    @cached_property
    def _spillover(self) -> Spillover | None:
        system, closed = self.system, self.world.closed
        if not (system.problem.covariates.coding.cross_price and closed.any()):
            return None
        own, cross = np.nan_to_num(system.own_prices, nan=-1.0), system.slopes[:, CROSS_PRICE]
        return Spillover.draw(self.index, closed, system.correlation, own, cross, stream(system.seed))

    @cached_property
    def _unknown(self) -> Vector:
        """NaN for those who lose a site that has no choke price, and otherwise zero."""
        return np.where(self.world.closed[np.isnan(self.system.own_prices)].any(axis=0), np.nan, 0.0)

    @cached_property
    def _trips_and_area(self) -> tuple[Matrix, Matrix]:
        if self._spillover is None:
            return self.own.trips, self.own.area
        system = self.system
        trips, area = self._spillover.demand(
            self.index, system.cuts, system.problem.categories.increments, system.correlation
        )
        return self.own.trips + trips + self._unknown, self.own.area + area + self._unknown

    @cached_property
    def trips(self) -> Matrix:
        lowest = self.system.problem.categories.lowest[:, None]
        return np.where(self.world.closed, 0.0, self._trips_and_area[0] + lowest).T

    def slopes(self) -> tuple[Matrix, Matrix]:
        slopes = np.where(self.world.closed, 0.0, self.own.slope).T
        return slopes, slopes

    def gain(self, before: "Season") -> Matrix:
        """The change in the area under each site's demand curve, in the latent's units."""
        certain = self.system.problem.categories.lowest[:, None] * (self.index - before.index)
        return np.where(self.world.closed, 0.0, self._trips_and_area[1] + certain) - before.own.area

    def own_gain(self, before: "Season") -> Matrix:
        """The line integral of each site's trips over its own changes, leaving out the cross price's.

        Along a straight path the latent's mean moves evenly, so average trips are the change in area over the
        change in that mean. Sites close at the end of the path.
        """
        system, old, new = self.system, before.own, self.own
        if not system.problem.covariates.coding.cross_price:
            return self.gain(before)
        categories, whole = system.problem.categories, self.index - before.index
        crossed = system.pieces.coefficients[:, 1 + CROSS_PRICE, None] * self.world.changes.get(
            CROSS_PRICE, 0.0
        )
        own = np.where(
            np.isclose(self.index - crossed, before.index, rtol=0.0, atol=1e-13), 0.0, whole - crossed
        )
        is_short = np.abs(whole) < 1e-3
        midway = expected(before.index + 0.5 * whole, system.cuts, categories.increments).trips
        trips = np.where(is_short, midway, (new.area - old.area) / np.where(is_short, 1.0, whole))
        return np.where(self.world.closed, own * trips - new.area, own * (trips + categories.lowest[:, None]))

    def switching(self, before: "Season") -> tuple[Vector, Vector]:
        """Each person's probabilities of giving up all trips, and of starting to take some."""
        system = self.system
        certain = np.where(system.problem.categories.lowest > 0, np.inf, 0.0)[:, None]
        going = before.index + certain, np.where(self.world.closed, -np.inf, self.index + certain)
        exits, entries = exit_and_entry(*going, system.correlation, stream(system.seed, 1))
        if self._spillover is None:
            return exits, entries
        more_exits, more_entries = self._spillover.switching(*going)
        return exits + more_exits + self._unknown, entries + more_entries + self._unknown
