"""A table as the search for its layout sees it: what kind of thing each column holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.stats import rankdata

from hicks.numerics.arrays import Indices, Vector
from hicks.suggest.vocabulary import means
from hicks.tables.cells import as_labels, as_numbers, as_truths, holds_text
from schemas.datasets import Codebook, Variable

MOST_COLUMNS = 2000
MOST_LEVELS = 12
"""A column of text with more values than this is not offered as dummies."""
MOST_KEYS = 12
FEWEST_PEOPLE = 10


@dataclass(frozen=True, eq=False)
class Column:
    cells: pl.Series
    variable: Variable

    @property
    def name(self) -> str:
        return self.cells.name

    def means(self, role: str) -> bool:
        """Whether its name says so, or a label of a few words."""
        label = self.variable.label or ""
        return means(self.name, role) or (len(label.split()) <= 4 and means(label, role))

    @cached_property
    def distinct(self) -> int:
        return self.cells.n_unique() - self.cells.has_nulls()

    @cached_property
    def is_text(self) -> bool:
        return holds_text(self.cells) or self.variable.levels is not None

    @cached_property
    def is_categorical(self) -> bool:
        """Whether it holds words, or codes that all have labels or are named as codes."""
        if self.is_text or self.variable.kind == "duration" or self.distinct <= 2:
            return self.is_text
        is_coded = self.is_whole and self.means("category") and not self.means("price")
        return is_coded or self.distinct <= len(self.variable.value_labels or ())

    @cached_property
    def numbers(self) -> Vector:
        """With NaN for whatever is not a finite number."""
        values = as_numbers(self.cells).to_numpy()
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def known(self) -> Vector:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def is_whole(self) -> bool:
        return not self.is_text and bool((self.known % 1 == 0).all())

    @cached_property
    def is_flag(self) -> bool:
        return self.distinct == 2 and as_truths(self.cells).null_count() == self.cells.null_count()

    @cached_property
    def is_amount(self) -> bool:
        """Whether it holds numbers from zero up, and more than two different ones."""
        return not self.is_categorical and self.distinct > 2 and self.known.min(initial=0.0) >= 0

    @cached_property
    def zeros(self) -> float:
        return float((self.known == 0).mean()) if self.known.size else 0.0

    @cached_property
    def codes(self) -> Indices:
        """Each row's value as a number from 1, and 0 where it is missing."""
        return self.cells.rank("dense").fill_null(0).to_numpy().astype(np.int64)

    @cached_property
    def as_labels(self) -> pl.Series:
        return as_labels(self.cells)

    @cached_property
    def labels(self) -> list[str]:
        return self.as_labels.drop_nulls().unique(maintain_order=True).to_list()

    @cached_property
    def is_key(self) -> bool:
        """Whether it could say which rows belong together."""
        return (self.is_text or self.is_whole) and self.distinct > 1 and not self.cells.has_nulls()

    @cached_property
    def is_like_id(self) -> bool:
        """Whether it is named as an id, or has many values that each fill one run of rows or equally many."""
        if not self.is_key or self.distinct < FEWEST_PEOPLE:
            return False
        if self.means("person") and not any(map(self.means, ("income", "weight", "price", "use"))):
            return self.is_text or self.distinct > 2 * FEWEST_PEOPLE or self.runs == self.distinct
        counts = np.bincount(self.codes)[1:]
        is_numbered = self.is_text or float(np.ptp(self.known)) < 2 * self.distinct
        return is_numbered and (self.runs == self.distinct or not np.ptp(counts))

    @cached_property
    def runs(self) -> int:
        return 1 + int(np.count_nonzero(np.diff(self.codes)))

    @property
    def can_explain(self) -> bool:
        """Whether it could enter a model, as a number or as a few dummies."""
        if self.distinct < 2 or self.variable.kind == "date":
            return False
        return not self.is_categorical or self.distinct <= MOST_LEVELS

    def is_constant_in(self, groups: Indices) -> bool:
        """Whether each group's rows agree, blanks aside."""
        given = self.codes > 0
        first = np.zeros(groups.max() + 1, dtype=np.int64)
        first[groups[given]] = self.codes[given]
        return bool((first[groups[given]] == self.codes[given]).all())

    def follows(self, values: Vector) -> bool:
        """Whether it ranks the rows almost as these values do, and so is probably made from them."""
        both = np.flatnonzero(~np.isnan(self.numbers + values))[:20_000]
        if self.is_text or not both.size or not np.ptp(self.numbers[both]) or not np.ptp(values[both]):
            return False
        return bool(abs(np.corrcoef(rankdata(self.numbers[both]), rankdata(values[both]))[0, 1]) > 0.9)


class Sheet:
    def __init__(self, frame: pl.DataFrame, codebook: Codebook) -> None:
        self.rows, self.names = frame.height, frame.columns
        every = (Column(cells, codebook.get(cells.name, Variable())) for cells in frame[:, :MOST_COLUMNS])
        self.columns = [column for column in every if column.cells.count()]

    def without(self, used: Iterable[Column | None]) -> list[Column]:
        taken = set(used)
        return [column for column in self.columns if column not in taken]

    @cached_property
    def keys(self) -> list[Column]:
        """The likeliest columns to say which rows belong together: the aptly named, then the leftmost."""
        roles = ("person", "task", "alternative", "site", "period")
        keys = [column for column in self.columns if column.is_key]
        return sorted(keys, key=lambda column: not any(map(column.means, roles)))[:MOST_KEYS]

    def unused_name(self, name: str) -> str:
        """A name for a column that the spec makes, which no column of the file has."""
        taken = {each.strip().casefold() for each in self.names}
        while name.casefold() in taken:
            name += "_"
        return name


def named(columns: Iterable[Column], role: str) -> Column | None:
    return next((column for column in columns if column.means(role)), None)


def groups_of(columns: Sequence[Column]) -> Indices:
    """Each row's group, counting from 0, where a group agrees in all of these columns."""
    groups = columns[0].codes - 1
    for column in columns[1:]:
        joint = pl.Series(groups * (column.distinct + 1) + column.codes)
        groups = joint.rank("dense").to_numpy().astype(np.int64) - 1
    return groups


def likeliest_person(columns: Iterable[Column]) -> Column | None:
    """Of these columns, the one that looks most like a person's id."""
    ids = [column for column in columns if column.is_like_id]
    return max(ids, key=lambda column: (column.means("person"), column.distinct), default=None)
