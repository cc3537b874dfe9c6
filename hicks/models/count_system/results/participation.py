"""Who stops or starts taking any trips (Herriges et al. 2008, eq. 46)."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from hicks.numerics.arrays import Matrix, Vector

ANTITHETIC_PAIRS = 2


def exit_and_entry(
    before: Matrix, after: Matrix, correlation: Matrix, rng: Generator
) -> tuple[Vector, Vector]:
    """Each person's two probabilities, from the latents' means by site and person. A mean is minus infinity
    where a site is closed, and infinity where everybody goes.

    The errors are one normal shared by all sites plus an independent rest. Only the rest is simulated: given
    it, staying at home means that the shared part is below a threshold. Counting simulated switchers instead
    would widen the intervals by about as much as the parameters do.
    """
    row_sums = np.linalg.solve(correlation, np.ones(len(correlation)))
    sd = 1.0 / math.sqrt(row_sums.sum())
    root = np.linalg.cholesky(correlation)
    loadings = root - sd**2 * (row_sums @ root)
    exits, entries = np.zeros((2, before.shape[1]))
    for _ in range(ANTITHETIC_PAIRS):
        drawn = loadings @ rng.standard_normal(before.shape)
        for rest in (drawn, -drawn):
            change = ndtr(-(after + rest).max(axis=0) / sd) - ndtr(-(before + rest).max(axis=0) / sd)
            exits += np.maximum(change, 0.0)
            entries += np.maximum(-change, 0.0)
    return exits / (2 * ANTITHETIC_PAIRS), entries / (2 * ANTITHETIC_PAIRS)
