"""Learns the proposals of `hb` in warm-up, from gradients alone, so that one rule serves every distribution.

Under a posterior, the variance of the gradient equals the expected curvature. So with d a person's gradient
in the normals and s the same person's gradient in the draw, E[d d'] is that person's precision; the
regression of s on d is the line along which the normals should follow the draw; and what it leaves of s gives
the draw's precision.
"""

from typing import NamedTuple

import numpy as np

from hicks.inference.mcmc import metric, step_size
from hicks.models.mixed_logit.methods.hb.density import Prior, add_blocks, log_prior, score_batch
from hicks.models.mixed_logit.methods.hb.following import Following
from hicks.models.mixed_logit.methods.hb.likelihood import factored, score_normals
from hicks.models.mixed_logit.methods.hb.state import Latents, Panel, Scratch, latents_of
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import WIDTH, Blocks, add_to, load, store, total, zero_blocks
from hicks.numerics.simd.matrices import add_squares, invert_to_roots

PERSON_STEP = 0.7
POPULATION_STEP = 0.6
_LEAST_PRECISION = 0.01

_SHRINKAGE = 2.0
_POOLING = 4.0
_BLOCKS_AT_ONCE = 32
"""People's precisions are formed so many blocks at a time, lest they all be held in double precision."""


class Window(NamedTuple):
    """Sums over the records since the proposals last changed. Squares hold their lower triangles."""

    normal_scores: Blocks
    normal_products: Blocks
    scores: Blocks
    cross_products: Blocks
    score_products: Matrix
    """Summed over people too."""
    gradient_products: Matrix
    """Of the whole gradient with a 1 appended, so the last row holds its sum and the count of records."""


@kernel
def _add_products(first: Blocks, second: Blocks, is_square: bool, sums: Blocks, products: Blocks) -> None:
    """Add each lane's first vector to `sums`, and its products with the second to `products`. Of a square
    only the lower triangle is kept."""
    size = second.shape[1]
    for b in range(second.shape[0]):
        for i in range(sums.shape[1]):
            element = load(first, (b, i))
            add_to(sums, (b, i), element)
            for j in range(i + 1 if is_square else size):
                add_to(products, (b, i * size + j), element * load(second, (b, j)))


@kernel
def record(
    panel: Panel,
    prior: Prior,
    draw: Vector,
    latents: Latents,
    following: Following,
    window: Window,
    normal_sums: Blocks,
    scratch: Scratch,
) -> None:
    """Add the present gradients to the window, and the normals to their sums if those are kept."""
    parts, sums = factored(panel.structure, draw), zero_blocks(1, draw.size, latents.normals)
    sheared = window.scores.shape[1]
    window.gradient_products[-1, -1] += 1.0
    for begin in range(0, len(panel.spans), panel.batch):
        end = begin + panel.batch
        batch = latents_of(latents, begin, end)
        if sheared:
            pulls, scores = score_batch(panel, draw, parts, begin, batch, following, scratch)
            _add_products(scores, pulls, False, window.scores[begin:end], window.cross_products[begin:end])
            add_blocks(scores, sums)
            add_squares(scores, sheared, window.score_products)
        else:
            pulls = scratch.normal_scores[: len(batch.normals)]
            score_normals(panel.structure, parts, batch, pulls)
        _add_products(pulls, pulls, True, window.normal_scores[begin:end], window.normal_products[begin:end])
    for b in range(len(normal_sums)):
        for r in range(normal_sums.shape[1]):
            add_to(normal_sums, (b, r), load(latents.normals, (b, r)))
    if sheared:
        gradient = np.zeros(draw.size)
        log_prior(prior, draw, gradient)
        for p in range(draw.size):
            gradient[p] += total(load(sums, (0, p)))
        _add_gradient(gradient[:sheared], window.gradient_products)


@kernel
def record_loadings(panel: Panel, latents: Latents, products: Matrix) -> None:
    """Add the products of people's gradients in the terms, and then in the deviations L e."""
    structure, terms, slopes = panel.structure, panel.structure.terms, latents.slopes
    scores = zero_blocks(len(slopes), len(products), slopes)
    for b in range(len(slopes)):
        for p in range(terms):
            slope = load(slopes, (b, 3 * structure.owner[p]))
            store(scores, (b, p), slope * load(panel.covariates, (b, structure.factor[p])))
        for r in range(structure.random.size):
            store(scores, (b, terms + r), load(slopes, (b, 3 * structure.random[r] + 1)))
    add_squares(scores, len(products), products)


@kernel
def _add_gradient(gradient: Vector, products: Matrix) -> None:
    for p in range(gradient.size):
        element = gradient[p]
        products[-1, p] += element
        for q in range(p + 1):
            products[p, q] += element * gradient[q]


def _by_lane(blocks: Blocks, *shape: int) -> Tensor:
    """Rearrange blocks as lane x `shape`, in double precision."""
    return blocks.transpose(0, 2, 1).reshape(len(blocks) * WIDTH, *shape).astype(np.float64)


