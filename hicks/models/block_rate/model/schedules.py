"""Tariffs as arrays, and the budget lines that they make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from schemas.tariffs import Tariff


class Schedules(NamedTuple):
    """One tariff per row. A tariff with fewer blocks than the longest repeats its last price."""

    fixed: Vector
    prices: Matrix
    """Row x block."""
    ends: Matrix
    """Row x block: the use at which the block ends. Infinite from the last block on."""

    @classmethod
    def of(cls, tariffs: Sequence[Tariff]) -> "Schedules":
        shape = (len(tariffs), max(len(tariff.prices) for tariff in tariffs))
        prices, ends = np.empty(shape), np.full(shape, np.inf)
        for row, tariff in enumerate(tariffs):
            prices[row] = tariff.prices[-1]
            prices[row, : len(tariff.prices)] = tariff.prices
            ends[row, : len(tariff.thresholds)] = tariff.thresholds
        return cls(np.array([tariff.fixed for tariff in tariffs], dtype=np.float64), prices, ends)

    @property
    def blocks(self) -> Indices:
        return np.asarray(1 + np.isfinite(self.ends).sum(axis=1))

    @property
    def starts(self) -> Matrix:
        """The use at which each block begins, or zero where there is no such block. It is row x block."""
        return np.hstack([np.zeros((len(self.ends), 1)), np.nan_to_num(self.ends[:, :-1], posinf=0.0)])

    @property
    def discounts(self) -> Matrix:
        """How much less the bill is than if a block's price were charged on every unit. It is row x block.

        Income less the fixed charge, plus this, is the block's virtual income (eq. 2).
        """
        return np.cumsum(np.diff(self.prices, axis=1, prepend=0.0) * self.starts, axis=1)

    def virtual_incomes(self, income: Vector) -> Matrix:
        return (income - self.fixed)[:, None] + self.discounts

    def block_of(self, quantity: Vector) -> Indices:
        """The block in which the last unit is bought."""
        return np.asarray((self.ends < quantity[:, None]).sum(axis=1))

    def paid_block_of(self, quantity: Vector) -> Indices:
        """The block in which the last unit is bought, or the first with a price if that one is free."""
        return np.asarray(np.maximum(self.block_of(quantity), (self.prices == 0).sum(axis=1)))

    def for_bills(self, scales: Vector, charges: Vector) -> "Schedules":
        """These tariffs, or this one, with each bill's thresholds scaled and its own fixed charge added.

        A block of no width takes the next block's price. Its own is never paid, and is no kink.
        """
        bounded = np.isfinite(self.ends)
        ends = np.where(bounded, np.where(bounded, self.ends, 0.0) * scales[:, None], np.inf)
        prices = np.array(np.broadcast_to(self.prices, ends.shape))
        personal = Schedules(self.fixed + charges, prices, ends)
        is_empty = personal.ends == personal.starts
        for block in reversed(range(prices.shape[1] - 1)):
            prices[:, block] = np.where(is_empty[:, block], prices[:, block + 1], prices[:, block])
        return personal

    def bills(self, quantity: Vector) -> Vector:
        return np.asarray(self.fixed + (self.prices * quantity[:, None] - self.discounts).max(axis=1))

    def take(self, rows: Indices | Mask) -> "Schedules":
        """These rows, with no more blocks than they need."""
        width = int(self.blocks[rows].max())
        prices, ends = (np.ascontiguousarray(array[rows, :width]) for array in (self.prices, self.ends))
        return Schedules(self.fixed[rows], prices, ends)

    def replaced(self, rows: Mask, other: "Schedules") -> "Schedules":
        """These tariffs, with `other` in the given rows. `other` has one row, or as many as this."""
        prices = np.where(rows[:, None], *_equally_wide(other.prices, self.prices))
        ends = np.where(rows[:, None], *_equally_wide(other.ends, self.ends))
        return Schedules(np.where(rows, other.fixed, self.fixed), prices, ends).take(np.arange(len(rows)))

    def priced_as(self, other: "Schedules") -> Mask:
        """Which rows have the same blocks and unit prices in both."""
        prices, ends = _equally_wide(self.prices, other.prices), _equally_wide(self.ends, other.ends)
        return np.asarray((np.equal(*prices) & np.equal(*ends)).all(axis=1))

    def scaled(self, rows: Mask, factor: float) -> "Schedules":
        return self._replace(prices=self.prices * np.where(rows, factor, 1.0)[:, None])

    def merged(self) -> "Schedules":
        """The same tariffs, with adjacent blocks of equal price as one."""
        ends = np.where(np.diff(self.prices, axis=1, append=np.inf) > 0, self.ends, np.inf)
        order = np.argsort(ends, axis=1, kind="stable")
        ends = np.take_along_axis(ends, order, axis=1)
        prices = np.where(
            np.isfinite(ends), np.take_along_axis(self.prices, order, axis=1), self.prices[:, -1:]
        )
        return Schedules(self.fixed, prices, ends).take(np.arange(len(ends)))


def in_block(values: Matrix, block: Indices) -> Vector:
    """Each row's value in its own block."""
    return values[np.arange(len(block)), block]


def _equally_wide(first: Matrix, second: Matrix) -> tuple[Matrix, Matrix]:
    columns = np.arange(max(first.shape[1], second.shape[1]))
    return first.take(columns, axis=1, mode="clip"), second.take(columns, axis=1, mode="clip")
