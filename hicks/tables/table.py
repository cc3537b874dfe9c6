"""A table as model families read it: by column, as checked numbers or labels."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from hicks.numerics.arrays import Indices, Mask, Vector
from hicks.tables.cells import are_brackets, as_numbers, as_truths, examples, holds_text
from hicks.tables.codes import Codes
from hicks.tables.names import match
from hicks.tables.recipe import Recipe
from schemas.datasets import Codebook, Variable
from schemas.errors import InputError, counted, listing, suggestion


@dataclass(frozen=True)
class Labels:
    """A column of opaque ids: the distinct names in order, and each row's place among them."""

    names: list[str]
    codes: Indices


LARGEST = 1e100
"""The square of a covariate beyond this could overflow."""


@dataclass(frozen=True)
class Table:
    frame: pl.DataFrame
    role: str
    """The field of the spec that names this table: `data`, `sites` or `tariffs`."""
    rows: Indices
    """Where each row stands in the uploaded table, counting from 1, for messages."""
    pointers: dict[str, str] = field(default_factory=dict)
    """The JSON pointer of the field that names each column, for errors."""
    recipes: dict[str, Recipe] = field(default_factory=dict)
    """How each derived column was made, in order."""
    codebook: Codebook = field(default_factory=dict)
    """What the file says of its columns, such as the labels of their codes."""

    def __len__(self) -> int:
        return self.frame.height

    def __contains__(self, column: str) -> bool:
        return self.find(column) is not None

    def find(self, name: str, pointer: str | None = None) -> str | None:
        """The table's own spelling of a column's name, which may differ in case and outer spaces."""
        return match(name, self.frame.columns, pointer or self.pointer(name))

    def with_column(self, name: str, values: pl.Series) -> "Table":
        """Add or replace the column with exactly this name."""
        return replace(self, frame=self.frame.with_columns(values.alias(name)))

    def codes(self, name: str) -> Codes:
        return Codes(self.codebook.get(self.find(name) or name) if self.codebook else None)

    def without_codes(self, name: str) -> "Table":
        return replace(self, codebook={key: each for key, each in self.codebook.items() if key != name})

    def pointer(self, column: str) -> str:
        return self.pointers.get(column, f"/model/{self.role}")

    def filter(self, keep: Mask) -> "Table":
        if keep.all():
            return self
        return replace(self, frame=self.frame.filter(keep), rows=self.rows[keep])

    def is_complete(self, column: str) -> bool:
        """Whether the table has this column, with no cell missing."""
        return column in self and not self.column(column).has_nulls()

    def describe_rows(self, which: Mask) -> str:
        """Name some rows in a message, such as "3 rows (17, 240, 981)"."""
        rows = np.unique(self.rows[which]).tolist()
        return f"{counted(len(rows), 'row')} ({listing(rows)})"

    def column(self, name: str) -> pl.Series:
        if (found := self.find(name)) is None:
            cure = suggestion(name, self.frame.columns)
            raise InputError(f"`{self.role}` has no column `{name}`. {cure}", self.pointer(name))
        return self.frame.get_column(found)

    def is_text(self, name: str) -> bool:
        """Whether the column holds categories. Numbers with a few stray words do not count as text."""
        column, variable = self.column(name), self.codes(name).variable
        if variable.levels is not None or holds_text(column):
            return True
        has_words = column.dtype == pl.String and as_numbers(column).null_count() > column.null_count()
        return has_words and (variable.kind == "as_written" or are_brackets(column))

    def numbers(self, name: str, allow_missing: bool = False) -> Vector:
        """The column as finite numbers, with NaN for missing cells where those are allowed."""
        return self._numbers(name, allow_missing).copy()

    def _numbers(self, name: str, allow_missing: bool) -> Vector:
        """The same in the table's own memory, if possible, so not to be written to."""
        column = self.column(name)
        values = as_numbers(column).to_numpy()
        if np.isfinite(values).all():
            return values
        missing = column.is_null().to_numpy()
        bad = ~np.isfinite(values) & ~missing
        if bad.any():
            strays = examples(column.filter(bad))
            raise InputError(
                f"`{name}` must hold finite numbers, but has {strays} in {self.describe_rows(bad)}. "
                "Correct those cells, or list them in `missing_codes` if they mean missing.",
                self.pointer(name),
            )
        if not allow_missing:
            self._refuse_missing(name, missing)
        return values

    def bounded(self, name: str, largest: float = LARGEST, allow_missing: bool = False) -> Vector:
        """The column as numbers, refusing any whose size would overflow a model's arithmetic."""
        return self.view(name, largest, allow_missing).copy()

    def view(self, name: str, largest: float = LARGEST, allow_missing: bool = False) -> Vector:
        """What `bounded` gives, but read-only, which saves a copy of a long column."""
        values = self._numbers(name, allow_missing)
        is_vast = (values > largest) | (values < -largest)
        self.refuse(name, is_vast, "too large to compute with", "Correct them, or rescale it.")
        return values

    def counts(self, name: str, most: float, allow_missing: bool = False, whole: bool = True) -> Vector:
        """The column as numbers from zero to `most`, which are `whole` unless that is false."""
        counts = self.numbers(name, allow_missing)
        self.refuse(
            name,
            counts < 0,
            "negative",
            "Correct them, or list them in `missing_codes` if they mean missing.",
        )
        if whole:
            cure = "Counts are whole numbers: round them in `derived`."
            self.refuse(name, counts % 1 > 0, "fractional", cure)
        self.refuse(
            name,
            counts > most,
            f"too large, being above {most:,.0f},",
            "Correct them, or cap them in `derived`.",
        )
        return counts

    def refuse(self, name: str, rows: Mask, fault: str, cure: str) -> None:
        """Raise an error that names the column's fault in these rows, if there are any."""
        if rows.any():
            raise InputError(f"`{name}` is {fault} in {self.describe_rows(rows)}. {cure}", self.pointer(name))

    def flags(self, name: str) -> Mask:
        """The column as true or false, from 1/0, TRUE/FALSE or yes/no."""
        column = self.column(name)
        self._refuse_missing(name, column.is_null().to_numpy())
        truths = as_truths(column)
        if truths.has_nulls():
            bad = truths.is_null()
            raise InputError(
                f"`{name}` must be 1 or 0, but is neither in {self.describe_rows(bad.to_numpy())}, where it "
                f"is {examples(column.filter(bad))}. Correct those cells. TRUE/FALSE and yes/no also do.",
                self.pointer(name),
            )
        return truths.to_numpy()

    def labels(self, name: str) -> Labels:
        """The column's values by name, in natural order, or in that of their codes or a factor's levels."""
        column = self.column(name)
        self._refuse_missing(name, column.is_null().to_numpy())
        codes = self.codes(name)
        if column.dtype.is_integer() and codes.variable == Variable() and (column >= 0).all():
            numbers, places = distinct(column.to_numpy())
            return Labels(pl.Series(numbers).cast(pl.String).to_list(), places)
        text = codes.named(column)

        def order(label: str) -> tuple[object, ...]:
            place, code = codes.place_of(label)
            return place, natural_order(code)

        names = sorted(text.unique().to_list(), key=order)
        return Labels(names, text.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64))

    def _refuse_missing(self, name: str, missing: Mask) -> None:
        if missing.any():
            raise InputError(
                f"`{name}` is missing in {self.describe_rows(missing)}. Fill those cells, or set "
                '"missing": "drop".',
                self.pointer(name),
            )


Tables = dict[str, Table]
"""A model's tables, by role."""


def distinct(numbers: Indices) -> tuple[Indices, Indices]:
    """The distinct values of whole numbers from zero up, and each one's place. Small ones need no sort."""
    if not numbers.size or int(numbers.max()) > 4 * numbers.size:
        return np.unique(numbers, return_inverse=True)
    occurs = np.zeros(int(numbers.max()) + 1, dtype=bool)
    occurs[numbers] = True
    if occurs.all():
        return np.arange(occurs.size), numbers.astype(np.int64)
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[numbers]


def natural_order(label: str) -> tuple[list[str | int], str]:
    """A sort key under which "site 2" comes before "site 10"."""
    parts = re.split(r"([0-9]{1,100})", label)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], label
