"""The two things in bills that can show a response to price, measured without the model.

One is that bills face different prices. The other is that they bunch at the kinks. Whatever else the
likelihood reads as a response to price is the shape of the distribution of use, which tastes explain as well.
"""

import math
from typing import NamedTuple

import numpy as np

from hicks.models.block_rate.model.schedules import Schedules, in_block
from hicks.numerics.arrays import Matrix, Vector

BANDS = 3
"""Prices are compared at low, middle and high use, since two tariffs may cross."""

BUMP_WIDTHS = (0.1, 0.2)
"""The sds of the bumps that are looked for at a kink, as shares of the sd of log use."""
REACH = 4.0
"""A bump is compared with the bills within this many of its sds."""

MOST_ROUNDING = 0.1


class Bills(NamedTuple):
    """The bills that are fitted."""

    quantity: Vector
    income: Vector
    schedules: Schedules
    """With equal prices merged."""
    design: Matrix
    """Bill x covariate, with the intercept."""
    powers: Vector

    @property
    def unit(self) -> float:
        """The least step between two uses."""
        return float(np.diff(np.unique(self.quantity)).min())

    def residuals(self, columns: Matrix, controls: Matrix) -> Matrix:
        root = np.sqrt(self.powers)[:, None]
        return np.asarray(
            columns - controls @ np.linalg.lstsq(root * controls, root * columns, rcond=None)[0]
        )

    def unexplained(self, columns: Matrix) -> Matrix:
        """What the covariates and log income leave of these columns."""
        log_income = np.log(self.income / self.income[0])
        return self.residuals(columns, np.column_stack([self.design, log_income]))

    def spread(self, columns: Matrix) -> float:
        """The root mean square over bills and columns."""
        return math.sqrt(np.average(np.mean(columns**2, axis=1), weights=self.powers))


class PriceContrast(NamedTuple):
    price_lists: int
    spread: float
    """The sd between bills of the log price at equal use, beyond what covariates and income explain."""
    error: float
    """The standard error of an elasticity that is found by comparing those bills."""


class Bunching(NamedTuple):
    excess: float
    """By what share bills at the kinks outnumber a smooth curve through their neighbours."""
    score: float
    """That excess in standard errors."""


def price_contrast(bills: Bills) -> PriceContrast:
    """How much prices differ between bills.

    Tariffs with the same prices count as one, with their average thresholds. Thresholds that follow the days
    billed or a household's needs move with its demand, so they are no experiment.
    """
    prices, ends = bills.schedules.prices, bills.schedules.ends
    lists, first, owner = np.unique(prices, axis=0, return_index=True, return_inverse=True)
    log_ends = (
        np.column_stack([np.bincount(owner, np.log(end)) for end in ends.T]) / np.bincount(owner)[:, None]
    )
    first_paid = in_block(prices, (prices == 0).sum(axis=1))[first, None]
    log_prices = np.log(np.maximum(lists, first_paid))
    log_use = np.log(bills.quantity)
    ranks = np.searchsorted(np.sort(log_use), log_ends[:, :-1]) / len(log_use)
    # The share of each band's use that lies beyond each threshold, as band x tariff x kink.
    beyond = np.clip(np.arange(1, BANDS + 1)[:, None, None] - BANDS * ranks, 0.0, 1.0)
    levels = log_prices[:, 0] + np.sum(beyond * np.diff(log_prices, axis=1), axis=2)
    spread = bills.spread(bills.unexplained(levels.T[owner]))
    noise = bills.spread(bills.unexplained(log_use[:, None])) / math.sqrt(bills.powers.sum())
    return PriceContrast(len(lists), spread, noise / spread if spread > 1e-8 else math.inf)


def bunching(bills: Bills) -> Bunching:
    """The clearest bump in the density of log use at the kinks, over a quadratic through the bills nearby."""
    log_use = np.log(bills.quantity)
    sd = bills.spread(log_use[:, None] - np.average(log_use, weights=bills.powers))
    return max((_bump(bills, width * sd) for width in BUMP_WIDTHS), key=lambda found: found.score)


def _bump(bills: Bills, width: float) -> Bunching:
    grid = np.linspace(-REACH, REACH, 401)
    bump, smooth = np.exp(-0.5 * grid**2), np.vander(grid, 3)
    contrast = bump - smooth @ np.linalg.lstsq(smooth, bump, rcond=None)[0]
    # Use in whole units stands for anything that rounds to it.
    unrounded = bills.quantity[:, None] + np.minimum(bills.unit, bills.quantity)[:, None] * np.linspace(
        -0.4, 0.4, 5
    )
    log_use, terms, near = np.log(unrounded), np.zeros(len(unrounded)), 0.0
    for ends in bills.schedules.ends[:, :-1].T:
        distances = (log_use - np.log(ends)[:, None]) / width
        terms += np.interp(distances, grid, contrast, left=0.0, right=0.0).mean(axis=1)
        near += float(bills.powers @ (np.abs(distances) < REACH).mean(axis=1))
    if not near:
        return Bunching(0.0, 0.0)
    total = float(bills.powers @ terms)
    return Bunching(total / (near * float(np.mean(contrast**2))), total / math.sqrt(bills.powers @ terms**2))


def rounding_error(bills: Bills) -> float:
    """Half a unit of the meter, as a share of the lowest threshold, and at most `MOST_ROUNDING`.

    Bills in whole units fall exactly on a threshold. With a smaller sigma_u they would pass for bunching, and
    the likelihood would have no bound.
    """
    return min(0.5 * bills.unit / float(bills.schedules.ends.min()), MOST_ROUNDING)


def skewness(values: Vector, weights: Vector) -> float:
    gaps = values - np.average(values, weights=weights)
    return float(np.average(gaps**3, weights=weights) / np.average(gaps**2, weights=weights) ** 1.5)
