"""The density that Hamiltonian Monte Carlo explores: that of the population's parameters, with each person's
utility of home, h = z'gamma - phi, carried along.

Holding h itself fixed would pin the parameters. The trips of a frequent visitor fix h relative to the sites'
inclusive value V, while the h of a non-visitor follows its prior N(m, sigma^2). With w the weight of the
trips against the prior, and r the ratio of sigma^2 to its average, what stays fixed is u in

    h = m + g (w (V + lead - m) - (1 - w) phi) + sqrt(g) u,    g = r / (1 - w + w r)

where `lead` and `phi` are the person's averages of h - V and m - h. For a normal likelihood, g is the ratio
of h's variance to what it is at r = 1, and u is independent of the parameters. Any w and averages leave the
posterior exact: they decide only the speed. But g must not be linearised: everybody's error adds up, to a
wall that trajectories hit wherever the trips leave sigma vague.
"""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.methods import regression
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.likelihood import score
from hicks.models.repeated_rum.model.on_site import Going
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA, SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities, chain_rule
from hicks.numerics.arrays import Matrix, Vector

_EXTREME = 1e6


class Anchors(NamedTuple):
    """Each person's averages over warm-up."""

    lead: Vector
    phi: Vector
    curvature: Vector
    """Minus the second derivative of the person's log-likelihood in h."""
    sigma2_phi: Vector
    """The same for everybody."""

    @property
    def weights(self) -> Vector:
        return self.curvature / (self.curvature + 1.0 / self.sigma2_phi)

    @property
    def sds(self) -> Vector:
        """About those of each h, given the parameters."""
        return np.asarray(1.0 / np.sqrt(self.curvature + 1.0 / self.sigma2_phi))

    def guesses(self, inclusive: Vector, means: Vector) -> Vector:
        """Where each h is expected to be. They move in step with the level of the sites, as the move of that
        level needs."""
        gaps = inclusive + self.lead - means + self.phi
        return np.asarray(means - self.phi + self.weights * gaps + (1.0 - self.weights) * gaps.mean())


class Reparameterised:
    """The log posterior as a function of a position.

    A position is a draw's coefficients followed by log sigma_phi. sigma2_alpha stays as it is.
    """

    def __init__(
        self,
        problem: TripProblem,
        anchors: Anchors,
        draw: Vector,
        home_utilities: Vector,
        sites: SiteUtilities,
    ) -> None:
        self.problem, self.anchors = problem, anchors
        self.weights = anchors.weights
        self.slack = 1.0 - self.weights
        self.offsets = self.weights * anchors.lead - self.slack * anchors.phi
        self.prior_precision, self.prior_mean = regression.coefficient_prior(problem, draw[SIGMA2_ALPHA])
        self.position = np.append(draw[:SIGMA2_PHI], 0.5 * math.log(draw[SIGMA2_PHI]))
        means = problem.covariates.traits @ draw[problem.layout.gamma]
        growths, pulls = self._growths_and_pulls(self.position, sites.inclusive()[0], means)
        self.residuals = (home_utilities - means - pulls) / np.sqrt(growths)
        self._latest = self.position, sites

    def sites(self, position: Vector) -> SiteUtilities:
        """The sites' utilities at a position. The latest are kept, since a move mostly ends there."""
        if not np.array_equal(position, self._latest[0]):
            tastes = Tastes.of(self.problem, position)
            self._latest = position, SiteUtilities.of(self.problem.covariates, tastes.alpha, tastes.beta)
        return self._latest[1]

    def home_utilities(self, position: Vector) -> Vector:
        means = self.problem.covariates.traits @ position[self.problem.layout.gamma]
        growths, pulls = self._growths_and_pulls(position, self.sites(position).inclusive()[0], means)
        return np.asarray(means + pulls + np.sqrt(growths) * self.residuals)

    def __call__(self, position: Vector) -> tuple[float, Vector]:
        """The log density and its gradient."""
        if not (np.abs(position).max() < _EXTREME and abs(position[-1]) < 30.0):
            return -math.inf, np.zeros_like(position)
        problem, covariates, log_sigma = self.problem, self.problem.covariates, float(position[-1])
        sites, means = self.sites(position), covariates.traits @ position[problem.layout.gamma]
        inclusive, shares = sites.inclusive()
        growths, pulls = self._growths_and_pulls(position, inclusive, means)
        phi = -pulls - np.sqrt(growths) * self.residuals
        log_likelihood, by_site, by_home = score(sites, problem.choices, means - phi)

        precision, (shape, scale) = math.exp(-2.0 * log_sigma), problem.prior.sigma2_phi
        squares = (float(phi @ phi) + 2.0 * scale) * precision
        log_jacobian, power = 0.5 * float(np.log(growths).sum()), len(phi) + 2.0 * shape
        departure = position[:-1] - self.prior_mean
        restoring = self.prior_precision @ departure
        log_prior = -0.5 * (squares + float(departure @ restoring)) - power * log_sigma + log_jacobian

        weights = self.weights * growths
        slack = 1.0 - weights  # It is both dh / dm and the slope of log sqrt(g) in log sigma.
        by_home_utility = by_home + precision * phi
        by_mean = by_home_utility * slack - precision * phi
        gradient = np.empty(len(position))
        gradient[-1] = squares - power + slack @ (1.0 + by_home_utility * (pulls - phi))
        if problem.spec.on_site:
            going = Going.of(sites, means, 1.0 / precision)
            log_likelihood -= going.logs.sum()
            by_site -= going.by_site
            by_mean -= going.by_home
            gradient[-1] -= going.by_log_sigma.sum()
        sums = chain_rule(by_site, by_home_utility * weights, shares, covariates.attributes)
        gradient[:-1] = regression.by_coefficient(problem, *sums) - restoring
        gradient[problem.layout.gamma] += by_mean @ covariates.traits
        return log_likelihood + log_prior, gradient

    def precision(self, information: Matrix) -> Matrix:
        """About minus the Hessian of the log density, given that of `approximate_information`."""
        precision = information.copy()
        precision[:-1, :-1] += self.prior_precision
        return precision

    def _growths_and_pulls(self, position: Vector, inclusive: Vector, means: Vector) -> tuple[Vector, Vector]:
        """Each person's g, and h - m where u is zero."""
        ratio = math.exp(2.0 * position[-1]) / self.anchors.sigma2_phi[0]
        growths = ratio / (self.slack + self.weights * ratio)
        return growths, growths * (self.weights * (inclusive - means) + self.offsets)


