"""Rows of totals, known by holding the sums or the means of the other rows, whatever they are called."""

import re

import numpy as np
import polars as pl

from hicks.numerics.arrays import Vector
from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.files.columns import distinct_cells, recoded
from hicks.tables.files.numerals import Numerals

MOST_SUMMARY_ROWS = 4
MOST_SUBTOTALS = 10_000
MOST_LEADING_IDS = 2
"""A row of totals may start with so many numbers that are no sums. One more settles that it is data."""
NEIGHBOURS = 20
ENOUGH_TERMS = 5
"""With fewer terms, a real row is too often the sum or the mean of the others by chance."""

TOTAL = r"(?i)\b((sub)?total[se]?|sums?|summe|gesamt\w*|\w*ergebnis|totaal)\b"
MEAN = r"(?i)\b(average|mean|mittelwert|moyenne)\b"


def _numbers(cells: pl.Series) -> Vector:
    """The cells as numbers however they are written, with NaN for the rest."""
    if cells.dtype == pl.String:
        distinct, counts = distinct_cells(cells)
        if numerals := Numerals.find("", distinct.str.strip_chars(), counts):
            plain, _ = numerals.plain(numerals.mark or ".", "points")
            cells = recoded(cells, distinct, as_numbers(plain))
    elif not cells.dtype.is_numeric():
        return np.full(len(cells), np.nan)
    numbers = as_numbers(cells).to_numpy()
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)


class Totals:
    """Finds the rows of totals in a table's columns. Only a row that stands out is compared with the sums."""

    def __init__(self, columns: list[pl.Series]) -> None:
        self.columns, self.height = columns, len(columns[0])

    def rows(self) -> list[int]:
        """The rows, counting from 0, that sum up the table or a group of its rows."""
        if subtotals := self._subtotals():
            return subtotals
        for end in range(max(self.height - MOST_SUMMARY_ROWS, 2), self.height):
            if all(self._summarises(row, slice(0, end)) for row in range(self.height - 1, end - 1, -1)):
                return list(range(end, self.height))
        return [0] if self.height > 2 and self._summarises(0, slice(1, self.height)) else []

    def name_of(self, row: int, words: str) -> tuple[pl.Series, str] | None:
        """The row's first cell of text and its column, if the cell has one of these words."""
        for column in self.columns:
            cell = column[row] if column.dtype == pl.String else None
            if cell and any(map(str.isalpha, cell)):
                return (column, cell.strip()) if re.search(words, cell) else None
        return None

    def _subtotals(self) -> list[int]:
        """The rows called totals, if each sums the rows since the one before, or is the grand total."""
        if (named := self.name_of(self.height - 1, TOTAL)) is None:
            return []
        rows: list[int] = named[0].str.contains(TOTAL).arg_true().to_list()
        if not 1 < len(rows) <= MOST_SUBTOTALS:
            return []
        groups = [row for row, before in zip(rows, [-1, *rows], strict=False) if row > before + 1]
        starts = [0, *(row + 1 for row in groups[:-1])]
        agree = differ = 0
        for column in self.columns if len(groups) > 1 else ():
            numbers = _numbers(column)
            stated, terms = numbers[groups], np.nan_to_num(numbers)
            terms[rows] = 0.0
            if np.nan_to_num(stated).any():
                is_sum = np.isclose(np.add.reduceat(terms, starts), stated, rtol=0.005) | np.isnan(stated)
                is_echo = np.allclose(np.maximum.reduceat(terms, starts), np.nan_to_num(stated))
                agree, differ = (
                    agree + (is_sum.all() and not is_echo),
                    differ + (not is_sum.all() and not is_echo),
                )
        return rows if agree > differ else []

    def _summarises(self, row: int, others: slice) -> bool:
        is_named = any(self.name_of(row, words) for words in (TOTAL, MEAN))
        is_apart, is_large = self._stands_out(row, others)
        if not (is_named or is_apart or is_large):
            return False
        terms, differ = [], 0
        for column in self.columns:
            if column[row] is None or not re.search("[0-9]", str(column[row])):
                continue
            numbers = _numbers(column)
            value, rest = numbers[row], numbers[others]
            if np.isfinite(value) and (rest := rest[np.isfinite(rest)]).size:
                count = _evidence(value, rest, is_named, is_named or is_apart)
                differ += count is None
                terms += [count] if count else []
            if differ > len(terms) + MOST_LEADING_IDS:
                break
        if len(terms) <= differ:
            return False
        if max(terms) >= ENOUGH_TERMS:
            return True
        return not differ and (is_named or (max(terms) > 2 and len(terms) > 1))

    def _stands_out(self, row: int, others: slice) -> tuple[bool, bool]:
        """Whether the row is of another make than its neighbours, and whether its numbers exceed theirs."""
        start = others.start if row < others.start else max(others.stop - NEIGHBOURS, 0)
        length = min(NEIGHBOURS, others.stop - start)
        is_apart, larger = False, []
        for column in self.columns:
            cells = pl.concat([column.slice(start, length), column.slice(row, 1)])
            if cells.dtype != pl.String and not cells.dtype.is_numeric():
                continue
            *near, own = cells.to_list()
            is_apart |= own in (None, "") and all(cell not in (None, "") for cell in near)
            if cells.dtype == pl.String:
                # Without their signs and marks, numbers in any notation keep their rough order of size.
                near, own = [_digits(cell) for cell in near], _digits(own)
            if sizes := [abs(cell) for cell in near if cell is not None]:
                is_whole = len(sizes) == length and all(size % 1 == 0 for size in sizes)
                is_apart |= is_whole and (own is None or own % 1 > 0)
                larger += [abs(own) > max(sizes)] if own else []
        return is_apart, any(larger) and 2 * sum(larger) >= len(larger)


def _digits(cell: str | None) -> float | None:
    """Roughly the number in a cell: a last mark before one or two digits, or over three, is decimal."""
    if not (
        found := re.fullmatch(
            r"\D{0,5}([0-9][0-9.,'\s]{0,40}?)(?:[.,]([0-9]{1,2}|[0-9]{4,}))?\D{0,5}", cell or ""
        )
    ):
        return None
    return float(f"{re.sub(r'[^0-9]', '', found[1])}.{found[2] or 0}")


def _evidence(value: float, rest: Vector, is_named: bool, may_be_mean: bool) -> int | None:
    """How many terms show `value` to be the sum or mean of the `rest`: 0 if it tells nothing, None if it is
    neither."""
    total, decimals = rest.sum(), len(as_labels(pl.Series([value]))[0].partition(".")[2])
    # A sum of whole numbers is exact. Other cells may have been rounded after the sum was taken.
    rounding = 0.5 * 10.0**-decimals if decimals or (rest % 1).any() else 0.0
    slack = rounding * (1 + np.sqrt(len(rest)) * (decimals > 0)) + (0.005 if is_named else 1e-9) * abs(total)
    if abs(value - total) <= slack:
        return int(np.count_nonzero(rest)) if abs(total) > np.abs(rest).max() + slack else 0
    if np.ptp(rest) == 0 and value == rest[0]:
        return 0
    if may_be_mean and len(rest) >= ENOUGH_TERMS:
        if decimals and abs(value - rest.mean()) <= rounding * (1 + 1e-9) + 1e-12 * abs(value):
            # To one decimal, a real cell is too often the mean by chance.
            return len(rest) if is_named or decimals > 2 else 0
        if value == rest.mean():
            return len(rest) if is_named else 0
    return 0 if value == len(rest) and may_be_mean else None
