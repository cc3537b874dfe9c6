"""What a person's trips say about their utility of staying at home, h = z'gamma - phi."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.data.problem import Choices, TripProblem
from hicks.models.repeated_rum.model.likelihood import log_likelihoods
from hicks.models.repeated_rum.model.parameters import SIGMA2_PHI, Tastes
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Matrix, Vector

_NEGLIGIBLE = 14.0
"""How far below its peak a log density may be cut off."""


@dataclass(frozen=True)
class HomeNodes:
    nodes: Matrix
    """Person x node: evenly spaced values of h."""
    weights: Matrix
    """The posterior probability of each node."""
    log_likelihoods: Vector
    """Of each person's sequence of choices, with h integrated out."""

    def draw(self, rng: Generator) -> Vector:
        """One node for each person. The nodes are close enough for smooth functions to average exactly."""
        return pick(self.nodes, self.weights, rng)


@dataclass(frozen=True)
class Belief:
    """The posterior of every person's h, given the population's parameters. It is log-concave."""

    sites: SiteUtilities
    choices: Choices
    means: Vector
    variance: float

    @classmethod
    def at(cls, problem: TripProblem, draw: Vector) -> "Belief":
        tastes, covariates = Tastes.of(problem, draw), problem.covariates
        sites = SiteUtilities.of(covariates, tastes.alpha, tastes.beta)
        return cls(sites, problem.choices, covariates.traits @ tastes.gamma, float(draw[SIGMA2_PHI]))

    def nodes(self) -> Matrix:
        """Evenly spaced values of h, over a range that is narrowed until it just holds each person's
        posterior."""
        deviation, everyone = math.sqrt(self.variance), np.arange(len(self.means))
        # The mode lies between the prior's mean and where the likelihood peaks or levels off.
        lower = np.minimum(self.means, self.sites.top - 8.0) - 5.5 * deviation
        upper = np.maximum(self.means, self.sites.top + 12.0) + 5.5 * deviation
        for _ in range(12):
            nodes = np.linspace(lower, upper, 16, axis=1)
            log_densities = self.log_densities(nodes)
            inside = log_densities >= log_densities.max(axis=1, keepdims=True) - _NEGLIGIBLE
            first, last = inside.argmax(axis=1), 15 - inside[:, ::-1].argmax(axis=1)
            lower, upper = (
                nodes[everyone, np.maximum(first - 1, 0)],
                nodes[everyone, np.minimum(last + 1, 15)],
            )
            if (last - first).min() >= 3:
                break
        # A non-visitor's posterior is as wide as the prior, with one edge as steep as a choice probability.
        return np.linspace(lower, upper, min(max(28, math.ceil(22 * deviation)), 200), axis=1)

    def quadrature(self, nodes: Matrix | None = None) -> HomeNodes:
        """The trapezoid rule, on the belief's own nodes unless others are given."""
        nodes, deviation = self.nodes() if nodes is None else nodes, math.sqrt(self.variance)
        log_densities = self.log_densities(nodes)
        peaks = np.maximum(log_densities.max(axis=1), -1e300)
        weights = np.exp(log_densities - peaks[:, None]) + 1e-300
        totals = weights.sum(axis=1)
        masses = totals * (nodes[:, 1] - nodes[:, 0]) / (deviation * math.sqrt(2.0 * math.pi))
        return HomeNodes(nodes, weights / totals[:, None], peaks + np.log(masses))

    def log_densities(self, nodes: Matrix) -> Matrix:
        log_densities = log_likelihoods(self.sites, self.choices, nodes)
        return log_densities - (nodes - self.means[:, None]) ** 2 * (0.5 / self.variance)


def pick(nodes: Matrix, weights: Matrix, rng: Generator) -> Vector:
    cumulative = weights.cumsum(axis=1)
    places = (cumulative < cumulative[:, -1:] * (1.0 - rng.random((len(nodes), 1)))).sum(axis=1)
    return np.asarray(nodes[np.arange(len(nodes)), places])
