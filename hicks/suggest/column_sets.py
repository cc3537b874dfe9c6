"""Columns that hold one variable for several alternatives, found by their names: `cost_bus`, `cost_car`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hicks.numerics.arrays import Matrix
from hicks.suggest.sheet import Column, Sheet
from hicks.suggest.vocabulary import TOKEN, means
from hicks.tables.wide_names import label_key


@dataclass(frozen=True, eq=False)
class ColumnSet:
    before: str
    after: str
    """What stands before and after the alternative in each name."""
    members: dict[str, Column]
    """By alternative, in the order of the file."""

    @property
    def stem(self) -> str:
        return (self.before + self.after).strip("_.-: ")

    @property
    def pattern(self) -> str:
        return f"{self.before}{{}}{self.after}"

    @property
    def labels(self) -> frozenset[str]:
        return frozenset(self.members)

    def means(self, role: str) -> bool:
        return means(self.stem, role)

    def numbers(self, labels: Iterable[str] | None = None) -> Matrix:
        """Row x alternative."""
        return np.column_stack([self.members[label].numbers for label in labels or self.members])

    def varies(self) -> bool:
        """Whether the alternatives differ in some row."""
        first, *others = (column.cells.cast(str) for column in self.members.values())
        return any(first.ne_missing(other).any() for other in others)

    def rule(self, labels: Sequence[str]) -> str | dict[str, str | float]:
        """Its entry in `wide.columns`. An alternative that has no column gets zero."""
        if self.labels >= set(labels):
            return self.pattern
        return {label: self.members[label].name if label in self.members else 0 for label in labels}


def column_sets(sheet: Sheet) -> list[ColumnSet]:
    """Every way in which two or more names share their first or last words. Most are accidents."""
    found: dict[tuple[str, str], dict[str, Column]] = defaultdict(dict)
    for column in sheet.columns:
        name, words = column.name, list(TOKEN.finditer(column.name))[:12]
        for left, right in pairwise(words):
            if "{}" not in name:
                found[name[: right.start()], ""][name[right.start() :]] = column
                found["", name[left.end() :]][name[: left.end()]] = column
    sets = [ColumnSet(*pattern, members) for pattern, members in found.items() if len(members) > 1]
    return [each for each in sets if len(set(map(label_key, each.members))) == len(each.members)]


def alongside(labels: frozenset[str], sets: Iterable[ColumnSet], used: Iterable[Column]) -> list[ColumnSet]:
    """The sets for these alternatives or for most of them, no two sharing a column."""
    taken, found = set(used), []
    for each in sorted(sets, key=lambda each: -len(each.labels & labels)):
        members = {label: column for label, column in each.members.items() if label in labels}
        if len(members) > max(1, len(labels) / 2) and taken.isdisjoint(members.values()):
            taken.update(members.values())
            found.append(ColumnSet(each.before, each.after, members))
    return found


def members_of(sets: Iterable[ColumnSet]) -> list[Column]:
    return [column for each in sets for column in each.members.values()]
