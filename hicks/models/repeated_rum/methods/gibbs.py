"""The paper's sampler (section 3.3), which draws every utility of every occasion."""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.chains import Sampler, Sweeps
from hicks.inference.mcmc.conjugate import draw_normal
from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.methods import regression
from hicks.models.repeated_rum.model.parameters import SIGMA2_ALPHA, SIGMA2_PHI, Tastes
from hicks.numerics.arrays import Arrays, Indices, Mask, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.truncated_normal import draw_between
from schemas.estimation import Estimation
from schemas.limits import enforce


class Gibbs(Sampler):
    """The sampler of the method `gibbs`.

    Utility differences split into two independent parts: those among a person's sites, which phi does not
    touch, and the lead of the average site over home, from which phi can be integrated over all occasions.
    """

    def __init__(self, problem: TripProblem, estimation: Estimation) -> None:
        covariates, self.problem = problem.covariates, problem
        self.occasions = int(covariates.occasions.sum())
        cure = "Use the method `collapsed`, which stores nothing for single occasions"
        enforce("max_job_bytes", 32 * self.occasions, "bytes of memory", cure, "/estimation/method")
        sites = covariates.available.sum(axis=1)
        self.shares = covariates.available / sites[:, None]
        self.site_precision = regression.site_information(problem, self.shares, covariates.occasions * sites)
        self.going_design = regression.going_design(problem, self.shares)
        self.going_noise = (1.0 + 1.0 / sites) / covariates.occasions
        self.counts = np.column_stack([problem.trips, problem.choices.stays]).astype(np.int64)
        self.open = np.column_stack([covariates.available, np.ones(len(sites), dtype=bool)])

    def start(self, rng: Generator) -> Arrays:
        draw = np.append(
            0.2 * rng.standard_normal(self.problem.layout.size), [1.0, self.problem.site_constants]
        )
        return {"draw": draw, "phi": np.zeros(len(self.counts)), "leads": np.ones(self.occasions)}

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        for _ in range(sweeps.length):
            utilities = draw_utilities(rng, self._means(state), self.open, self.counts, state["leads"])
            average = (utilities[:, :-1] * self.shares).sum(axis=1)
            going = average - utilities[:, -1]
            self._draw_coefficients(state["draw"], utilities[:, :-1] - average[:, None], going, rng)
            self._draw_phi(state, going, rng)
            regression.draw_sigma2_phi(self.problem, state["draw"], state["phi"], rng)
            regression.draw_sigma2_alpha(self.problem, state["draw"], rng)

    def position(self, state: Arrays) -> Vector:
        return state["draw"]

    def going_variances(self, sigma2_phi: float) -> Vector:
        """The variance of the average site's lead over home, averaged over occasions, which all share one
        phi."""
        return np.asarray(sigma2_phi + self.going_noise)

    def _means(self, state: Arrays) -> Matrix:
        """The mean utilities (eq. 8), as person x alternative with home last. Only differences matter, so
        phi may be taken from home."""
        tastes, covariates = Tastes.of(self.problem, state["draw"]), self.problem.covariates
        means = np.empty(self.counts.shape)
        means[:, :-1] = tastes.alpha + np.einsum("k,kij->ij", tastes.beta, covariates.attributes)
        means[:, -1] = covariates.traits @ tastes.gamma - state["phi"]
        return means

    def _draw_coefficients(self, draw: Vector, among_sites: Matrix, going: Vector, rng: Generator) -> None:
        """Draw all coefficients as one block, with phi integrated out (steps 2 and 4; eqs. 22 and 24)."""
        problem, covariates = self.problem, self.problem.covariates
        precision, mean = regression.coefficient_prior(problem, draw[SIGMA2_ALPHA])
        totals = among_sites * covariates.available * covariates.occasions[:, None]
        by_attribute = np.einsum("kij,ij->k", covariates.attributes, totals)
        weighted = self.going_design.T / self.going_variances(draw[SIGMA2_PHI])
        shift = precision @ mean + regression.by_coefficient(problem, totals.sum(axis=0), by_attribute)
        precision += self.site_precision + weighted @ self.going_design
        draw[:SIGMA2_PHI] = draw_normal(rng, precision, shift + weighted @ going)

    def _draw_phi(self, state: Arrays, going: Vector, rng: Generator) -> None:
        draw = state["draw"]
        variances = 1.0 / (1.0 / self.going_noise + 1.0 / draw[SIGMA2_PHI])
        means = variances * (going - self.going_design @ draw[:SIGMA2_PHI]) / self.going_noise
        state["phi"][:] = means + np.sqrt(variances) * rng.standard_normal(len(going))


@kernel
def draw_utilities(rng: Generator, means: Matrix, is_open: Mask, counts: Indices, leads: Vector) -> Matrix:
    """Draw every utility of every occasion (step 1), and return each alternative's average over a person's
    occasions.

    All that must be kept of an occasion is its lead: the chosen utility less the average one. The other steps
    see only differences, so that average is drawn afresh.
    """
    people, width = means.shape
    averages = np.zeros((people, width))
    occasion = 0
    for i in range(people):
        size, level, occasions = 0, 0.0, 0
        for j in range(width):
            size += is_open[i, j]
            level += is_open[i, j] * means[i, j]
            occasions += counts[i, j]
        for chosen in range(width):
            for _ in range(counts[i, chosen]):
                best = leads[occasion] + level / size + rng.standard_normal() / math.sqrt(size)
                second, total = -math.inf, 0.0
                for j in range(width):
                    if is_open[i, j] and j != chosen:
                        utility = means[i, j] + draw_between(rng, -math.inf, best - means[i, j])
                        averages[i, j] += utility / occasions
                        second, total = max(second, utility), total + utility
                best = means[i, chosen] + draw_between(rng, second - means[i, chosen], math.inf)
                averages[i, chosen] += best / occasions
                leads[occasion] = best - (total + best) / size
                occasion += 1
    return averages
