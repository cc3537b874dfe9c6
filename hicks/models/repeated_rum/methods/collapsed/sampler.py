"""The default sampler. Occasions are integrated out, so its cost does not grow with their number."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from hicks.inference.mcmc.chains import Sampler, Sweeps
from hicks.inference.mcmc.nuts import Nuts
from hicks.inference.work import renamed
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.methods import regression
from hicks.models.repeated_rum.methods.collapsed.people import derivatives, lattices
from hicks.models.repeated_rum.methods.collapsed.reparameterisation import (
    Anchors,
    Reparameterised,
    approximate_information,
)
from hicks.models.repeated_rum.methods.collapsed.spread import move_spread
from hicks.models.repeated_rum.model.home_utilities import pick
from hicks.models.repeated_rum.model.on_site import Going
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SHARPNESS, SiteUtilities
from hicks.numerics.arrays import Arrays, Vector
from schemas.estimation import Estimation
from schemas.findings import Finding

NUTS = Nuts(acceptance=0.75, max_depth=7, adapt_mass=False)

_FEWEST_CLIMBS, _MOST_CLIMBS = 10, 60
_SWEEPS_PER_METRIC = 12
_SWEEPS_PER_NUTS = 8
"""The others run for a quarter of an orbit, which is best when the mass matrix is right. These find their own
length, and keep the chain moving when it is not."""


class Collapsed(Sampler):
    def __init__(self, problem: TripProblem, estimation: Estimation) -> None:
        self.problem = problem

    def start(self, rng: Generator) -> Arrays:
        """Newton steps from a rough guess to the bulk of the posterior, then a random jump away from it."""
        state = self._guess(rng)
        sites = self._move_people(state, self._sites(state["draw"]), rng)
        for climb in range(_MOST_CLIMBS):
            self._learn(state, sites, rate=0.4, metric=True)
            sites = self._move_people(state, sites, rng)
            density = self._density(state, sites)
            log_density, gradient = density(density.position)
            step = state["nuts_factor"] @ (gradient @ state["nuts_factor"])
            step[-1] = np.clip(step[-1], -0.2, 0.2)  # Log sigma_phi is far from normal while the rest is off.
            sites = self._step(state, density, step, floor=log_density)
            if climb >= _FEWEST_CLIMBS and gradient @ step < len(step) + 10:
                break
        density = self._density(state, sites)
        jump = 1.5 * state["nuts_factor"] @ rng.standard_normal(len(density.position))
        self._step(state, density, jump, floor=density(density.position)[0] - 5.0 * len(jump))
        return state

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            sites = self._sites(state["draw"])
            if sweep < 0.8 * sweeps.warmup:
                self._learn(state, sites, rate=3.0 / (sweep + 12), metric=sweep % _SWEEPS_PER_METRIC == 0)
            sites = self._move_people(state, sites, rng)
            density = self._density(state, sites)
            duration = 0.5 * math.pi if sweep % _SWEEPS_PER_NUTS else None
            position = NUTS.move(state, rng, density, density.position, sweep, sweeps.warmup, duration)
            self._settle(state, density, position)

    def position(self, state: Arrays) -> Vector:
        return state["draw"]

    def findings(self, states: list[Arrays]) -> list[Finding]:
        return NUTS.findings(states)

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        return NUTS.upgraded(renamed(state, homes="home_utilities"), version)

    def _guess(self, rng: Generator) -> Arrays:
        """A rough first state, which about matches each site's and each person's number of trips."""
        problem, layout, occasions = self.problem, self.problem.layout, self.problem.covariates.occasions
        draw = np.zeros(layout.size + 2)
        if problem.site_constants:
            draw[layout.alpha] = np.log(problem.trips.sum(axis=0) + 1.0) / SHARPNESS
            draw[layout.alpha] += 0.1 * rng.standard_normal(layout.alpha.stop)
        trips = occasions - problem.choices.stays
        leads = 0.3 - 1.2 * ndtri((trips + 0.3) / (occasions + 0.6))
        utilities = self._sites(draw).inclusive()[0] + leads
        draw[: layout.alpha.stop] -= utilities.mean()
        draw[layout.alpha0.start] = draw[layout.alpha].mean() if problem.site_constants else -utilities.mean()
        draw[SIGMA2_PHI] = 1.0
        utilities -= utilities.mean()
        anchors = Anchors(leads, -utilities, 1.0 + np.minimum(trips, occasions - trips), np.ones(len(trips)))
        state = {"draw": draw, "home_utilities": utilities, "anchors": np.array(anchors)}
        return state | NUTS.start(np.eye(layout.size + 1))

    def _sites(self, draw: Vector) -> SiteUtilities:
        tastes = Tastes.of(self.problem, draw)
        return SiteUtilities.of(self.problem.covariates, tastes.alpha, tastes.beta)

    def _means(self, state: Arrays) -> Vector:
        return np.asarray(self.problem.covariates.traits @ state["draw"][self.problem.layout.gamma])

    def _move_people(self, state: Arrays, sites: SiteUtilities, rng: Generator) -> SiteUtilities:
        """Sigma_phi and the sites' level; each person's utility of home; then the two variances."""
        problem, layout = self.problem, self.problem.layout
        draw, means, anchors = state["draw"], self._means(state), Anchors(*state["anchors"])
        guesses = anchors.guesses(sites.inclusive()[0], means)
        nodes, logs = lattices(sites, problem.choices, state["home_utilities"], guesses, anchors.sds, rng)
        intercept, variance = draw[layout.alpha0.start], draw[SIGMA2_PHI]

        def going(shift: float, sigma2_phi: float) -> Going:
            return Going.of(sites, means - shift, sigma2_phi)

        selection = going if problem.spec.on_site else None
        spread = move_spread(nodes - means[:, None], logs, intercept, variance, problem.prior, selection, rng)
        shift = spread.position[0]
        draw[: layout.alpha0.start + 1] += shift
        state["home_utilities"] = pick(nodes, spread.weights, rng) + shift
        if problem.spec.on_site:  # The chance of being met rests on sigma2_phi, which is then not conjugate.
            draw[SIGMA2_PHI] = math.exp(2.0 * spread.position[1])
        else:
            regression.draw_sigma2_phi(problem, draw, means - state["home_utilities"], rng)
        regression.draw_sigma2_alpha(problem, draw, rng)
        return sites.raised(shift)

    def _learn(self, state: Arrays, sites: SiteUtilities, rate: float, metric: bool) -> None:
        """Bring the anchors up to date. Each h must be drawn again before the next Hamiltonian move: anchors
        that have just seen it would push the parameters aside, by more sds the more people there are."""
        means, variance = self._means(state), state["draw"][SIGMA2_PHI]
        slopes, curvatures = derivatives(sites, self.problem.choices, state["home_utilities"])
        # A Newton step from a draw of h lands near its mean, and is far less noisy than the draw.
        precisions = np.maximum(curvatures, Anchors(*state["anchors"]).curvature) + 1.0 / variance
        steps = (slopes + (means - state["home_utilities"]) / variance) / precisions
        centres = state["home_utilities"] + steps.clip(-100.0, 100.0)
        latest = Anchors(
            centres - sites.inclusive()[0], means - centres, curvatures, np.full(len(means), variance)
        )
        state["anchors"] += rate * (np.array(latest) - state["anchors"])
        if metric:
            state["information"] = approximate_information(self.problem, Anchors(*state["anchors"]), sites)

    def _density(self, state: Arrays, sites: SiteUtilities) -> Reparameterised:
        """The target of the next move, with the mass matrix set to match it."""
        density = Reparameterised(
            self.problem, Anchors(*state["anchors"]), state["draw"], state["home_utilities"], sites
        )
        NUTS.precondition(state, density.precision(state["information"]))
        return density

    def _step(self, state: Arrays, density: Reparameterised, step: Vector, floor: float) -> SiteUtilities:
        """Take the step, halved until the log density is above the floor."""
        for halvings in range(12):
            position = density.position + step / 2**halvings
            if density(position)[0] > floor:
                return self._settle(state, density, position)
        return self._sites(state["draw"])

    def _settle(self, state: Arrays, density: Reparameterised, position: Vector) -> SiteUtilities:
        state["draw"][:SIGMA2_PHI], state["draw"][SIGMA2_PHI] = position[:-1], math.exp(2.0 * position[-1])
        state["home_utilities"] = density.home_utilities(position)
        return density.sites(position)
