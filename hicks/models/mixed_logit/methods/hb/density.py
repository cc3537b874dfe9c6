"""The joint posterior of the draw and everybody's normals, and its gradient as the normals follow."""

from typing import NamedTuple

import numpy as np

from hicks.inference.mcmc.mixing_distributions import SpreadPrior, root_log_prior
from hicks.models.mixed_logit.methods.hb.following import Following, follow, score_following
from hicks.models.mixed_logit.methods.hb.likelihood import (
    Factored,
    evaluate,
    factored,
    score_normals,
    squared_length,
)
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, latents_of
from hicks.models.shared.choice.model.coefficients import score_elements
from hicks.numerics.arrays import Indices, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import Blocks, add_to, filled, keep_compact, load, total, zero_blocks


class Prior(NamedTuple):
    means: Vector
    precisions: Vector
    spread: SpreadPrior
    rows: Indices
    columns: Indices
    """Of the entries of L."""


@kernel
def terms_log_prior(prior: Prior, draw: Vector, gradient: Vector) -> float:
    keep_compact()
    density = 0.0
    for t in range(prior.means.size):
        gradient[t] = prior.precisions[t] * (prior.means[t] - draw[t])
        density += 0.5 * gradient[t] * (draw[t] - prior.means[t])
    return density


@kernel
def log_prior(prior: Prior, draw: Vector, gradient: Vector) -> float:
    keep_compact()
    terms, size = prior.means.size, prior.spread.scales.size
    root, slopes = np.zeros((size, size)), np.zeros((size, size))
    for e in range(prior.rows.size):
        root[prior.rows[e], prior.columns[e]] = draw[terms + e]
    density = root_log_prior(prior.spread, root, slopes)
    for e in range(prior.rows.size):
        gradient[terms + e] = slopes[prior.rows[e], prior.columns[e]]
    return density + terms_log_prior(prior, draw, gradient)


@kernel
def score_batch(
    panel: Panel,
    draw: Vector,
    parts: Factored,
    begin: int,
    batch: Latents,
    following: Following,
    scratch: Scratch,
) -> tuple[Blocks, Blocks]:
    """Each person's gradient in the normals, and in the draw as they follow. Both lie in the scratch."""
    keep_compact()
    count, structure = batch.normals.shape[0], panel.structure
    normal_scores, scores, end = scratch.normal_scores[:count], scratch.element_scores[:count], begin + count
    score_normals(structure, parts, batch, normal_scores)
    score_elements(structure, draw, panel.covariates[begin:end], batch.normals, batch.slopes, scores)
    score_following(structure, following, begin, batch, normal_scores, scores)
    return normal_scores, scores


@kernel
def add_blocks(blocks: Blocks, sums: Blocks) -> None:
    """Add every block to the one block of `sums`."""
    for b in range(blocks.shape[0]):
        for row in range(blocks.shape[1]):
            add_to(sums, (0, row), load(blocks, (b, row)))


@kernel
def log_joint(latents: Latents) -> float:
    """The log density of people's choices and normals, given the draw."""
    density = 0.0
    for b in range(latents.normals.shape[0]):
        log_likelihood = load(latents.log_likelihoods, (b, 0))
        squares = squared_length(latents.normals, b, filled(log_likelihood, 0.0))
        density += total(log_likelihood - 0.5 * squares)
    return density


@kernel
def log_posterior(
    panel: Panel,
    prior: Prior,
    following: Following,
    draw: Vector,
    change: Vector,
    is_reversed: bool,
    latents: Latents,
    scratch: Scratch,
    gradient: Vector,
) -> tuple[float, float]:
    """The joint log posterior at `draw`, with its gradient as the normals follow.

    Unless `change` is empty, the normals belong to the draw less that, and the latents are first brought
    along. The second result is the logarithm of that step's Jacobian.
    """
    parts, sums = factored(panel.structure, draw), zero_blocks(1, draw.size, latents.normals)
    density, log_volume = log_prior(prior, draw, gradient), 0.0
    for begin in range(0, len(panel.spans), panel.batch):
        batch = latents_of(latents, begin, begin + panel.batch)
        if change.size:
            log_volume += follow(following, begin, change, is_reversed, batch.normals)
            evaluate(panel, parts, begin, batch, scratch)
        add_blocks(score_batch(panel, draw, parts, begin, batch, following, scratch)[1], sums)
        density += log_joint(batch)
    for p in range(draw.size):
        gradient[p] += total(load(sums, (0, p)))
    return density, log_volume
