"""The chance of a trip on one occasion, by which a sample that was taken on site divides its likelihood.

With phi integrated out, the utility of home is normal about z'gamma with variance s^2 = 1 + sigma2_phi. With
H its distribution function, and F that of the best site,

    P(trip) = sum_j integral lambda_j F H dt        d P(trip) / d mu_j = integral lambda_j F H' dt

Somebody who lives far off may be met although P(trip) is 1e-30. So unlike `Demand`, these integrals follow
the integrand into the tail and keep their relative accuracy there.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, softmax

from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model import quadrature
from hicks.models.repeated_rum.model.demand import Demand, taste_nodes
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.quadrature import BLOCK_SPAN, SPACING, TABLE
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.shared.trips.on_site import Met
from hicks.numerics.arrays import Matrix, Singles, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.normal import LOG_SQRT_2PI
from hicks.numerics.simd.lane_math import exp, log_normal_cdf
from hicks.numerics.simd.lanes import WIDTH, Blocks, filled, load, store, total, zero_blocks

_REACH = 6.2
"""How far the grid's two blocks reach above the place where the best site meets home."""
_WIDEST_GAP = 9.0
"""A site that lies further below the best takes less than a billionth of the trips."""
_DEPTHS = (SPACING * np.arange(WIDTH, dtype=np.float32))[None]


class Going(NamedTuple):
    """Each person's log P(trip), and its derivatives."""

    logs: Vector
    by_site: Singles
    by_home: Vector
    by_log_sigma: Vector
    shares: Singles
    """Person x site: where a trip goes."""

    @classmethod
    def of(cls, sites: SiteUtilities, home_utilities: Vector, variance: float) -> "Going":
        """For people whose h is normal with these means and this variance, which may be zero."""
        leads = np.clip(home_utilities - sites.top, -1e4, 1e4)
        alone = log_ndtr(-leads / math.sqrt(2.0 + variance))
        return cls(*_going(TABLE, _DEPTHS, sites.gaps, leads, alone, variance))


class Visitors(NamedTuple):
    """The people who were met, at one draw, before their own trips are looked at."""

    sites: SiteUtilities
    nodes: Matrix
    """Person x node: evenly spaced values of h, which are the kinds of person in `met`."""
    met: Met

    @classmethod
    def at(cls, problem: TripProblem, draw: Vector) -> "Visitors":
        """Being met multiplies the normal density of h by the chance of a trip."""
        tastes, covariates, variance = Tastes.of(problem, draw), problem.covariates, float(draw[SIGMA2_PHI])
        sites, means = (
            SiteUtilities.of(covariates, tastes.alpha, tastes.beta),
            covariates.traits @ tastes.gamma,
        )
        anybody = Going.of(sites, means, variance)
        centres = means + variance * anybody.by_home  # The mean of h among those met, by Tweedie's formula.
        nodes = centres[:, None] + taste_nodes(variance)[0]
        going = -np.expm1(Demand(sites, centres, variance).log_stays())
        logs = np.log(np.maximum(going, 1e-300)) - (nodes - means[:, None]) ** 2 * (0.5 / variance)
        return cls(sites, nodes, Met(anybody.logs, going, softmax(logs, axis=1)))

    def trips(self, occasions: Vector) -> Matrix:
        """Their expected trips, as person x site: the one on which they were met, and the usual choices on
        every other occasion."""
        trips = np.zeros(self.sites.gaps.shape)
        for home_utilities, shares in zip(self.nodes.T, self.met.shares.T, strict=True):
            going = Going.of(self.sites, home_utilities, 0.0)
            trips += (shares * (1.0 + (occasions - 1.0) * np.exp(going.logs)))[:, None] * going.shares
        return trips


@kernel
def _going(
    table: Blocks, depths: Blocks, gaps: Singles, leads: Vector, alone: Vector, variance: float
) -> tuple[Vector, Singles, Vector, Vector, Singles]:
    """Do the work of `Going.of`. The integrands are divided by the chance that the best site `alone` beats
    home, which keeps them within single precision."""
    (people, sites), sd = gaps.shape, math.sqrt(1.0 + variance)
    logs, by_home, by_log_sigma = np.empty(people), np.empty(people), np.empty(people)
    by_site, shares = np.zeros((people, sites), np.float32), np.zeros((people, sites), np.float32)
    located, work = quadrature.room_for(sites), zero_blocks(3, 2, table)
    log_weights, hazards, scores = work[0], work[1], work[2]
    near_sites, rows, rests = located
    for i in range(people):
        ceiling = max(leads[i], 0.0) / (2.0 + variance) + _REACH
        near = quadrature.locate_sites(gaps, i, ceiling, _WIDEST_GAP, located)
        quadrature.sites_log_cdf(table, located, near, 0, 2, log_weights)
        for b in range(2):
            score = ((ceiling - b * BLOCK_SPAN - leads[i]) - load(depths, 0)) * (1.0 / sd)
            log_home = log_normal_cdf(score)
            store(log_weights, b, load(log_weights, b) + (log_home - alone[i]))
            store(hazards, b, exp(-0.5 * score * score - log_home - LOG_SQRT_2PI) * (1.0 / sd))
            store(scores, b, score)
        mass, slope, spread = 0.0, 0.0, filled(load(depths, 0), 0.0)
        for n in range(near):
            own = own_slope = filled(spread, 0.0)
            for b in range(2):
                x = quadrature.argument(table, rows[n], rests[n], b)
                term = exp(
                    load(log_weights, b) - quadrature.log_cdf(table, rows[n], rests[n], b) - 0.5 * x * x
                )
                own, own_slope = own + term, own_slope + term * load(hazards, b)
                spread += term * load(hazards, b) * load(scores, b)
            shares[i, near_sites[n]], by_site[i, near_sites[n]] = total(own), total(own_slope)
            mass, slope = mass + total(own), slope + total(own_slope)
        for n in range(near):
            shares[i, near_sites[n]] /= mass
            by_site[i, near_sites[n]] /= mass
        logs[i] = min(alone[i] + math.log(SPACING * mass) - LOG_SQRT_2PI, 0.0)
        by_home[i], by_log_sigma[i] = -slope / mass, -total(spread) / mass * variance / sd
    return logs, by_site, by_home, by_log_sigma, shares
