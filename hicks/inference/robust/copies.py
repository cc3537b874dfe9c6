"""Weights for a sampler that has none: whole copies of people, and a correction for the rounding.

The target is the prior times each person's likelihood to the power w_n (Savitsky and Toth 2016). A sampler
that augments the data cannot raise a marginal likelihood to a power, but m_n copies of a person raise it to
m_n exactly. The draws are then moved by their covariance with sum_n (w_n - m_n) l_n.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.numerics.arrays import Indices, Mask, Matrix, Vector

_HALVINGS = 6


def whole_copies(powers: Vector, order: Indices, rng: Generator) -> Indices:
    """Round each power up or down at random, without bias. A person with a small weight may get no copy.

    Rounding is systematic along `order`, so that neighbours there keep their total.
    """
    whole, parts = np.divmod(powers[order], 1.0)
    copies = np.empty(len(powers), dtype=np.int64)
    copies[order] = whole + np.diff(np.floor(rng.random() + np.append(0.0, np.cumsum(parts))))
    return copies


class Correction(NamedTuple):
    draws: Matrix
    leftover: float
    """The variance of the error that remains in any estimate, as a share of the model's."""


def corrected(
    draws: Matrix, places: Indices, missing: Vector, admissible: Callable[[Matrix], Mask]
) -> Correction:
    """Move all draws toward the target, given what their log density is `missing` at those in `places`.

    An element that is always positive stays so. A draw that would not be `admissible` moves less.
    """
    sds = np.where(np.ptp(draws, axis=0) > 0, draws.std(axis=0), np.inf)
    shift = (missing - missing.mean()) @ (draws[places] - draws[places].mean(axis=0)) / (len(places) - 1)
    # With many parameters the covariance is mostly Monte Carlo noise, so the shift is shrunk by that share.
    noise = float(missing.var()) / len(places)
    size = float(np.sum((shift / sds) ** 2)) / max(np.isfinite(sds).sum(), 1)
    kept = max(1.0 - noise / size, 0.0) if size else 0.0
    result, waiting = draws.copy(), np.arange(len(draws))
    for halving in range(_HALVINGS):
        moved = _shifted(draws, kept * shift / 2**halving, sds)[waiting]
        fits = admissible(moved)
        result[waiting[fits]], waiting = moved[fits], waiting[~fits]
    return Correction(result, kept * noise)


def _shifted(draws: Matrix, shift: Vector, sds: Vector) -> Matrix:
    """Add the shift. An element that is always positive may be a variance, so near zero it moves in
    proportion."""
    moved, is_positive = draws + shift, (draws > 0).all(axis=0) & np.isfinite(sds)
    values = draws[:, is_positive]
    shares = np.minimum(0.5 * values / sds[is_positive], 1.0)
    ratios = 1.0 + shift[is_positive] * shares / shares.mean(axis=0) / values
    moved[:, is_positive] = values * np.where(
        ratios > 0.5, ratios, 0.5 * np.exp(np.clip(2.0 * ratios - 1.0, -30, 0))
    )
    return moved
