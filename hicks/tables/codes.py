"""A column's codes and their labels, either of which a request may use."""

from collections import Counter
from collections.abc import Collection
from functools import cached_property

import polars as pl

from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.names import folded
from hicks.tables.times import ISO, as_dates, clock_seconds, moments
from schemas.datasets import Variable


class Codes:
    """Translates between what a column's cells hold and what its file calls them."""

    def __init__(self, variable: Variable | None) -> None:
        self.variable = variable or Variable()

    @cached_property
    def names(self) -> dict[str, str]:
        """The name that results show for each code. It is the label, with the code if that is ambiguous."""
        if not (labels := self.variable.value_labels):
            return {}
        times = Counter(" ".join(folded(label).rstrip(".").split()) for label in labels.values())
        numbers = as_numbers(pl.Series(list(labels.values()), dtype=pl.String))

        def is_clear(code: str, label: str, number: float | None) -> bool:
            is_unique = times[" ".join(folded(label).rstrip(".").split())] == 1
            return label == code or (is_unique and number is None and label not in labels)

        return {
            code: label if is_clear(code, label, number) else f"{label} ({code})"
            for (code, label), number in zip(labels.items(), numbers, strict=True)
        }

    @cached_property
    def _codes(self) -> dict[str, str]:
        return {name: code for code, name in self.names.items()}

    def code_of(self, given: str) -> str:
        """The code, date or number of seconds that a request's text stands for, or else that text."""
        if given in self._codes or given in self.names:
            return self._codes.get(given, given)
        cells = pl.Series([given])
        if self.variable.kind == "duration":
            return as_labels(clock_seconds(cells))[0] or given
        if self.variable.kind == "date":
            moment = moments(cells, ISO).fill_null(moments(cells, self.variable.date_format or ISO))
            text = moment.dt.to_string(f"{ISO} %H:%M:%S%.f") if ":" in given else as_dates(moment)
            return text[0] or given
        return next((code for name, code in self._codes.items() if folded(name) == folded(given)), given)

    def name_of(self, given: str) -> str:
        """What results call the value that a request gives by its code or its label."""
        code = self.code_of(given)
        return self.names.get(code, code)

    def named(self, column: pl.Series) -> pl.Series:
        """The cells as text, with names in place of codes."""
        return as_labels(column).replace(self.names) if self.names else as_labels(column)

    def coded(self, column: pl.Series) -> pl.Series:
        """The cells with codes in place of names. Text stays text."""
        return column.replace(self._codes) if self.names and column.dtype == pl.String else column

    def as_held_in(self, column: pl.Series, given: pl.Series) -> pl.Series:
        """A scenario's new values as the column's cells hold theirs, which is as codes or as names."""
        if given.dtype == pl.String and (self.names or self.variable.kind in ("date", "duration")):
            given = given.replace(
                {text: self.code_of(text) for text in given.drop_nulls().unique().head(1000)}
            )
        has_names = self.names and column.dtype == pl.String and column.is_in(list(self._codes)).any()
        return self.named(given) if has_names else given

    def place_of(self, name: str) -> tuple[int, str]:
        """Where a category stands among a factor's levels, and its code, by which the rest are sorted."""
        return self._places.get(name, len(self._places)), self._codes.get(name, name)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {level: place for place, level in enumerate(self.variable.levels or ())}

    def in_terms_of(self, other: "Codes", column: pl.Series, known: Collection[str]) -> pl.Series:
        """The cells as another column names its values, which are those `known`.

        Two files may give one label different codes, so labels are tried first, and then codes.
        """
        by_label, by_code = other.named(self.named(column)), other.named(self.coded(column))
        if not self.names:
            return by_label
        return max((by_label, by_code), key=lambda cells: cells.is_in(list(known)).sum())
