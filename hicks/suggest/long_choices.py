"""Choices with one row for each alternative of each task."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Indices, Mask
from hicks.suggest.choice_models import choice_drafts
from hicks.suggest.draft import LIKELY, SURE, Draft
from hicks.suggest.sheet import Column, Sheet, groups_of, likeliest_person
from hicks.tables.cells import as_truths

MOST_MARKS = 8
FEWEST_TASKS = 5


class Mark(NamedTuple):
    """A column that might say what was chosen, and the rows that it would mark."""

    column: Column
    rows: Mask
    field: str = "choice"
    alternative: Column | None = None
    """The column whose labels it holds, if it does."""

    @property
    def is_named(self) -> bool:
        return self.column.means(self.field)


class Tasks(NamedTuple):
    keys: tuple[Column, ...]
    of_row: Indices
    unanswered: int
    """The tasks in which no row is marked."""


def drafts(sheet: Sheet) -> Iterator[Draft]:
    groupings = [((key,), groups_of([key])) for key in sheet.keys]
    marks = sorted(_marks(sheet), key=lambda mark: not mark.is_named)[:MOST_MARKS]
    for mark in marks:
        if (tasks := _tasks(sheet, mark, groupings)) is None:
            continue
        alternative = mark.alternative or _alternative(sheet, mark, tasks)
        # A dummy for one alternative also marks one row of every task.
        if alternative is None or mark.is_named or not mark.column.is_constant_in(alternative.codes):
            yield from _drafts(sheet, mark, tasks, alternative)
            return


def _marks(sheet: Sheet) -> Iterator[Mark]:
    for column in sheet.columns:
        if column.is_flag:
            yield Mark(column, as_truths(column.cells).fill_null(False).to_numpy())
        if column.means("rank") and column.is_whole:
            yield Mark(column, column.numbers == 1, "rank")
        elif column.means("choice"):
            if column.is_whole and not column.is_flag:  # The answer may stand in a task's first row alone.
                yield Mark(column, column.numbers > 0)
            for key in sheet.keys:
                if key is not column and key.distinct <= 1000 and set(column.labels) <= set(key.labels):
                    same = column.as_labels == key.as_labels
                    yield Mark(column, same.fill_null(False).to_numpy(), alternative=key)


def _tasks(sheet: Sheet, mark: Mark, singles: list[tuple[tuple[Column], Indices]]) -> Tasks | None:
    """The one or two columns whose groups of rows each hold one marked row; or else at most one."""
    marked, partial = int(mark.rows.sum()), None
    pairs = (
        (pair, groups_of(pair))
        for pair in combinations(sheet.keys, 2)
        if pair[0].distinct * pair[1].distinct >= marked and _marks_once(pair, mark)
    )
    for source in (singles, pairs):
        for keys, of_row in source:
            count = int(of_row.max()) + 1
            if {mark.column, mark.alternative} & set(keys) or not FEWEST_TASKS <= count <= sheet.rows / 1.5:
                continue
            answers = np.bincount(of_row, mark.rows)
            if (answers == 1).mean() >= 0.98:
                return Tasks(keys, of_row, 0)
            if mark.is_named and answers.max() == 1 and marked >= 0.2 * count:
                partial = partial or Tasks(keys, of_row, count - marked)
    return partial


def _marks_once(pair: tuple[Column, Column], mark: Mark) -> bool:
    """A quick test on the first marked rows alone, which must nearly all be in different groups."""
    rows = np.flatnonzero(mark.rows)[:5000]
    joint = pair[0].codes[rows] * (pair[1].distinct + 1) + pair[1].codes[rows]
    return len(np.unique(joint)) >= 0.98 * len(rows)


def _alternative(sheet: Sheet, mark: Mark, tasks: Tasks) -> Column | None:
    """The column that tells the rows of a task apart: words if there are any, or else numbers from 1."""
    largest = int(np.bincount(tasks.of_row).max())
    found = [
        column
        for column in sheet.without([mark.column, *tasks.keys])
        if column.is_key and column.distinct < sheet.rows / 2 and not column.means("price")
        if column.is_categorical
        or column.means("alternative")
        or (column.distinct == largest and np.ptp(column.known) == largest - 1)
        if len(np.unique(tasks.of_row * (column.distinct + 1) + column.codes)) == sheet.rows
    ]
    return max(found, key=lambda column: (column.is_categorical, column.means("alternative")), default=None)


def _drafts(sheet: Sheet, mark: Mark, tasks: Tasks, alternative: Column | None) -> Iterator[Draft]:
    draft = Draft("mixed_logit", "The same tastes for everybody", SURE if mark.is_named else LIKELY)
    count, name = int(tasks.of_row.max()) + 1, mark.column.name
    keys = " and ".join(f"`{key.name}`" for key in tasks.keys)
    draft.set(
        f"The rows fall into {count:,} tasks by {keys}. `{name}` picks "
        f"out {'at most ' if tasks.unanswered else ''}one row of each.",
        **{mark.field: name},
    )
    if not mark.is_named:
        draft.check("choice", f"`{name}` behaves like a choice, but is not named like one. Confirm it.")
    if tasks.unanswered:
        draft.fields["opt_out"] = "none"
        text = f"{tasks.unanswered:,} tasks have no chosen row, and are read as choosing none. If they went "
        draft.check("opt_out", text + "unanswered, clear this and leave them out with `where`.")
    others = sheet.without([mark.column, alternative, *tasks.keys])
    of_task = [column for column in others if column.is_constant_in(tasks.of_row)]
    person = _set_ids(draft, tasks, of_task)
    draft.set_weight(c for c in of_task if person is None or c.is_constant_in(person.codes))
    labels = []
    if alternative is not None:
        draft.set(f"`{alternative.name}` tells a task's rows apart.", alternative=alternative.name)
        names = alternative.variable.value_labels or {}
        labels = [names.get(label, label) for label in alternative.labels]
    varying = [column for column in others if column not in of_task]
    if available := next((c for c in varying if _is_availability(c, mark)), None):
        draft.set(f"No row is chosen where `{available.name}` is 0.", available=available.name)
    attributes = [
        column
        for column in varying
        if column.can_explain and column is not available and not _repeats(column, mark, alternative)
    ]
    draft.mark_categories(attributes)
    prices = [column.name for column in attributes if column.means("price") and not column.is_text]
    yield from choice_drafts(draft, [column.name for column in attributes], prices, labels)


def _set_ids(draft: Draft, tasks: Tasks, of_task: list[Column]) -> Column | None:
    """Name the person and the task, and return the person's column."""
    count = int(tasks.of_row.max()) + 1
    person: Column | None
    if len(tasks.keys) == 2:
        task, person = sorted(tasks.keys, key=lambda key: (key.means("person"), key.distinct))
    else:
        task, person = tasks.keys[0], likeliest_person(c for c in of_task if c.distinct < count)
    draft.fields["task"] = task.name
    if person is None:
        draft.check("person", "No column looks like a person's id, so each task counts as another person's.")
    else:
        draft.set(f"`{person.name}` sorts the tasks among {person.distinct:,} people.", person=person.name)
    return person


def _is_availability(column: Column, mark: Mark) -> bool:
    if not column.is_flag or not column.means("available"):
        return False
    return as_truths(column.cells).filter(mark.rows).all()


def _repeats(column: Column, mark: Mark, alternative: Column | None) -> bool:
    """Whether it only repeats the row's number, the alternative or the answer."""
    if column.is_key and column.distinct == len(mark.rows) and column.is_like_id:
        return True
    if alternative is not None and column.is_constant_in(alternative.codes):
        return True
    return column.means("choice") or column.means("rank") or column.is_constant_in(mark.rows.astype(np.int64))
