"""The likelihood of a batch of people at their normals, and its derivatives in those.

Correlated tastes are independent ones at the correlated scores z = D e, where D is L with rows of length one.
So L enters through one matrix product, and the rest of the work is linear in the number of coefficients.
"""

from typing import NamedTuple

import numpy as np

from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, latents_of
from hicks.models.mixed_logit.model.logit import sequence_log_likelihoods
from hicks.models.shared.choice.model.coefficients import (
    Structure,
    apply_chain_rule,
    form_utilities,
    scales_of,
)
from hicks.numerics.arrays import Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lanes import Blocks, Lanes, keep_compact, load, store
from hicks.numerics.simd.matrices import lower_transposed_times, times


class Factored(NamedTuple):
    """A draw, with L split into the lengths of its rows and their directions."""

    independent: Vector
    """The terms and the lengths: a draw without correlation."""
    directions: Blocks
    """D, as one flat matrix. It is empty if there is no correlation."""
    is_lower: bool


@kernel
def factored(structure: Structure, draw: Vector) -> Factored:
    keep_compact()
    terms, size, scales = structure.terms, structure.random.size, scales_of(structure, draw)
    independent, rows = draw[: terms + size].copy(), np.zeros(scales.size, dtype=np.int64)
    if draw.size == independent.size:
        return Factored(independent, np.zeros((1, 0), dtype=np.float32), True)
    for r in range(size):
        independent[terms + r], rows[structure.random[r]] = scales[structure.random[r]], r
    directions = np.zeros((1, size * size), dtype=np.float32)
    for p in range(terms, draw.size):
        k = structure.owner[p]
        directions[0, rows[k] * size + structure.factor[p]] = draw[p] / scales[k]
    return Factored(independent, directions, True)


@inline_kernel
def correlated_scores(draw: Factored, normals: Blocks, scratch: Scratch) -> Blocks:
    """A batch's z."""
    if not draw.directions.size:
        return normals
    times(draw.directions, draw.is_lower, normals, scratch.correlated_scores)
    return scratch.correlated_scores


@kernel
def evaluate(panel: Panel, draw: Factored, begin: int, batch: Latents, scratch: Scratch) -> None:
    """Bring the log-likelihoods and slopes of a batch, which starts at block `begin`, up to date with its
    normals."""
    keep_compact()
    count, scores = batch.normals.shape[0], correlated_scores(draw, batch.normals, scratch)
    utilities, gradient, end = scratch.utilities[:count], scratch.gradient[:count], begin + count
    covariates = panel.covariates[begin:end]
    form_utilities(panel.structure, draw.independent, covariates, scores, utilities, batch.slopes)
    sequence_log_likelihoods(panel.logit, panel.spans[begin:end], utilities, batch.log_likelihoods, gradient)
    apply_chain_rule(panel.structure, utilities, gradient, batch.slopes)


@kernel
def evaluate_all(panel: Panel, draw: Vector, latents: Latents, scratch: Scratch) -> None:
    keep_compact()
    parts = factored(panel.structure, draw)
    for begin in range(0, len(panel.spans), panel.batch):
        evaluate(panel, parts, begin, latents_of(latents, begin, begin + panel.batch), scratch)


@kernel
def score_normals(structure: Structure, draw: Factored, batch: Latents, scores: Blocks) -> None:
    """The derivative in each normal of the log-likelihood plus the normals' own log density."""
    count, size = batch.normals.shape[:2]
    for r in range(size):
        length, row = draw.independent[structure.terms + r], 3 * structure.random[r] + 1
        for b in range(count):
            store(scores, (b, r), length * load(batch.slopes, (b, row)))
    if draw.directions.size:
        lower_transposed_times(draw.directions, scores[:count], scores)
    for b in range(count):
        for r in range(size):
            store(scores, (b, r), load(scores, (b, r)) - load(batch.normals, (b, r)))


@inline_kernel
def squared_length(vectors: Blocks, b: int, zero: Lanes) -> Lanes:
    for r in range(vectors.shape[1]):
        zero += load(vectors, (b, r)) * load(vectors, (b, r))
    return zero
