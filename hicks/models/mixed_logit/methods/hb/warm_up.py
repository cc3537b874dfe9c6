"""Learns the proposals of `hb` in warm-up, from gradients alone, so that one rule serves every distribution.

Under a posterior, the variance of the gradient equals the expected curvature. So with d a person's gradient
in the normals and s the same person's gradient in the draw, E[d d'] is that person's precision; the
regression of s on d is the line along which the normals should follow the draw; and what it leaves of s gives
the draw's precision.
"""

from typing import NamedTuple

import numpy as np

from hicks.inference.mcmc import metric, step_size
from hicks.models.mixed_logit.methods.hb.state import Scratch
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import WIDTH, Blocks, add_to, load, total

PERSON_STEP = 0.7
POPULATION_STEP = 0.4

_SHRINKAGE = 2.0
_MOST_SHEARED_ROWS = 8


class Window(NamedTuple):
    """Sums over the sweeps since the proposals last changed."""

    normal_scores: Blocks
    normal_products: Blocks
    scores: Blocks
    cross_products: Blocks
    score_products: Matrix
    """Summed over people too."""
    gradient_products: Matrix
    """Of the whole gradient with a 1 appended, so the last row holds its sum and the count of sweeps."""


def sheared_elements(terms: int, rows: int, size: int) -> int:
    """The elements of the draw that people's normals follow. Each costs a number per person and random
    coefficient, so of a large L only the diagonal is taken."""
    return size if rows <= _MOST_SHEARED_ROWS else terms + rows


@kernel
def record_people(window: Window, normal_scores: Blocks) -> None:
    size = normal_scores.shape[1]
    for b in range(normal_scores.shape[0]):
        for i in range(size):
            add_to(window.normal_scores, (b, i), load(normal_scores, (b, i)))
            for j in range(size):
                add_to(
                    window.normal_products,
                    (b, i * size + j),
                    load(normal_scores, (b, i)) * load(normal_scores, (b, j)),
                )


@kernel
def record_population(window: Window, scratch: Scratch, gradient: Vector) -> None:
    normal_scores, scores, size = (
        scratch.normal_scores,
        scratch.element_scores,
        scratch.normal_scores.shape[1],
    )
    sums, cross_products = window.scores, window.cross_products
    for b in range(normal_scores.shape[0]):
        for p in range(sums.shape[1]):
            add_to(sums, (b, p), load(scores, (b, p)))
            for r in range(size):
                add_to(cross_products, (b, p * size + r), load(scores, (b, p)) * load(normal_scores, (b, r)))
    for p in range(gradient.size):
        window.gradient_products[-1, p] += gradient[p]
        for q in range(p + 1):
            window.gradient_products[p, q] += gradient[p] * gradient[q]
            product = load(scores, (0, p)) * load(scores, (0, q))
            for b in range(1, scores.shape[0]):
                product += load(scores, (b, p)) * load(scores, (b, q))
            window.score_products[p, q] += total(product)


def _by_lane(blocks: Blocks, *shape: int) -> Tensor:
    """Rearrange blocks as lane x `shape`, in double precision."""
    return blocks.transpose(0, 2, 1).reshape(len(blocks) * WIDTH, *shape).astype(np.float64)


def _by_block(values: Tensor) -> Tensor:
    return values.reshape(len(values) // WIDTH, WIDTH, values[0].size).transpose(0, 2, 1)


def retune_people(state: Arrays, window: Window) -> Tensor:
    """Set each person's proposal from a window's gradients, and give each lane's covariance.

    A person whose gradients overflowed starts again from the prior's.
    """
    size, count = window.normal_scores.shape[1], window.gradient_products[-1, -1]
    products, identity = _by_lane(window.normal_products, size, size), np.eye(size)
    products[~np.isfinite(products).all(axis=(1, 2))] = 0.0
    ridge = identity * (products * (1e-4 + _SHRINKAGE / count) + _SHRINKAGE + 0.1 * count)
    covariances = np.linalg.inv((products + ridge) / (count + _SHRINKAGE))
    state["roots"][:] = _by_block(np.linalg.cholesky(covariances))
    state["steps"] = step_size.starting_from(np.full(len(covariances), PERSON_STEP))
    return covariances


def retune_population(state: Arrays, window: Window, covariances: Tensor, people: int, floor: Vector) -> None:
    """Set the joint move's shear and metric from a window's gradients. `floor` is the least precision of
    each element."""
    if not all(np.isfinite(sums).all() for sums in window):
        return
    size, sheared, count = (
        window.normal_scores.shape[1],
        window.scores.shape[1],
        window.gradient_products[-1, -1],
    )
    means = _by_lane(window.scores, sheared, 1) * _by_lane(window.normal_scores, 1, size) / count
    cross = (_by_lane(window.cross_products, sheared, size) - means) / count
    slopes = cross @ covariances * (count / (count + _SHRINKAGE))
    state["shear"] += _by_block(slopes)
    by_people = _symmetric(window.score_products) / count
    by_people[:sheared, :sheared] -= np.tensordot(slopes, cross, ([0, 2], [0, 2]))
    moments = _symmetric(window.gradient_products) / count
    by_sweeps = moments[:-1, :-1] - np.outer(moments[-1, :-1], moments[-1, :-1])
    by_sweeps *= np.where(np.eye(len(floor), dtype=bool), 1.0, count / (count + len(floor)))
    # People's scores give a far steadier estimate, but miss the prior and need many people per element.
    share = people / (people + 2.0 * len(floor))
    root = metric.inverse_root(share * by_people + (1.0 - share) * by_sweeps + np.diag(floor))
    state["population_root"][:] = np.linalg.cholesky(root @ root.T)
    state["population_step"] = step_size.starting_from(POPULATION_STEP)


def _symmetric(lower: Matrix) -> Matrix:
    return lower + np.tril(lower, -1).T
