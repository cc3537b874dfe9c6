"""The joint posterior of the draw and everybody's normals, and its gradient along the shear."""

from typing import NamedTuple

import numpy as np

from hicks.inference.mcmc.mixing_distributions import SpreadPrior, root_log_prior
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
from hicks.numerics.simd.lanes import Blocks, add_to, filled, keep_compact, load, store, total, zero_blocks
from hicks.numerics.simd.matrices import subtract_product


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
    panel: Panel, draw: Vector, parts: Factored, begin: int, batch: Latents, shear: Blocks, scratch: Scratch
) -> tuple[Blocks, Blocks]:
    """Each person's gradient in the normals, and in the draw along the shear. Both lie in the scratch."""
    keep_compact()
    count, structure = batch.normals.shape[0], panel.structure
    normal_scores, scores, end = scratch.normal_scores[:count], scratch.element_scores[:count], begin + count
    score_normals(structure, parts, batch, normal_scores)
    score_elements(structure, draw, panel.covariates[begin:end], batch.normals, batch.slopes, scores)
    subtract_product(shear[begin:end], normal_scores, scores)
    return normal_scores, scores


@kernel
def add_blocks(blocks: Blocks, sums: Blocks) -> None:
    """Add every block to the one block of `sums`."""
    for b in range(blocks.shape[0]):
        for row in range(blocks.shape[1]):
            add_to(sums, (0, row), load(blocks, (b, row)))


@kernel
def _follow(shear: Blocks, change: Vector, normals: Blocks, result: Blocks) -> None:
    """Write the normals as they stand after the draw has changed by this much."""
    size = normals.shape[1]
    for b in range(normals.shape[0]):
        for r in range(size):
            store(result, (b, r), load(normals, (b, r)))
        for p in range(shear.shape[1] // max(size, 1)):
            fall = filled(load(shear, (b, 0)), -change[p])
            for r in range(size):
                add_to(result, (b, r), fall * load(shear, (b, p * size + r)))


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
    draw: Vector,
    latents: Latents,
    shear: Blocks,
    change: Vector,
    trial: Latents,
    scratch: Scratch,
    gradient: Vector,
) -> float:
    """The joint log posterior at `draw`, with its gradient along the shear.

    The latents belong to the draw less `change`, and `trial` is given those that belong to the draw. If the
    change is empty, the latents are taken as they are.
    """
    parts, sums = factored(panel.structure, draw), zero_blocks(1, draw.size, shear)
    density, reached = log_prior(prior, draw, gradient), trial if change.size else latents
    for begin in range(0, len(panel.spans), panel.batch):
        end = begin + panel.batch
        batch = latents_of(reached, begin, end)
        if change.size:
            _follow(shear[begin:end], change, latents.normals[begin:end], batch.normals)
            evaluate(panel, parts, begin, batch, scratch)
        add_blocks(score_batch(panel, draw, parts, begin, batch, shear, scratch)[1], sums)
        density += log_joint(batch)
    for p in range(draw.size):
        gradient[p] += total(load(sums, (0, p)))
    return density