def approximate_information(problem: TripProblem, anchors: Anchors, sites: SiteUtilities) -> Matrix:
    """The information in the trips about a position: in which sites people pick, and in how often they go."""
    inclusive, shares = sites.inclusive()
    weights, by_log_sigma = anchors.weights, np.zeros(len(inclusive))
    if problem.spec.on_site:
        weights, by_log_sigma = _when_met(anchors, sites)
    design = np.column_stack([regression.going_design(problem, shares.astype(np.float64)), by_log_sigma])
    demand = Demand(sites, inclusive + anchors.lead, 0.0)
    chances = demand.probabilities() + 1e-30
    # Were each site a binary choice of its own, this would be the information about its utility.
    binary = (demand.own_slopes() / np.maximum(1.0 - chances, 1e-3)) ** 2 / chances + 1e-30 * shares
    totals = binary.sum(axis=1)
    as_observed = (problem.covariates.occasions - problem.choices.stays) / chances.sum(axis=1)
    information = np.zeros((problem.layout.size + 1,) * 2)
    information[:-1, :-1] = regression.site_information(
        problem, binary / totals[:, None], totals * as_observed
    )
    information += (design.T * (weights / anchors.sigma2_phi)) @ design
    # Where the trips show little spread, sigma_phi rests against its prior, whose curvature grows steeply
    # toward zero. A step that suits the average curvature would diverge there, so it counts several times.
    shape, scale = problem.prior.sigma2_phi
    information[-1, -1] += 2.0 * weights @ weights + 4.0 * shape + 12.0 * scale / anchors.sigma2_phi[0] + 1.0
    return information


def _when_met(anchors: Anchors, sites: SiteUtilities) -> tuple[Vector, Vector]:
    """For a sample taken on site, what is left of each person's w, and how far a rise in log sigma_phi moves
    their h as a rise in the sites' level would.

    The trip on which they were met says nothing, so the curvature of log P(trip) is subtracted. And the more
    people differ, the keener are those who are met, which ties sigma_phi to the level.
    """
    means, variance = sites.inclusive()[0] + anchors.lead + anchors.phi, float(anchors.sigma2_phi[0])
    below, above = (Going.of(sites, means + step, variance).by_home for step in (-0.25, 0.25))
    weights = np.maximum(anchors.weights - variance * (below - above) / 0.5, 0.02 * anchors.weights)
    return weights, -variance * (below + above)
