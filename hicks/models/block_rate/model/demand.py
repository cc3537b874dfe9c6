"""A household's best point on a block-rate budget, and the income that it needs to be as well off on another.

Log-linear demand has the indirect utility (Hausman 1981), with logarithms at b1 = -1 and b2 = 1,

    V(P, Q) = -e^w P^(1 + b1) / (1 + b1) + Q^(1 - b2) / (1 - b2)

It is used only relative to the household's own best point, so no power of a large income is ever formed.
"""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.block_rate.model.schedules import Schedules, in_block
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel

TOLERANCE = 1e-11
MOST_STEPS = 200
LEAST_RESPONSE = 1e-8
"""Stands for an elasticity of zero, at which no virtual price would lift demand to a free block's end."""


class Budgets(NamedTuple):
    """Each household's kinked budget, as household x block arrays of prices, ends and virtual incomes."""

    prices: Matrix
    ends: Matrix
    discounts: Matrix
    incomes: Matrix
    """Virtual incomes."""
    log_prices: Matrix
    log_ends: Matrix
    log_incomes: Matrix

    @classmethod
    def of(cls, schedules: Schedules, income: Vector) -> "Budgets":
        prices, ends, incomes = schedules.prices, schedules.ends, schedules.virtual_incomes(income)
        with np.errstate(divide="ignore"):
            return cls(
                prices, ends, schedules.discounts, incomes, np.log(prices), np.log(ends), np.log(incomes)
            )

    def demands(self, price_elasticity: float, income_elasticity: float) -> Matrix:
        """The log demand y_k at each block's price and virtual income, when w is zero (eq. 5). It is
        household x block."""
        free = self.prices == 0
        paid = price_elasticity * np.where(free, 0.0, self.log_prices) + income_elasticity * self.log_incomes
        return np.where(free, np.inf, paid)

    def planned(self, price_elasticity: float, income_elasticity: float, tastes: Matrix) -> Matrix:
        """The log use that each household plans at each of its taste nodes (eq. 7).

        That is inside the first block that demand does not overshoot, or on the kink before it. Without
        separability it is the lowest of several local optima.
        """
        demands = self.demands(price_elasticity, income_elasticity)
        use = demands[:, :1] + tastes
        for block in range(1, demands.shape[1]):
            start = self.log_ends[:, block - 1, None]
            use = np.where(use > start, np.maximum(start, demands[:, block, None] + tastes), use)
        return use

    def is_improper(
        self, price_elasticity: float, income_elasticity: float, planned: Matrix, rows: Mask
    ) -> bool:
        """Whether any planned use in these rows costs more than income, or breaks Slutsky's condition,
        b1 + b2 * budget share <= 0."""
        most = planned.max(axis=1)
        block = (self.log_ends < most[:, None]).sum(axis=1)
        log_share = most + in_block(self.log_prices, block) - in_block(self.log_incomes, block)
        share = math.exp(min(log_share[rows].max(), 1.0))
        return share > 1.0 or price_elasticity + max(income_elasticity, 0.0) * share > 0.0


class Tangency(NamedTuple):
    """A choice and the straight budget line that supports it, in logarithms."""

    use: float
    price: float
    income: float


@kernel
def compensations(
    old: Budgets, new: Budgets, b1: float, b2: float, tastes: Matrix, old_use: Matrix, new_use: Matrix
) -> tuple[Matrix, Matrix]:
    """The income after the fixed charge that it takes to be as well off under `new` as under `old`, and the
    use that is then planned. Both are household x node.

    The uses are the planned ones, in logarithms. NaN stands where no income would do.
    """
    needed, use, b1 = np.empty(tastes.shape), np.empty(tastes.shape), b1 if b1 else -LEAST_RESPONSE
    for i in range(len(tastes)):
        for node in range(tastes.shape[1]):
            best = _support(old, i, b1, b2, tastes[i, node], old_use[i, node])
            block = _block_of(new, i, new_use[i, node])
            needed[i, node], use[i, node] = _expenditure(new, i, b1, b2, best, block)
    return needed, use


@inline_kernel
def _block_of(budgets: Budgets, i: int, use: float) -> int:
    block = 0
    while use > budgets.log_ends[i, block]:
        block += 1
    return block


