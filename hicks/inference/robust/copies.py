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

    Elements that are always positive move by a factor. A draw that would not be `admissible` moves less.
    """
    is_positive = (draws > 0).all(axis=0)
    free = np.where(is_positive, np.log(np.where(is_positive, draws, 1.0)), draws)
    sds = np.where(np.ptp(free, axis=0) > 0, free.std(axis=0), np.inf)
    shift = (missing - missing.mean()) @ (free[places] - free[places].mean(axis=0)) / (len(places) - 1)
    # With many parameters the covariance is mostly Monte Carlo noise, so the shift is shrunk by that share.
    noise = float(missing.var()) / len(places)
    size = float(np.sum((shift / sds) ** 2)) / max(np.isfinite(sds).sum(), 1)
    kept = max(1.0 - noise / size, 0.0) if size else 0.0
    result, waiting = draws.copy(), np.arange(len(draws))
    for halving in range(_HALVINGS):
        moved = free[waiting] + kept * shift / 2**halving
        moved[:, is_positive] = np.exp(moved[:, is_positive])
        fits = admissible(moved)
        result[waiting[fits]], waiting = moved[fits], waiting[~fits]
    return Correction(result, kept * noise)
