"""Over-relaxation of the latents behind the zeros.

A latent's rank within its conditional distribution is uniform whatever the parameters, so it may be carried
across a move that integrates the latent out, and turned upside down. Fresh draws make the correlation of two
sites that share no visitors a slow random walk; reflected ones keep pushing it the way it was going.
"""

import numpy as np

from hicks.numerics.arrays import Singles, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.loop_math import loop_cdf, loop_quantile

EDGE = 1e-14
"""Keeps a rank that single precision has rounded past 0 or 1 inside."""


@fast_kernel
def reflected_ranks(latents: Singles, index: Singles) -> Vector:
    """The chance of a larger latent, for unit normals around `index` that are known to be negative."""
    ranks = np.empty(index.size)
    for i in range(index.size):
        mean = np.float64(index[i])
        ranks[i] = min(max(1.0 - loop_cdf(latents[i] - mean) / loop_cdf(-mean), EDGE), 1.0 - EDGE)
    return ranks


@fast_kernel
def place_at_ranks(ranks: Vector, index: Singles, latents: Singles) -> None:
    """Write the negative latents that have these ranks, for unit normals around `index`."""
    for i in range(index.size):
        mean = np.float64(index[i])
        latents[i] = min(mean + loop_quantile(ranks[i] * loop_cdf(-mean)), 0.0)
