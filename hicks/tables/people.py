"""Who each row belongs to, and columns that describe a person rather than a row."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hicks.numerics.arrays import Indices, Vector
from hicks.tables.table import Table
from schemas.errors import InputError, counted, listing
from schemas.model import ModelSpec

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True)
class People:
    ids: list[str]
    of_row: Indices
    """The person of each row of `data`."""
    weights: Vector
    """Survey weights times frequencies, scaled to average 1."""
    frequencies: Vector | float = 1.0
    """How many identical people each stands for."""

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def read(cls, table: Table, person: str, spec: ModelSpec) -> "People":
        labels = table.labels(person)
        return cls(labels.names, labels.codes, np.ones(len(labels.names))).weighted(table, spec)

    def weighted(self, table: Table, spec: ModelSpec) -> "People":
        """The same people with the spec's weights and frequencies, where the table has those columns."""
        weights, frequencies = self._amounts(table, spec, "weight"), self._amounts(table, spec, "frequency")
        if (unfit := np.flatnonzero((frequencies % 1 != 0) | (frequencies > 1e12))).size:
            raise InputError(
                f"`{spec.frequency}` is not a whole count for {self.describe(unfit)}. A frequency counts "
                "identical people. Name the column in `weight` if it holds survey weights.",
                "/model/frequency",
            )
        both = weights / weights.max() * frequencies
        if not both.any():
            raise InputError("Everybody has a weight or a frequency of zero. Correct them.", "/model/weight")
        return People(self.ids, self.of_row, both / both.mean(), np.maximum(frequencies, 1.0))

    def _amounts(self, table: Table, spec: ModelSpec, field: str) -> Vector:
        column, pointer = getattr(spec, field), f"/model/{field}"
        if column is None or column not in table:
            return np.ones(len(self))
        amounts = self.constant(table.numbers(column), column, pointer)
        if (amounts < 0).any() or not amounts.any():
            negative = listing([self.ids[i] for i in np.flatnonzero(amounts < 0)]) or "all are zero"
            raise InputError(
                f"{'Weights' if field == 'weight' else 'Frequencies'} in `{column}` must not be negative or "
                f"all zero ({negative}). Correct them, or drop those people with `where`.",
                pointer,
            )
        return amounts

    def unweighted(self) -> "People":
        return People(self.ids, self.of_row, np.ones(len(self)))

    @cached_property
    def powers(self) -> Vector:
        """The power of each person's likelihood in the fit. They add up to the number of people who count."""
        powers = self.weights * (np.sum(self.frequencies * (self.weights > 0)) / self.weights.sum())
        return np.asarray(np.where(np.abs(powers - powers.round()) < 1e-9 * powers, powers.round(), powers))

    @property
    def design_effect(self) -> float:
        """The factor by which unequal weights alone raise the variance of an average (Kish 1965)."""
        return float(np.sum(self.powers**2 / self.frequencies) / self.powers.sum())

    @property
    def has_unequal_weights(self) -> bool:
        return self.design_effect > 1.0 + 1e-9

    def describe(self, which: Indices) -> str:
        """Name some people in a message, such as "2 people (17, 240)"."""
        return f"{counted(len(which), 'person', 'people')} ({listing([self.ids[i] for i in which])})"

    def constant(self, values: NDArray[Scalar], column: str, pointer: str, cure: str = "") -> NDArray[Scalar]:
        """One value per person from one per row, refusing a column that varies within a person."""
        result = np.empty((len(self), *values.shape[1:]), dtype=values.dtype)
        result[self.of_row] = values
        differs = (result[self.of_row] != values).reshape(len(values), -1).any(axis=1)
        if differs.any():
            raise InputError(
                f"`{column}` varies within {self.describe(np.unique(self.of_row[differs]))}. "
                f"{cure or 'It must be the same in every row of a person.'}",
                pointer,
            )
        return result