def _by_block(values: Tensor) -> Tensor:
    return values.reshape(len(values) // WIDTH, WIDTH, values[0].size).transpose(0, 2, 1)


def _precisions(window: Window, blocks: slice = slice(None)) -> Blocks:
    """The lower triangle of each lane's in these blocks, from its own gradients, in double precision. One
    whose gradients overflowed starts again from the prior's."""
    size, count = window.normal_scores.shape[1], window.gradient_products[-1, -1]
    sums = window.normal_products[blocks]
    products = np.where(np.isfinite(sums).all(axis=1, keepdims=True), sums, np.float64(0.0))
    products[:, :: size + 1] *= 1.0 + 1e-4 + _SHRINKAGE / count
    products[:, :: size + 1] += _SHRINKAGE + 0.1 * count
    products /= count + _SHRINKAGE
    return products


def retune_people(state: Arrays, window: Window, people: int) -> None:
    """Set each person's proposal from a window's gradients.

    A large precision has too many entries to learn from one window. So each is drawn toward the prior's plus
    the usual shape of a person's information, at the size of that person's own.
    """
    size, count = window.normal_scores.shape[1], window.gradient_products[-1, -1]
    parts = [slice(b, b + _BLOCKS_AT_ONCE) for b in range(0, len(window.normal_scores), _BLOCKS_AT_ONCE)]
    traces = np.concatenate([_precisions(window, part)[:, :: size + 1].sum(axis=1) for part in parts])
    weights = np.median(traces.ravel()[:people]) / (people * traces)
    weights.ravel()[people:] = 0.0
    usual = sum(np.einsum("bel,bl->e", _precisions(window, part), weights[part]) for part in parts)
    values, vectors = np.linalg.eigh(np.reshape(usual, (size, size)))
    excess, pooled = np.maximum(values - 1.0, 1e-6), size**2 / (size**2 + _POOLING * count)
    shape = vectors * (excess / excess.sum()) @ vectors.T
    for part in parts:
        precisions = (1.0 - pooled) * _precisions(window, part)
        precisions += pooled * np.maximum(traces[part] - size, 0.0)[:, None, :] * shape.reshape(-1, 1)
        precisions[:, :: size + 1] += pooled
        invert_to_roots(precisions, size)
        state["roots"][part] = precisions
    state["steps"] = step_size.starting_from(np.full(traces.size, PERSON_STEP))


def retune_population(state: Arrays, window: Window, prior: Prior, people: int) -> None:
    """Set the joint move's shear and metric from a window's gradients."""
    if not all(np.isfinite(sums).all() for sums in window):
        return
    size, sheared, count = (
        window.normal_scores.shape[1],
        window.scores.shape[1],
        window.gradient_products[-1, -1],
    )
    means = _by_lane(window.scores, sheared, 1) * _by_lane(window.normal_scores, 1, size) / count
    cross = (_by_lane(window.cross_products, sheared, size) - means) / count
    invert_to_roots(precisions := _precisions(window), size)
    roots = _by_lane(precisions, size, size)
    slopes = cross @ roots @ roots.swapaxes(1, 2) * (count / (count + _SHRINKAGE))
    state["shear"] += _by_block(slopes)
    by_people = _symmetric(window.score_products[:sheared, :sheared]) / count
    by_people -= np.tensordot(slopes, cross, ([0, 2], [0, 2]))
    mean = window.gradient_products[-1, :sheared] / count
    floor = np.pad(prior.precisions, (0, sheared - len(prior.precisions))) + _LEAST_PRECISION
    by_sweeps = _symmetric(window.gradient_products[:sheared, :sheared]) / count - np.outer(mean, mean)
    by_sweeps *= np.where(np.eye(len(floor), dtype=bool), 1.0, count / (count + len(floor)))
    # People's scores give a far steadier estimate, but miss the prior and need many people per element.
    share = people / (people + 2.0 * len(floor))
    root = metric.inverse_root(share * by_people + (1.0 - share) * by_sweeps + np.diag(floor))
    state["population_root"][:] = 0.0
    state["population_root"][:sheared, :sheared] = np.linalg.cholesky(root @ root.T)
    state["population_step"] = step_size.starting_from(POPULATION_STEP)


def retune_loadings(state: Arrays, count: float, prior: Prior, root: Matrix) -> None:
    """Set the metric of the move of M from `count` records. `root` is the present L."""
    information, terms = _symmetric(state["loading_products"]) / count, len(prior.means)
    state["loading_products"][:] = 0.0
    if not np.isfinite(information).all():
        return
    # Either prior on W is about as sharp as one person for each coefficient.
    inverse = np.linalg.inv(root)
    of_terms, of_columns = np.diag(prior.precisions + _LEAST_PRECISION), len(root) * inverse.T @ inverse
    if terms:
        state["term_metric"][:] = metric.inverse_root(information[:terms, :terms] + of_terms)
    state["column_metric"][:] = metric.inverse_root(information[terms:, terms:] + of_columns)
    state["loading_step"] = step_size.starting_from(POPULATION_STEP)


def _symmetric(lower: Matrix) -> Matrix:
    return np.tril(lower) + np.tril(lower, -1).T
