"""Who each row belongs to, and columns that describe a person rather than a row."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hicks.numerics.arrays import Indices, Vector
from hicks.tables.table import Table
from schemas.errors import InputError, counted, listing

Scalar = TypeVar("Scalar", bound=np.generic)


@dataclass(frozen=True)
class People:
    ids: list[str]
    of_row: Indices
    """The person of each row of `data`."""
    weights: Vector
    """Survey weights, scaled to average 1."""

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def read(cls, table: Table, person: str, weight: str | None) -> "People":
        labels = table.labels(person)
        return cls(labels.names, labels.codes, np.ones(len(labels.names))).weighted(table, weight)

    def weighted(self, table: Table, weight: str | None) -> "People":
        if weight is None:
            return self
        weights = self.constant(table.numbers(weight), weight, "/model/weight")
        if (weights < 0).any() or not weights.any():
            negative = listing([self.ids[i] for i in np.flatnonzero(weights < 0)]) or "all are zero"
            raise InputError(
                f"Weights in `{weight}` must not be negative or all zero ({negative}). Correct them, or drop "
                "those people with `where`.",
                "/model/weight",
            )
        return People(self.ids, self.of_row, weights / weights.mean())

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
