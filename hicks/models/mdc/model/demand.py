"""Demand and compensating variation, given everybody's errors (Pinjari and Bhat 2011, Lloyd-Smith 2018).

With t the logarithm of the marginal utility of money, the Kuhn-Tucker conditions give

    x_k = max(0, gamma_k (exp((ln(psi_k / p_k) - t) / (1 - alpha_k)) - 1))

Spending and utility both fall in t, so one monotone solve matches a budget or a level of utility.
"""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.mdc.data.budget_sets import BudgetSets
from hicks.models.mdc.model.parameters import Curves
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.numerics.compile import kernel


class Offer(NamedTuple):
    """What people choose from: marginal utility curves with their errors added, prices and budgets.

    What is not available has minus infinity for ln(psi / p).
    """

    log_psi_over_p: Matrix
    gamma: Matrix
    one_minus_alpha: Matrix
    prices: Matrix
    budgets: Vector
    outside: int

    @classmethod
    def of(
        cls, curves: Curves, errors: Matrix, budget_sets: BudgetSets, outside: int, origins: Vector
    ) -> "Offer":
        """Add errors to the curves.

        The outside good is measured from `origins`, so that its utility keeps its digits at any alpha.
        """
        log_psi_over_p, gamma = (
            np.where(budget_sets.available, curves.log_psi_over_p + errors, -np.inf),
            curves.gamma.copy(),
        )
        if outside:
            log_psi_over_p[:, 0] -= curves.one_minus_alpha[:, 0] * np.log(origins / gamma[:, 0])
            gamma[:, 0] = origins
        return cls(
            log_psi_over_p, gamma, curves.one_minus_alpha, budget_sets.prices, budget_sets.budgets, outside
        )


@kernel
def _totals(offer: Offer, o: int, t: float, with_utility: np.bool_) -> tuple[float, float, float]:
    """Spending, minus its derivative in t, and utility. Utility's derivative is exp(t) times spending's."""
    spending = slope = utility = 0.0
    for k in range(offer.log_psi_over_p.shape[1]):
        log_psi_over_p, one_minus_alpha = offer.log_psi_over_p[o, k], offer.one_minus_alpha[o, k]
        if log_psi_over_p > t or k < offer.outside:
            growth, cost = (log_psi_over_p - t) / one_minus_alpha, offer.prices[o, k] * offer.gamma[o, k]
            amount = math.exp(growth) if k < offer.outside else math.expm1(growth)
            spending += cost * amount
            slope += cost * (amount + (k >= offer.outside)) / one_minus_alpha
            if with_utility:
                alpha = 1.0 - one_minus_alpha
                utility += (
                    cost
                    * math.exp(log_psi_over_p)
                    * (math.expm1(alpha * growth) / alpha if alpha else growth)
                )
    return spending, slope, utility


@kernel
def _multiplier(offer: Offer, o: int, target: float, is_utility: np.bool_, t: float) -> float:
    """The t at which spending or utility meets the target, by Newton's method in a bracket. NaN if none."""
    low, high, reach = -math.inf, math.inf, 1.0
    for _ in range(1000):
        level, slope, utility = _totals(offer, o, t, is_utility)
        if is_utility:
            level, slope = utility, slope * math.exp(t)
        step = (level - target) / slope
        if abs(step) < 1e-9 and slope < math.inf:
            return t + step
        if level > target:
            low = t
        else:
            high = t
        if high - low < 1e-13:
            return t
        if not 0.0 < abs(step) <= reach:
            step, reach = reach if level > target else -reach, 2.0 * reach
        t = t + step if low < t + step < high else 0.5 * (low + high)
        if not abs(t) < 700.0:
            break
    return math.nan


@kernel
def demand(offer: Offer, guesses: Vector) -> tuple[Matrix, Vector]:
    """The quantities that maximise utility, as occasion x good, and each occasion's t. A guess at t may be
    NaN."""
    quantities, multipliers = np.zeros(offer.log_psi_over_p.shape), np.empty(guesses.size)
    for o in range(guesses.size):
        t = guesses[o]
        if math.isnan(t):  # Start where the most attractive good alone would use up the budget.
            t = -math.inf
            for k in range(offer.log_psi_over_p.shape[1]):
                most = offer.budgets[o] / (offer.prices[o, k] * offer.gamma[o, k]) + (k >= offer.outside)
                t = max(t, offer.log_psi_over_p[o, k] - offer.one_minus_alpha[o, k] * math.log(most))
        t = multipliers[o] = _multiplier(offer, o, offer.budgets[o], np.bool_(False), t)
        for k in range(offer.log_psi_over_p.shape[1]):
            growth = (offer.log_psi_over_p[o, k] - t) / offer.one_minus_alpha[o, k]
            if k < offer.outside:
                quantities[o, k] = offer.gamma[o, k] * math.exp(growth)
            elif not growth <= 0.0:
                quantities[o, k] = offer.gamma[o, k] * math.expm1(growth)
    return quantities, multipliers


@kernel
def compensating_variation(before: Offer, after: Offer, old: Vector, new: Vector, changed: Mask) -> Vector:
    """The new budget less the least spending that restores the old utility, given t before and after. It is
    NaN where no spending can, as happens when a negative alpha bounds utility."""
    variations = np.zeros(old.size)
    for o in range(old.size):
        if changed[o]:
            utility = _totals(before, o, old[o], np.bool_(True))[2]
            t = _multiplier(after, o, utility, np.bool_(True), new[o])
            gain = after.budgets[o] - _totals(after, o, t, np.bool_(False))[0] if t == t else math.nan
            variations[o] = 0.0 if abs(gain) < 1e-12 * after.budgets[o] else gain
    return variations
