"""The paper's sampler (Herriges et al. 2008, section 4), with its misprints corrected."""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import step_size
from hicks.inference.mcmc.chains import Sweeps
from hicks.models.count_system.methods.base import CountSampler
from hicks.models.count_system.methods.conditionals import draw_coefficients, draw_covariance, draw_ridge
from hicks.models.count_system.methods.hierarchy import draw_hierarchy
from hicks.models.count_system.methods.latents import conditional_index, write_latents
from hicks.models.count_system.methods.state import State, state_of
from hicks.models.count_system.model.ordinal import (
    Observed,
    Responses,
    add_errors,
    listed_terms,
    responses_at,
)
from hicks.models.count_system.model.priors import Prior
from hicks.models.count_system.model.products import scaled
from hicks.numerics.arrays import Arrays, Matrix, Singles, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import inverse
from hicks.numerics.normal import log_cdf_between
from hicks.numerics.truncated_normal import draw_between

PAPER_STEP = math.sqrt(0.001)
ACCEPTANCE = 0.35


class Gibbs(CountSampler):
    def start(self, rng: Generator) -> Arrays:
        return super().start(rng) | {
            "steps": step_size.starting_from(np.full(len(self.problem.sites), PAPER_STEP))
        }

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        observed, prior, current = self.problem.observed, self.problem.prior, state_of(state)
        for sweep in range(sweeps.first, sweeps.first + sweeps.length):
            draw_cuts_and_latents(rng, observed, prior, current, state["steps"], sweep < sweeps.warmup)
            draw_coefficients(rng, observed, self.cross_products, current)
            draw_covariance(rng, observed, prior, self.covariance_degrees, current)
            draw_hierarchy(rng, prior, current)


@kernel
def draw_cuts_and_latents(
    rng: Generator, observed: Observed, prior: Prior, state: State, steps: Matrix, adapting: bool
) -> None:
    """Draw each site's cutpoints (step 4; eqs. 39 to 41) and then its latents (step 1; eq. 35).

    They go together because step 4 integrates the latents out and leaves them stale.
    """
    omega = inverse(state.correlation)
    for j in range(len(omega)):
        responses, categories = responses_at(observed, j), observed.categories[j]
        sd = 1.0 / math.sqrt(omega[j, j])
        own, index = conditional_index(observed, state.coefficients, state.residuals, omega, j)
        cuts = scaled(state.cuts[j], 1.0 / sd)
        if categories > 3:
            step = step_size.current(steps, j, adapting)
            accepted = _move_inner_cuts(rng, responses, index, cuts, categories - 1, step)
            if adapting:
                step_size.adapt(steps, j, 1.0 if accepted else 0.0, ACCEPTANCE, 1.0)
            for k in range(2, categories - 1):
                state.cuts[j, k] = sd * cuts[k]
        add_errors(rng, responses, index, cuts)
        write_latents(observed, j, own, sd, index, state.residuals)
        draw_ridge(rng, prior, categories, j, sd * sd, state)


@kernel
def _move_inner_cuts(
    rng: Generator, responses: Responses, index: Singles, cuts: Vector, last: int, step: float
) -> bool:
    """Cowles's (1996) proposal, eq. 41, for the cutpoints between zero and the `last`."""
    proposal, d, log_ratio = cuts.copy(), step * cuts[last], 0.0
    for k in range(2, last):
        lower, upper = (proposal[k - 1] - cuts[k]) / d, (cuts[k + 1] - cuts[k]) / d
        proposal[k] += d * draw_between(rng, lower, upper)
        log_ratio += log_cdf_between(lower, upper)
    for k in range(2, last):
        if cuts[k] >= proposal[k + 1]:
            return False  # The reverse move is impossible.
        log_ratio -= log_cdf_between((cuts[k - 1] - proposal[k]) / d, (proposal[k + 1] - proposal[k]) / d)
    slopes, cut_slopes = np.empty(responses.listed.size), np.zeros(cuts.size)
    log_ratio += listed_terms(responses, index, proposal, slopes, cut_slopes)
    log_ratio -= listed_terms(responses, index, cuts, slopes, cut_slopes)
    if not log_ratio > -rng.standard_exponential():
        return False
    for k in range(2, last):
        cuts[k] = proposal[k]
    return True
