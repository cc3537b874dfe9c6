"""Two sizes, with the normals held: that of everybody's utility, and that of the population's spread.

With many coefficients and few tasks, tastes can nearly fit each person's choices, and then the data say
little about their common size. The conditionals, which hold tastes still, would cross that range very slowly.
In two dimensions one evaluation of the likelihood serves: the proposal is an overrelaxed draw from a normal
approximation, whose precision is the sum of the products of people's scores.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.overrelaxation import change_log_density, relaxed_change
from hicks.models.mixed_logit.methods.hb.density import Prior, log_joint, log_prior
from hicks.models.mixed_logit.methods.hb.likelihood import correlated_scores, evaluate_all, factored
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, accept_all, latents_of
from hicks.models.shared.choice.model.coefficients import Structure, score_elements
from hicks.models.shared.choice.model.distributions import Kind
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import filled, keep_compact, load, total

_KEPT = -0.8


class Scaling(NamedTuple):
    """What becomes of each element of a draw when utility is multiplied by exp(t_0), and L by exp(t_1)."""

    powers: Matrix
    """Size x element: 1 if the element is multiplied, and otherwise 0."""
    shifts: Matrix
    """1 if t is added to the element, as to the location of a lognormal."""

    @classmethod
    def of(cls, structure: Structure) -> "Scaling":
        owner, price = structure.owner, structure.scale_coefficient
        is_term = np.arange(len(owner)) < structure.terms
        takes_part = (owner == price) | (price < 0)
        is_logarithm = structure.kinds[owner] == Kind.LOGNORMAL
        is_shifted = takes_part & is_logarithm & is_term & (structure.factor == 0)
        powers = np.array([takes_part & ~is_logarithm, ~is_term], dtype=np.float64)
        return cls(powers, np.array([is_shifted, np.zeros(len(owner))]))


@kernel
def along_sizes(
    panel: Panel, prior: Prior, scaling: Scaling, draw: Vector, latents: Latents, scratch: Scratch
) -> tuple[float, Matrix, Vector]:
    """The joint log posterior, a precision for t, and the gradient in t with that of the Jacobian."""
    parts, by_element = factored(panel.structure, draw), np.zeros(draw.size)
    density = log_prior(prior, draw, by_element) + log_joint(latents)
    precision, gradient = np.zeros((2, 2)), np.zeros(2)
    rates = np.zeros((2, parts.independent.size), dtype=np.float32)
    for i in range(2):
        precision[i, i] = 1.0
        for p in range(draw.size):
            power, shift = scaling.powers[i, p], scaling.shifts[i, p]
            gradient[i] += (power * draw[p] + shift) * by_element[p] + power
            if p < rates.shape[1]:
                rates[i, p] = power * parts.independent[p] + shift
            if p < prior.precisions.size:
                precision[i, i] += rates[i, p] * rates[i, p] * prior.precisions[p]
    for begin in range(0, len(panel.spans), panel.batch):
        batch = latents_of(latents, begin, begin + panel.batch)
        scores, covariates = scratch.element_scores[: len(batch.normals)], panel.covariates[begin:]
        z = correlated_scores(parts, batch.normals, scratch)
        score_elements(panel.structure, parts.independent, covariates, z, batch.slopes, scores)
        for b in range(len(scores)):
            first = second = filled(load(covariates, (b, 0)), 0.0)
            for p in range(rates.shape[1]):
                first += rates[0, p] * load(scores, (b, p))
                second += rates[1, p] * load(scores, (b, p))
            gradient[0] += total(first)
            gradient[1] += total(second)
            precision[0, 0] += total(first * first)
            precision[1, 0] += total(first * second)
            precision[1, 1] += total(second * second)
    return density, precision, gradient


@kernel
def move_sizes(
    rng: Generator,
    panel: Panel,
    prior: Prior,
    scaling: Scaling,
    draw: Vector,
    latents: Latents,
    spare: Latents,
    scratch: Scratch,
) -> None:
    """Make one Metropolis-Hastings move of both sizes."""
    keep_compact()
    density, precision, gradient = along_sizes(panel, prior, scaling, draw, latents, scratch)
    change, moved = relaxed_change(rng, precision, gradient, _KEPT), draw.copy()
    rise = -density - change_log_density(change, precision, gradient, _KEPT)
    for i in range(2):
        growth = math.exp(change[i])
        for p in range(draw.size):
            moved[p] = (
                moved[p] * growth if scaling.powers[i, p] else moved[p] + change[i] * scaling.shifts[i, p]
            )
            rise += change[i] * scaling.powers[i, p]
        change[i] = -change[i]
    trial = Latents(latents.normals, spare.log_likelihoods, spare.slopes)
    evaluate_all(panel, moved, trial, scratch)
    density, precision, gradient = along_sizes(panel, prior, scaling, moved, trial, scratch)
    rise += density + change_log_density(change, precision, gradient, _KEPT)
    if rise + rng.standard_exponential() > 0.0:
        accept_all(moved, trial, draw, latents)
