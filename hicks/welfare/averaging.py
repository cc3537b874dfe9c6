"""Weighted averages of outcomes over everyone, and over each group."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hicks.inference.intervals import Range
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.people import People
from hicks.tables.table import Table
from hicks.welfare.outcomes import Outcome
from schemas.limits import enforce
from schemas.results import Row


@dataclass(frozen=True)
class Averager:
    groups: list[str | None]
    """None, for everyone, comes first."""
    weights: csr_array
    """Group x person. Each row sums to 1."""
    sizes: Vector | None
    """How many of the population each group stands for, when totals are wanted."""

    @classmethod
    def over(cls, people: People, data: Table, group_by: str | None, population: float | None) -> "Averager":
        groups: list[str | None] = [None]
        counted = np.flatnonzero(people.weights > 0)
        rows, columns = np.zeros_like(counted), counted
        if group_by is not None:
            labels = data.labels(group_by)
            cure = "Results are averages over people, so group by a column that describes the person."
            present, codes = np.unique(
                people.constant(labels.codes, group_by, "/group_by", cure)[counted], return_inverse=True
            )
            enforce("max_groups", len(present), "groups", "Group by a coarser column", "/group_by")
            groups += [labels.names[code] for code in present]
            rows, columns = np.concatenate([rows, 1 + codes]), np.tile(counted, 2)
        totals = np.bincount(rows, people.weights[columns])
        shares = people.weights[columns] / totals[rows]
        weights = csr_array((shares, (rows, columns)), shape=(len(groups), len(people)))
        return cls(groups, weights, None if population is None else population * totals / totals[0])

    def keys(self, outcome: Outcome) -> list[Row]:
        """The labels of what `average` returns, in the same order."""
        unit = outcome.total_unit if self.sizes is not None and outcome.total_unit else outcome.unit
        return [
            {"group": group, "measure": outcome.measure, "item": item, "unit": unit}
            for group in self.groups
            for item in ([None] if outcome.items is None else outcome.items)
        ]

    def _reweighted(self, factors: Vector) -> "Averager":
        """The same groups, with each person's weight multiplied by a factor."""
        totals, (people, starts) = self.weights @ factors, (self.weights.indices, self.weights.indptr)
        shares = self.weights.data * factors[people] / np.repeat(totals, np.diff(starts))
        weights = csr_array((shares, people, starts), self.weights.shape)
        return Averager(self.groups, weights, None if self.sizes is None else self.sizes * totals / totals[0])

    def average(self, outcome: Outcome) -> Vector:
        if outcome.factors is not None:
            return self._reweighted(outcome.factors).average(replace(outcome, factors=None))
        values = outcome.values.reshape(len(outcome.values), -1)
        if outcome.node_weights is not None:
            return np.array(
                [self._quantiles(values, outcome.node_weights, g, [0.5])[0] for g in range(len(self.groups))]
            )
        means: Matrix = self.weights @ values
        if outcome.per is not None:
            divisors = self.weights @ outcome.per.reshape(values.shape)
            divisors = np.abs(divisors) if outcome.is_per_size else divisors
            means = means / np.where(divisors != 0, divisors, np.nan)
        if self.sizes is not None and outcome.total_unit:
            means = means * self.sizes[:, None]
        return means.ravel()

    def range(self, outcome: Outcome) -> Range:
        """The values that `average` can give."""
        low, high = outcome.range
        is_total = self.sizes is not None and outcome.total_unit
        return (low * math.inf if low else 0.0, math.inf) if is_total else (low, high)

    def influences(self, outcome: Outcome, group: int) -> Matrix:
        """How far each person's own values move a group's rows, as person x item."""
        if outcome.factors is not None:
            return self._reweighted(outcome.factors).influences(replace(outcome, factors=None), group)
        values, weights = outcome.values.reshape(len(outcome.values), -1), self.weights[[group]].toarray().T
        if outcome.node_weights is not None:
            # A median moves by the share of nodes above it, over the density there.
            low, median, high = self._quantiles(values, outcome.node_weights, group, [0.45, 0.5, 0.55])
            above = np.sum(outcome.node_weights * np.sign(values - median), axis=1, keepdims=True)
            values = 0.5 * above * (high - low) / 0.1
        values = np.where(weights > 0, values, 0.0)
        mean = np.sum(weights * values, axis=0)
        if outcome.per is not None:
            parts = np.where(weights > 0, outcome.per.reshape(values.shape), 0.0)
            divisor = np.sum(weights * parts, axis=0)
            size = np.abs(divisor) if outcome.is_per_size else divisor
            return np.asarray(weights * (values - parts * mean / divisor) / size)
        if self.sizes is None or not outcome.total_unit:
            return np.asarray(weights * (values - mean))
        # A group's size is estimated too, so those outside it move its total.
        return np.asarray(self.sizes[group] * (weights * values - self.weights[[0]].toarray().T * mean))

    def _quantiles(self, values: Matrix, node_weights: Matrix, group: int, levels: list[float]) -> Vector:
        span = slice(self.weights.indptr[group], self.weights.indptr[group + 1])
        members = self.weights.indices[span]
        pooled, weights = (
            values[members].ravel(),
            (self.weights.data[span, None] * node_weights[members]).ravel(),
        )
        if np.isnan(pooled).any():
            return np.full(len(levels), np.nan)
        unequal = None if weights.min() == weights.max() else weights
        return np.asarray(np.quantile(pooled, levels, method="inverted_cdf", weights=unequal))
