"""From planned use to expected bills and block shares, with the meter's error u integrated out."""

import numpy as np

from hicks.models.block_rate.model.demand import Budgets
from hicks.numerics.arrays import Matrix
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.loop_math import loop_cdf, loop_exp

SHARP = 1e-12
"""An sd of the error that stands for none."""


@fast_kernel
def meter(budgets: Budgets, log_use: Matrix, sd: float) -> tuple[Matrix, Matrix, Matrix]:
    """The expected charge at each household's nodes; and by block, averaged over the nodes, the expected use
    in it and the chance of ending there (eq. 11).

    Metered use is Y = exp(log_use + u), u ~ N(0, sd^2). Its charge is sum_k (P_k - P_{k-1}) (Y - start_k)^+.
    """
    households, nodes = log_use.shape
    charges, units, shares = (
        np.empty(log_use.shape),
        np.zeros(budgets.ends.shape),
        np.zeros(budgets.ends.shape),
    )
    flat, size = log_use.ravel(), log_use.size
    means, start, chance, beyond = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for j in range(size):
        means[j] = loop_exp(min(flat[j] + 0.5 * sd * sd, 600.0))
    for i in range(households):
        shares[i, 0] = 1.0
        for node in range(nodes):
            units[i, 0] += means[i * nodes + node] / nodes
            charges[i, node] = budgets.prices[i, 0] * means[i * nodes + node]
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
                share, above, rise = 0.0, 0.0, budgets.prices[i, k] - budgets.prices[i, k - 1]
                for node in range(nodes):
                    excess = beyond[i * nodes + node] - budgets.ends[i, k - 1] * chance[i * nodes + node]
                    charges[i, node] += rise * excess
                    share += chance[i * nodes + node]
                    above += excess
                shares[i, k], units[i, k] = share / nodes, above / nodes
                shares[i, k - 1] -= shares[i, k]
                units[i, k - 1] -= units[i, k]
    return charges, units, shares


@kernel
def charges_at(budgets: Budgets, log_use: Matrix) -> Matrix:
    """The charge for exactly this use, as household x node."""
    charges = np.zeros(log_use.shape)
    for i in range(len(log_use)):
        for node in range(log_use.shape[1]):
            use = loop_exp(min(log_use[i, node], 600.0))
            for k in range(budgets.prices.shape[1]):
                charges[i, node] = max(charges[i, node], budgets.prices[i, k] * use - budgets.discounts[i, k])
    return charges
