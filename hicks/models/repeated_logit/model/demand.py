"""Each class's choice probabilities and value of access, at one draw."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import logsumexp, softmax

from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.kernels import OUT_OF_REACH, Choosers, predict
from hicks.models.shared.trips.covariates import Covariates
from hicks.models.shared.trips.on_site import Met
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.simd.lanes import WIDTH
from hicks.numerics.threads import map_blocks

_CELLS_AT_ONCE = 200_000


def block_of(sites: int) -> int:
    """How many people one thread takes at a time."""
    return WIDTH * (1 + _CELLS_AT_ONCE // (WIDTH * sites))


def choosers_of(
    problem: LogitProblem, draw: Vector, covariates: Covariates, shifts: Vector | float = 0.0
) -> list[Choosers]:
    """One for each class, with these `shifts` added to the site constants."""
    layout, places = problem.layout, problem.nests.memberships.log_lambda
    alpha = np.full(len(problem.visited), OUT_OF_REACH)
    constants = draw[layout.constants]
    alpha[problem.visited] = constants if problem.site_constants else problem.sites.matrix @ constants
    lambdas = np.exp(np.append(draw[layout.log_lambda], 0.0)[places])
    shifted = covariates.tastes[:, layout.shifting] @ draw[layout.shifts]
    staying, beta = covariates.traits @ draw[layout.gamma], draw[layout.beta].copy()
    offered = covariates.attributes, covariates.available, alpha + shifts
    return [
        Choosers(*offered, price + shifted, beta, home + staying, lambdas, problem.links)
        for price, home in layout.class_terms(draw)
    ]


@dataclass(frozen=True)
class Occasion:
    """One class's choice on one occasion."""

    choosers: Choosers
    chances: Matrix
    """Person x site."""
    access: Vector
    """S, which is also minus the log probability of staying at home."""
    log_going: Vector

    @classmethod
    def of(cls, choosers: Choosers) -> "Occasion":
        people, sites = choosers.available.shape
        chances, access, going = np.empty((people, sites)), np.empty(people), np.empty(people)
        fill = partial(predict, choosers, chances=chances, access=access, going=going)
        map_blocks(fill, people, block_of(sites))
        return cls(choosers, chances, access, going)

    @property
    def nest_of_site(self) -> Indices:
        links = self.choosers.links
        return np.repeat(links.nest, np.diff(links.first_links))[np.argsort(links.slot)][:-1]

    @property
    def nests(self) -> list[tuple[Indices, float]]:
        """Each nest's sites and lambda."""
        nest = self.nest_of_site
        return [(np.flatnonzero(nest == m), float(self.choosers.lambdas[m])) for m in np.unique(nest)]

    def within(self, sites: Indices) -> tuple[Matrix, Vector]:
        """Each site's share of the trips to these sites, and the probability of such a trip."""
        shares = self.chances.take(sites, axis=1)
        chance = shares.sum(axis=1)
        shares /= np.maximum(chance, 1e-300)[:, None]
        return shares, chance

    def slopes(self) -> tuple[Matrix, Matrix]:
        """The derivatives in each site's utility of its own probability, and of that of any trip."""
        nest, chances = self.nest_of_site, self.chances
        by_nest = chances @ (nest[:, None] == np.arange(nest.max() + 1))
        within, sharpness = chances / np.maximum(by_nest[:, nest], 1e-300), 1.0 / self.choosers.lambdas[nest]
        own = chances * (sharpness + (1.0 - sharpness) * within - chances)
        return own, chances * np.exp(-self.access)[:, None]


@dataclass(frozen=True)
class Season:
    """Demand over a season, by people who belong to the classes with these person x class `shares`."""

    classes: list[Occasion]
    shares: Matrix
    occasions: Matrix
    """One column."""

    @classmethod
    def at(
        cls,
        problem: LogitProblem,
        draw: Vector,
        covariates: Covariates | None = None,
        shifts: Vector | float = 0.0,
        shares: Matrix | None = None,
    ) -> "Season":
        """In the problem's own world, and with the shares that the covariates give, unless told otherwise."""
        covariates = covariates or problem.covariates
        shares = problem.layout.class_shares(draw, covariates.tastes) if shares is None else shares
        classes = [*map(Occasion.of, choosers_of(problem, draw, covariates, shifts))]
        return cls(classes, shares, covariates.occasions[:, None])

    def summed(self, by_class: list[Matrix]) -> Matrix:
        """From something of each class on one occasion, to its expectation over the season."""
        weights = self.occasions * self.shares
        total = weights[:, :1] * by_class[0]
        for c in range(1, len(by_class)):
            total += weights[:, c, None] * by_class[c]
        return total

    @cached_property
    def trips(self) -> Matrix:
        return self.summed([each.chances for each in self.classes])

    @cached_property
    def access(self) -> Matrix:
        """What the sites add to expected utility, as person x class."""
        return self.occasions * np.column_stack([each.access for each in self.classes])

    @property
    def log_absence(self) -> Matrix:
        return -self.access

    @property
    def node_weights(self) -> Matrix:
        return self.shares

    @property
    def log_going(self) -> Matrix:
        """The log probability of being in each class and taking a trip on an occasion."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.shares) + np.column_stack([c.log_going for c in self.classes]))

    @property
    def met(self) -> Met:
        """The same people, had they been met on site."""
        joint, going = self.log_going, np.exp(np.column_stack([each.log_going for each in self.classes]))
        return Met(logsumexp(joint, axis=1), going, softmax(joint, axis=1))

    @property
    def prices(self) -> Matrix:
        """The price coefficients, as person x class."""
        return np.column_stack([each.choosers.price for each in self.classes])

    def slopes(self) -> tuple[Matrix, Matrix]:
        own, overall = zip(*(each.slopes() for each in self.classes), strict=True)
        return self.summed([*own]), self.summed([*overall])

    def trips_when_met(self) -> Matrix:
        """The expected trips of somebody who is met on site, as person x site."""
        trips, met = np.zeros(self.classes[0].chances.shape), self.met
        for each, going, shares in zip(self.classes, met.going.T, met.shares.T, strict=True):
            scales = shares * (1.0 + (self.occasions[:, 0] - 1.0) * going) / np.maximum(going, 1e-300)
            trips += scales[:, None] * each.chances
        return trips
