"""How people's normals follow a change in the draw, so that their choices stay fitted.

The shear moves them along a fixed line, by -G_p for each unit of element p, and keeps volume. That carries the
centre c of a person's posterior. But a change in L_kj also moves taste k by the person's distance e_j - c_j
from that centre, just as a change in its location would. So the stretch moves the normals by a further
-G_k (e_j - c_j), where G_k is the shear of that location. For a normal posterior the two carry it exactly.

Each column of L stretches by the exact flow of that linear equation. The flows do not commute, so a step is
undone by the opposite change in the opposite order.
"""

from typing import NamedTuple

import numpy as np

from hicks.models.mixed_logit.methods.hb.state import Latents
from hicks.models.shared.choice.model.coefficients import Structure
from hicks.numerics.arrays import Indices, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import Blocks, Lanes, add_to, filled, if_above, load, magnitude, store, total
from hicks.numerics.simd.matrices import subtract_product


class Following(NamedTuple):
    shear: Blocks
    centres: Blocks
    stretches: Indices
    """A row for each entry of L that stretches, by column: its element, its column, and its location's
    element."""


def stretches_of(structure: Structure) -> Indices:
    """Every entry of L stretches, unless its coefficient has no location."""
    owner, factor, terms = structure.owner.tolist(), structure.factor.tolist(), structure.terms
    locations = {owner[p]: p for p in range(terms) if factor[p] == 0}
    rows = [(p, factor[p], locations[owner[p]]) for p in range(terms, len(owner)) if owner[p] in locations]
    return np.array(sorted(rows, key=lambda row: row[1]), dtype=np.int64).reshape(-1, 3)


@kernel
def _shear(shear: Blocks, change: Vector, normals: Blocks) -> None:
    size = normals.shape[1]
    for p in range(shear.shape[1] // max(size, 1)):
        fall = np.float32(-change[p])
        for b in range(normals.shape[0]):
            for r in range(size):
                add_to(normals, (b, r), fall * load(shear, (b, p * size + r)))


@inline_kernel
def _mean_decay(rate: Lanes) -> Lanes:
    """(1 - exp(-rate)) / rate."""
    series = 1.0 - rate * (1.0 / 2.0 - rate * (1.0 / 6.0 - rate * (1.0 / 24.0 - rate * (1.0 / 120.0))))
    return if_above(magnitude(rate), 0.15, (1.0 - exp(0.0 - rate)) / rate, series)


@kernel
def _stretch(
    shear: Blocks, centres: Blocks, stretches: Indices, change: Vector, normals: Blocks, direction: Blocks
) -> float:
    """Make the stretch of one column's entries, and give the logarithm of its Jacobian."""
    size, j = normals.shape[1], stretches[0, 1]
    rates = filled(load(normals, (0, 0)), 0.0)
    for e in range(len(stretches)):
        amount, first = np.float32(change[stretches[e, 0]]), stretches[e, 2] * size
        for b in range(normals.shape[0]):
            for r in range(size):
                part = amount * load(shear, (b, first + r))
                store(direction, (b, r), load(direction, (b, r)) + part if e else part)
    for b in range(normals.shape[0]):
        rate = load(direction, (b, j))
        fall, rates = (load(centres, (b, j)) - load(normals, (b, j))) * _mean_decay(rate), rates + rate
        for r in range(size):
            add_to(normals, (b, r), fall * load(direction, (b, r)))
    return -total(rates)


@kernel
def follow(
    following: Following, begin: int, change: Vector, is_reversed: bool, normals: Blocks, spare: Blocks
) -> float:
    """Move the normals of a batch, which starts at block `begin`, and give the logarithm of the Jacobian."""
    shear, centres, stretches = following.shear[begin:], following.centres[begin:], following.stretches
    size, log_volume = normals.shape[1], 0.0
    for turn in range(size + 1):
        column = size - 1 - turn if is_reversed else turn - 1
        first = last = 0
        for e in range(len(stretches)):
            first, last = first + (stretches[e, 1] < column), last + (stretches[e, 1] <= column)
        if column < 0:
            _shear(shear, change, normals)
        elif first < last:
            log_volume += _stretch(shear, centres, stretches[first:last], change, normals, spare)
    return log_volume


@kernel
def score_following(
    structure: Structure,
    following: Following,
    begin: int,
    batch: Latents,
    normal_scores: Blocks,
    scores: Blocks,
) -> None:
    """Turn people's gradients in the draw with the normals held into those with the normals following, the
    Jacobian's included."""
    count, size = batch.normals.shape[:2]
    shear, centres = following.shear[begin : begin + count], following.centres[begin:]
    subtract_product(shear, normal_scores, scores)
    for e in range(len(following.stretches)):
        p, j, location = following.stretches[e, 0], following.stretches[e, 1], following.stretches[e, 2]
        for b in range(count):
            sheared = load(scores, (b, location)) - load(batch.slopes, (b, 3 * structure.owner[location]))
            distance = load(batch.normals, (b, j)) - load(centres, (b, j))
            add_to(scores, (b, p), distance * sheared - load(shear, (b, location * size + j)))
