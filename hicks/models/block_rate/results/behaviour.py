"""What households do at one draw of the parameters, under any tariff.

Each household's taste is integrated out over stratified antithetic pairs of nodes, and the error u in closed
form.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.model.components import posterior_tastes
from hicks.models.block_rate.model.demand import Budgets
from hicks.models.block_rate.model.metering import SHARP, charges_at, meter
from hicks.models.block_rate.model.schedules import Schedules
from hicks.numerics.arrays import Mask, Matrix, Vector

PAIRS_IN_ALL, FEWEST_PAIRS, MOST_PAIRS = 6000, 2, 32


class Offer(NamedTuple):
    """The households' tariffs, with the budgets that they make."""

    schedules: Schedules
    budgets: Budgets

    @classmethod
    def of(cls, schedules: Schedules, income: Vector) -> "Offer":
        return cls(schedules, Budgets.of(schedules, income))


class Response(NamedTuple):
    """Plans, and what is expected to come of them."""

    offer: Offer
    planned: Matrix
    """Household x node, in logarithms."""
    charges: Matrix
    """Household x node: the bill, less the fixed charge."""
    units: Matrix
    """Household x block: the use that is billed in each."""
    shares: Matrix
    """Household x block: the chance that use ends there."""

    @property
    def use(self) -> Vector:
        return np.asarray(self.units.sum(axis=1))

    @property
    def bill(self) -> Vector:
        return np.asarray(self.offer.schedules.fixed + self.charges.mean(axis=1))

    @property
    def unplanned_cost(self) -> Matrix:
        """How much more the bill comes to than that of the plan, as household x node."""
        return self.charges - charges_at(self.offer.budgets, self.planned)


class Behaviour(NamedTuple):
    """The elasticities, and household x node tastes w and errors u. `sd` is that of the part of u that
    `errors` leaves out."""

    elasticities: tuple[float, float]
    tastes: Matrix
    errors: Matrix | float
    sd: float
    has_use: Mask

    @classmethod
    def of_population(cls, problem: BlockRateProblem, draw: Vector, rng: Generator) -> "Behaviour":
        demand, size, pairs = problem.demand(draw), len(problem.rows), _pairs(problem)
        below = ndtri((np.arange(1, pairs + 1) - rng.random((size, pairs))) / (2 * pairs))
        tastes = demand.mean_tastes[:, None] + demand.tastes.at_scores(np.hstack([below, -below]))
        return cls(demand[:2], tastes, 0.0, demand.sigma_u, problem.has_use)

    @classmethod
    def given_bills(cls, problem: BlockRateProblem, old: Offer, draw: Vector, rng: Generator) -> "Behaviour":
        """Tastes from each bill's posterior, with the errors that make up its recorded use."""
        demand, has_use = problem.demand(draw), problem.has_use
        tastes = np.repeat(demand.mean_tastes[:, None], 2 * _pairs(problem), axis=1)
        tastes[has_use] += posterior_tastes(problem.sample, draw, rng, tastes.shape[1])[1]
        recorded = np.log(np.where(has_use, problem.quantity, 1.0))
        return cls(
            demand[:2], tastes, recorded[:, None] - old.budgets.planned(*demand[:2], tastes), SHARP, has_use
        )

    def respond(self, offer: Offer) -> Response:
        return self.metered(offer, offer.budgets.planned(*self.elasticities, self.tastes))

    def metered(self, offer: Offer, planned: Matrix) -> Response:
        """What comes of these plans. Those who used nothing go on using nothing."""
        charges, units, shares = meter(offer.budgets, planned + self.errors, self.sd)
        idle = ~self.has_use
        charges[idle], units[idle], shares[idle] = 0.0, 0.0, np.eye(shares.shape[1])[0]
        return Response(offer, planned, charges, units, shares)

    def simulated_use(self, offer: Offer, rng: Generator, most: int) -> Matrix:
        """Metered use at no more than `most` of the nodes, as household x node."""
        planned = offer.budgets.planned(*self.elasticities, self.tastes)
        log_use = rng.permuted(planned + self.errors, axis=1)[:, :most]
        return np.asarray(
            np.exp(log_use + self.sd * rng.standard_normal(log_use.shape)) * self.has_use[:, None]
        )


def _pairs(problem: BlockRateProblem) -> int:
    return min(max(PAIRS_IN_ALL // len(problem.rows), FEWEST_PAIRS), MOST_PAIRS)
