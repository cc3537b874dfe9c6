"""The default sampler. Occasions are integrated out, so its cost does not grow with their number."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from hicks.inference.mcmc import Sweeps
from hicks.inference.nuts import Nuts
from hicks.models.repeated_rum import homes, regression
from hicks.models.repeated_rum.data import TripProblem
from hicks.models.repeated_rum.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.transport import Anchors, Transport, approximate_information
from hicks.models.repeated_rum.utilities import SHARPNESS, SiteUtilities
from hicks.numerics.arrays import Arrays, Vector
from schemas.estimation import Estimation

NUTS = Nuts(acceptance=0.75, max_depth=7, adapt_mass=False)

_FEWEST_CLIMBS, _MOST_CLIMBS = 10, 60
_SWEEPS_PER_METRIC = 12
_SWEEPS_PER_NUTS = 8
"""The others run for a quarter of an orbit, which is best when the mass matrix is right. These find their own
length, and keep the chain moving when it is not."""


class Collapsed:
    def __init__(self, problem: TripProblem, estimation: Estimation) -> None:
        self.problem = problem

    def start(self, rng: Generator) -> Arrays:
        """Newton steps from a rough guess to the bulk of the posterior, then a random jump away from it."""
        state = self._guess(rng)
        sites = self._sites(state["draw"])
        for climb in range(_MOST_CLIMBS):
            self._move_people(state, sites, rng)
            self._learn(state, sites, rate=0.4, metric=True)
            transport = self._transport(state, sites)
            log_density, gradient = transport(transport.position)
            step = state["nuts_factor"] @ (gradient @ state["nuts_factor"])
            step[-1] = np.clip(step[-1], -0.2, 0.2)  # Log sigma_phi is far from normal while the rest is off.
            sites = self._step(state, transport, step, floor=log_density)
            if climb >= _FEWEST_CLIMBS and gradient @ step < len(step) + 10:
                break
        transport = self._transport(state, sites)
        jump = 1.5 * state["nuts_factor"] @ rng.standard_normal(len(transport.position))
        self._step(state, transport, jump, floor=transport(transport.position)[0] - 5.0 * len(jump))
        return state

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        sites = self._sites(state["draw"])
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            self._move_people(state, sites, rng)
            if sweep < 0.8 * sweeps.warmup:
                self._learn(state, sites, rate=3.0 / (sweep + 12), metric=sweep % _SWEEPS_PER_METRIC == 0)
            transport = self._transport(state, sites)
            duration = 0.5 * math.pi if sweep % _SWEEPS_PER_NUTS else None
            position = NUTS.move(state, rng, transport, transport.position, sweep, sweeps.warmup, duration)
            sites = self._settle(state, transport, position)

    def position(self, state: Arrays) -> Vector:
        return state["draw"]

    def warnings(self, states: list[Arrays]) -> list[str]:
        return NUTS.warnings(states)

    def _guess(self, rng: Generator) -> Arrays:
        """Constants from the sites' totals, and homes that roughly give each person's number of trips."""
        problem, blocks, occasions = self.problem, self.problem.blocks, self.problem.setting.occasions
        draw = np.zeros(blocks.size + 2)
        if problem.site_constants:
            draw[blocks.alpha] = np.log(problem.trips.sum(axis=0) + 1.0) / SHARPNESS
            draw[blocks.alpha] += 0.1 * rng.standard_normal(blocks.alpha.stop)
        trips = occasions - problem.choices.stays
        leads = 0.3 - 1.2 * ndtri((trips + 0.3) / (occasions + 0.6))
        utilities = self._sites(draw).inclusive()[0] + leads
        draw[: blocks.alpha.stop] -= utilities.mean()
        draw[blocks.alpha0.start] = draw[blocks.alpha].mean() if problem.site_constants else -utilities.mean()
        draw[SIGMA2_PHI] = 1.0
        utilities -= utilities.mean()
        anchors = Anchors(leads, -utilities, 1.0 + np.minimum(trips, occasions - trips), np.ones(len(trips)))
        state = {"draw": draw, "homes": utilities, "anchors": np.array(anchors)}
        return state | NUTS.start(np.eye(blocks.size + 1))

    def _sites(self, draw: Vector) -> SiteUtilities:
        tastes = Tastes.of(self.problem, draw)
        return SiteUtilities.of(self.problem.setting, tastes.alpha, tastes.beta)

    def _means(self, state: Arrays) -> Vector:
        return np.asarray(self.problem.setting.traits @ state["draw"][self.problem.blocks.gamma])

    def _move_people(self, state: Arrays, sites: SiteUtilities, rng: Generator) -> None:
        """Each person's utility of home, then the two variances."""
        draw, means = state["draw"], self._means(state)
        belief = homes.Belief(sites, self.problem.choices, means, draw[SIGMA2_PHI])
        anchors = Anchors(*state["anchors"])
        guesses = anchors.guesses(sites.inclusive()[0], means)
        state["homes"] = belief.move(state["homes"], guesses, anchors.curvature, rng)
        regression.draw_variances(self.problem, draw, means - state["homes"], rng)

    def _learn(self, state: Arrays, sites: SiteUtilities, rate: float, metric: bool) -> None:
        means, variance = self._means(state), state["draw"][SIGMA2_PHI]
        slopes, curvatures = homes.derivatives(sites, self.problem.choices, state["homes"])
        # A Newton step from a draw of h lands near its mean, and is far less noisy than the draw.
        precisions = np.maximum(curvatures, Anchors(*state["anchors"]).curvature) + 1.0 / variance
        steps = (slopes + (means - state["homes"]) / variance) / precisions
        centres = state["homes"] + steps.clip(-100.0, 100.0)
        latest = Anchors(
            centres - sites.inclusive()[0], means - centres, curvatures, np.full(len(means), variance)
        )
        state["anchors"] += rate * (np.array(latest) - state["anchors"])
        if metric:
            state["information"] = approximate_information(self.problem, Anchors(*state["anchors"]), sites)

    def _transport(self, state: Arrays, sites: SiteUtilities) -> Transport:
        """The target of the next move, with the mass matrix set to match it."""
        transport = Transport(self.problem, Anchors(*state["anchors"]), state["draw"], state["homes"], sites)
        NUTS.precondition(state, transport.precision(state["information"]))
        return transport

    def _step(self, state: Arrays, transport: Transport, step: Vector, floor: float) -> SiteUtilities:
        """Take the step, halved until the log density is above the floor."""
        for halvings in range(12):
            position = transport.position + step / 2**halvings
            if transport(position)[0] > floor:
                return self._settle(state, transport, position)
        return self._sites(state["draw"])

    def _settle(self, state: Arrays, transport: Transport, position: Vector) -> SiteUtilities:
        state["draw"][:SIGMA2_PHI], state["draw"][SIGMA2_PHI] = position[:-1], math.exp(2.0 * position[-1])
        sites = self._sites(state["draw"])
        state["homes"] = transport.homes(position, sites)
        return sites
