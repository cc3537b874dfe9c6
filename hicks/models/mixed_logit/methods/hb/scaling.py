"""The scale of utility: everybody's marginal utilities grow or shrink by one factor, with the normals held.

With many coefficients and few tasks, tastes can nearly fit each person's choices, and then the data say
little about their common size. The conditionals, which hold tastes still, would cross that range very slowly.
This move has one dimension, so one evaluation of the likelihood serves: the proposal is the overrelaxed draw
from a normal approximation, whose precision is the sum of people's squared scores (Gamerman 1997).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.models.mixed_logit.methods.hb.density import Prior, log_joint, log_prior
from hicks.models.mixed_logit.methods.hb.likelihood import correlated_scores, evaluate_all, factored
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, accept_all, latents_of
from hicks.models.shared.choice.model.coefficients import Structure, score_elements
from hicks.models.shared.choice.model.distributions import Kind
from hicks.numerics.arrays import Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import filled, keep_compact, load, total


class Scaling(NamedTuple):
    """What becomes of each element of a draw when utility is multiplied by exp(t)."""

    powers: Vector
    """1 for an element that is multiplied too, and otherwise 0."""
    shifts: Vector
    """1 for an element to which t is added, as the location of a lognormal is, and otherwise 0."""

    @classmethod
    def of(cls, structure: Structure) -> "Scaling":
        owner, price = structure.owner, structure.scale_coefficient
        takes_part = (owner == price) | (price < 0)
        is_logarithm = structure.kinds[owner] == Kind.LOGNORMAL
        is_location = (np.arange(len(owner)) < structure.terms) & (structure.factor == 0)
        return cls(1.0 * (takes_part & ~is_logarithm), 1.0 * (takes_part & is_logarithm & is_location))


@kernel
def along_scale(
    panel: Panel, prior: Prior, scaling: Scaling, draw: Vector, latents: Latents, scratch: Scratch
) -> tuple[float, float, float]:
    """The joint log posterior; its derivative in t, with the Jacobian's; and a precision for t."""
    parts, gradient = factored(panel.structure, draw), np.zeros(draw.size)
    density, slope, precision = log_prior(prior, draw, gradient) + log_joint(latents), 0.0, 1.0
    for p in range(draw.size):
        rate = scaling.powers[p] * draw[p] + scaling.shifts[p]
        slope += rate * gradient[p] + scaling.powers[p]
        precision += rate * rate * prior.precisions[p] if p < prior.precisions.size else 0.0
    for begin in range(0, len(panel.spans), panel.batch):
        batch = latents_of(latents, begin, begin + panel.batch)
        scores, covariates = scratch.element_scores[: len(batch.normals)], panel.covariates[begin:]
        z = correlated_scores(parts, batch.normals, scratch)
        score_elements(panel.structure, parts.independent, covariates, z, batch.slopes, scores)
        for b in range(len(scores)):
            score = filled(load(covariates, (b, 0)), 0.0)
            for p in range(parts.independent.size):
                score += (scaling.powers[p] * parts.independent[p] + scaling.shifts[p]) * load(scores, (b, p))
            slope += total(score)
            precision += total(score * score)
    return density, slope, precision


@kernel
def _log_proposal(step: float, slope: float, precision: float, kept: float) -> float:
    gap = step - (1.0 - kept) * slope / precision
    return 0.5 * (math.log(precision) - precision * gap * gap / (1.0 - kept * kept))


@kernel
def rescale_utility(
    rng: Generator,
    panel: Panel,
    prior: Prior,
    scaling: Scaling,
    kept: float,
    draw: Vector,
    latents: Latents,
    trial: Latents,
    scratch: Scratch,
) -> None:
    """Make one Metropolis-Hastings move of the scale."""
    keep_compact()
    density, slope, precision = along_scale(panel, prior, scaling, draw, latents, scratch)
    noise = math.sqrt((1.0 - kept * kept) / precision) * rng.standard_normal()
    step, moved = (1.0 - kept) * slope / precision + noise, draw.copy()
    rise, factor = -density - _log_proposal(step, slope, precision, kept), math.exp(step)
    for p in range(draw.size):
        moved[p] = draw[p] * factor if scaling.powers[p] else draw[p] + step * scaling.shifts[p]
        rise += step * scaling.powers[p]
    trial = Latents(latents.normals, trial.log_likelihoods, trial.slopes)
    evaluate_all(panel, moved, trial, scratch)
    density, slope, precision = along_scale(panel, prior, scaling, moved, trial, scratch)
    if rise + density + _log_proposal(-step, slope, precision, kept) + rng.standard_exponential() > 0.0:
        accept_all(moved, trial, draw, latents)