@inline_kernel
def _support(budgets: Budgets, i: int, b1: float, b2: float, taste: float, use: float) -> Tangency:
    """The straight budget line that supports a choice.

    On a kink Y, with c left for other goods, the virtual price solves e^w P^b1 (c + P Y)^b2 = Y.
    """
    k = _block_of(budgets, i, use)
    if use < budgets.log_ends[i, k]:
        return Tangency(use, budgets.log_prices[i, k], budgets.log_incomes[i, k])
    end = budgets.ends[i, k]
    rest = budgets.incomes[i, k] - budgets.prices[i, k] * end
    low, high = budgets.log_prices[i, k], budgets.log_prices[i, k + 1]
    price, income = high, 0.0
    for _ in range(MOST_STEPS):
        spent = math.exp(price) * end
        income = math.log(rest + spent)
        excess = taste + b1 * price + b2 * income - use
        following, low, high = _newton(price, excess, b1 + b2 * spent / (rest + spent), low, high)
        if abs(following - price) < TOLERANCE:
            break
        price = following
    return Tangency(use, price, income)


@inline_kernel
def _expenditure(
    budgets: Budgets, i: int, b1: float, b2: float, best: Tangency, k: int
) -> tuple[float, float]:
    """The least income that gives the utility of `best` under this tariff, and the log use with it.

    The search walks from block k to where compensated demand meets the tariff.
    """
    while budgets.prices[i, k] == 0.0:
        k += 1
    use, income = _compensated(best, b1, b2, budgets.log_prices[i, k])
    below = k > 0 and use < budgets.log_ends[i, k - 1]
    while True:
        if use > budgets.log_ends[i, k]:
            kink, k = k, k + 1
        elif k > 0 and use < budgets.log_ends[i, k - 1]:
            kink, k = k - 1, k - 1
        else:
            return math.exp(income) - float(budgets.discounts[i, k]), use
        if budgets.prices[i, k] == 0.0:
            break
        use, income = _compensated(best, b1, b2, budgets.log_prices[i, k])
        if below != (use < budgets.log_ends[i, kink]):
            break
    low, high = budgets.log_prices[i, kink], budgets.log_prices[i, kink + 1]
    price = _compensated_price(best, b1, b2, budgets.log_ends[i, kink], low, high)
    income = _compensated(best, b1, b2, price)[1]
    premium = (math.exp(price) - budgets.prices[i, kink]) * budgets.ends[i, kink]
    return float(math.exp(income) - premium - budgets.discounts[i, kink]), budgets.log_ends[i, kink]


@kernel
def _compensated_price(best: Tangency, b1: float, b2: float, use: float, low: float, high: float) -> float:
    """The log price between `low` and `high` at which compensated demand is `use`."""
    price = high
    for _ in range(MOST_STEPS):
        demand, income = _compensated(best, b1, b2, price)
        slope = b1 + b2 * math.exp(price + demand - income)
        following, low, high = _newton(price, demand - use, slope, low, high)
        if abs(following - price) < TOLERANCE:
            break
        price = following
    return price


@kernel
def _compensated(best: Tangency, b1: float, b2: float, price: float) -> tuple[float, float]:
    """Log use and log income on the straight budget line with this log price and the utility of `best`."""
    rise, log_share = price - best.price, best.price + best.use - best.income
    growth = (1.0 + b1) * rise
    # The Marshallian loss as a share of income, by whichever form cannot overflow or cancel.
    if growth > 1.0:
        loss = (math.exp(log_share + growth) - math.exp(log_share)) / (1.0 + b1)
    else:
        loss = math.exp(log_share) * (math.expm1(growth) / (1.0 + b1) if growth else rise)
    if b2 < 1.0:
        # Utility is then bounded below, so a great enough fall in price needs no income at all.
        gain = math.log1p(max((1.0 - b2) * loss, -1.0 + 1e-16)) / (1.0 - b2)
    else:
        gain = math.log1p((1.0 - b2) * loss) / (1.0 - b2) if b2 > 1.0 else loss
    return best.use + b1 * rise + b2 * gain, best.income + gain


@inline_kernel
def _newton(x: float, excess: float, slope: float, low: float, high: float) -> tuple[float, float, float]:
    """A step toward the root of a falling function, and the narrowed bracket, whose `low` may be -inf."""
    low, high = (low, x) if excess <= 0.0 else (x, high)
    following = x - excess / slope
    if not low <= following <= high:
        following = 0.5 * (low + high) if low > -math.inf else high - 1.0
    return following, low, high
