"""How people's normals follow a change in the draw, so that their choices stay fitted.

The shear moves them along a fixed line, by -G_p for each unit of element p, and keeps volume. That carries
the centre c of a person's posterior. But a change in an independent coefficient's scale s_k also moves the
taste by the person's distance e_k - c_k from that centre, just as a change in its location would. So the
stretch moves the normals by a further -G (e_k - c_k), where G is the shear of that location. For a normal
posterior the two carry it exactly.

Each scale stretches by the exact flow of that linear equation. The flows do not commute, so a step is undone
by the opposite change in the opposite order.
"""

from typing import NamedTuple

import numpy as np

from hicks.models.mixed_logit.methods.hb.state import Latents
from hicks.models.shared.choice.model.coefficients import Structure
from hicks.numerics.arrays import Indices, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import (
    Blocks,
    Lanes,
    add_to,
    filled,
    if_above,
    keep_compact,
    load,
    magnitude,
    total,
)
from hicks.numerics.simd.matrices import subtract_product


class Following(NamedTuple):
    shear: Blocks
    centres: Blocks
    locations: Indices
    """The element that is each random coefficient's location, or -1. It is empty if nothing stretches."""


def locations_of(structure: Structure) -> Indices:
    elements = np.full(structure.kinds.size, -1)
    plain = np.flatnonzero(structure.factor[: structure.terms] == 0)
    elements[structure.owner[plain]] = plain
    return elements[structure.random]


@kernel
def _shear(shear: Blocks, change: Vector, normals: Blocks) -> None:
    size = normals.shape[1]
    for p in range(shear.shape[1] // max(size, 1)):
        fall = -change[p]
        for b in range(normals.shape[0]):
            for r in range(size):
                add_to(normals, (b, r), load(shear, (b, p * size + r)) * fall)


@inline_kernel
def _mean_decay(rate: Lanes) -> Lanes:
    """(1 - exp(-rate)) / rate."""
    series = 1.0 - rate * (1.0 / 2.0 - rate * (1.0 / 6.0 - rate * (1.0 / 24.0 - rate * (1.0 / 120.0))))
    return if_above(magnitude(rate), 0.15, (1.0 - exp(0.0 - rate)) / rate, series)


@kernel
def _stretch(shear: Blocks, centres: Blocks, k: int, location: int, change: float, normals: Blocks) -> float:
    """Stretch for this change in one scale, and give the logarithm of the Jacobian."""
    size, rates = normals.shape[1], filled(load(normals, (0, 0)), 0.0)
    for b in range(normals.shape[0]):
        rate = change * load(shear, (b, location * size + k))
        fall = change * (load(centres, (b, k)) - load(normals, (b, k))) * _mean_decay(rate)
        for r in range(size):
            add_to(normals, (b, r), fall * load(shear, (b, location * size + r)))
        rates += rate
    return -total(rates)


@kernel
def follow(following: Following, begin: int, change: Vector, is_reversed: bool, normals: Blocks) -> float:
    """Move the normals of a batch, which starts at block `begin`, and give the logarithm of the Jacobian."""
    keep_compact()
    shear, centres, locations = following.shear[begin:], following.centres[begin:], following.locations
    count, log_volume = locations.size, 0.0
    for turn in range(count + 1):
        k = count - 1 - turn if is_reversed else turn - 1
        if k < 0:
            _shear(shear, change, normals)
        elif locations[k] >= 0:
            log_volume += _stretch(shear, centres, k, locations[k], change[change.size - count + k], normals)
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
    for k in range(following.locations.size):
        location, scale = following.locations[k], structure.terms + k
        for b in range(count if location >= 0 else 0):
            sheared = load(scores, (b, location)) - load(batch.slopes, (b, 3 * structure.random[k]))
            distance = load(batch.normals, (b, k)) - load(centres, (b, k))
            add_to(scores, (b, scale), distance * sheared - load(shear, (b, location * size + k)))
