"""From planned use to expected bills and block shares, with the meter's error u integrated out."""

import numpy as np

from hicks.models.block_rate.model.demand import Budgets
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.loop_math import loop_cdf, loop_exp

SHARP = 1e-12
"""An sd of the error that stands for none."""


@fast_kernel
def meter(budgets: Budgets, log_use: Matrix, sd: float) -> tuple[Vector, Vector, Matrix]:
    """Each household's expected use, its expected charge and the chance of ending in each block, averaged
    over its nodes (eq. 11).

    Metered use is Y = exp(log_use + u), u ~ N(0, sd^2). Its charge is sum_k (P_k - P_{k-1}) (Y - start_k)^+.
    """
    households, nodes = log_use.shape
    use, charge, shares = np.zeros(households), np.zeros(households), np.zeros(budgets.prices.shape)
    flat, size = log_use.ravel(), log_use.size
    means, start, chance, beyond = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for j in range(size):
        means[j] = loop_exp(min(flat[j] + 0.5 * sd * sd, 600.0))
    for i in range(households):
        for node in range(nodes):
            use[i] += means[i * nodes + node]
        use[i] /= nodes
        charge[i], shares[i, 0] = budgets.prices[i, 0] * use[i], 1.0
    for k in range(1, budgets.prices.shape[1]):
        for i in range(households):
            for node in range(nodes):
                # Use that equals a threshold up to rounding belongs to the block that ends there.
                start[i * nodes + node] = min(budgets.log_ends[i, k - 1], 1e3) + 100.0 * SHARP
        for j in range(size):
            margin = max(min((flat[j] - start[j]) / sd, 1e3), -1e3)
            chance[j], beyond[j] = loop_cdf(margin), means[j] * loop_cdf(margin + sd)
        for i in range(households):
            if budgets.ends[i, k - 1] < np.inf:
                share = above = 0.0
                for node in range(nodes):
                    share += chance[i * nodes + node]
                    above += beyond[i * nodes + node]
                rise = budgets.prices[i, k] - budgets.prices[i, k - 1]
                charge[i] += rise * (above - budgets.ends[i, k - 1] * share) / nodes
                shares[i, k] = share / nodes
                shares[i, k - 1] -= shares[i, k]
    return use, charge, shares
