"""Choice tasks as sorted rows, and the checks on how a table lays them out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hicks.models.shared.choice.model.plain import less_one_row
from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from hicks.tables.offers import may_be_blank
from hicks.tables.people import People
from hicks.tables.table import Table
from schemas.errors import InputError, counted, listing
from schemas.model import Layout, ModelSpec


@dataclass(frozen=True)
class Tasks:
    """One row per alternative on offer, sorted by person, task and alternative. No task is empty."""

    alternatives: list[str]
    """Those of the estimation come first."""
    likes: Indices
    """For each alternative, the estimated one that it is or copies; -1 for one that is neither."""
    person: Indices
    """Of each task."""
    task: Indices
    """Of each row."""
    alternative: Indices
    """Of each row."""
    attributes: Matrix
    """Row x coefficient, divided by each attribute's scale. Constants are columns too."""

    def __len__(self) -> int:
        return len(self.person)

    @cached_property
    def starts(self) -> Indices:
        """Where each task's rows begin: task t has rows `starts[t]` to `starts[t + 1] - 1`."""
        return np.searchsorted(self.task, np.arange(len(self) + 1))

    @cached_property
    def first_tasks(self) -> Indices:
        """Where each person's tasks begin: person n has tasks `first_tasks[n]` to `first_tasks[n + 1] -
        1`."""
        return np.searchsorted(self.person, np.arange(self.person[-1] + 2))

    @property
    def slots(self) -> Indices:
        """Each row's place within its task."""
        return np.arange(len(self.task)) - self.starts[self.task]

    def grid(self, values: NDArray[Any], absent: float = 0) -> NDArray[Any]:
        """Arrange values by row as task x alternative, keeping any further axis."""
        result = np.full((len(self), len(self.alternatives), *values.shape[1:]), absent, dtype=values.dtype)
        result[self.task, self.alternative] = values
        return result

    def shares(self, probabilities: Vector) -> Matrix:
        """Average a value by row over each person's tasks, giving person x alternative."""
        panel, width = np.diff(self.first_tasks), len(self.alternatives)
        cells = self.person[self.task] * width + self.alternative
        totals = np.bincount(cells, probabilities, len(panel) * width)
        return np.asarray(totals.reshape(-1, width) / panel[:, None])

    def deviations(self, values: Matrix) -> Matrix:
        """Each row less the mean of its task: the only variation that choices respond to."""
        return less_one_row(np.ascontiguousarray(values), self.starts, self.starts[:-1], True)


@dataclass(frozen=True)
class Index:
    """The task and alternative of every row of a table, on offer or not."""

    layout: Layout
    people: People
    alternatives: list[str]
    task: Indices
    alternative: Indices
    person: Indices
    """Of each task."""
    occasions: list[str]
    occasion: Indices
    """Each task's place in `occasions`."""

    @classmethod
    def read(cls, table: Table, spec: ModelSpec, known: list[str]) -> "Index":
        """Find each row's task and alternative. Alternatives are numbered as in `known`, and any others
        follow."""
        if not len(table):
            raise InputError("`data` has no rows. Check the file, and `where` if it is set.", "/model/data")
        layout = spec.layout()
        people = People.read(table, layout.person or "", spec)
        occasions = table.labels(layout.occasion) if layout.occasion else None
        names = occasions.names if occasions else [""]
        keys = people.of_row * len(names) + (occasions.codes if occasions else 0)
        distinct, task = np.unique(keys, return_inverse=True)
        items = table.labels(layout.item or "")
        places = {name: place for place, name in enumerate(dict.fromkeys(known + items.names))}
        alternative = np.array([places[name] for name in items.names])[items.codes]
        person, occasion = np.divmod(distinct, len(names))
        index = cls(layout, people, list(places), task, alternative, person, names, occasion)
        index._refuse_duplicates(table)
        return index

    def describe(self, which: Indices) -> str:
        """Name some tasks in a message, such as "chid 17, 240, 981". The person is added wherever a task's
        label is ambiguous."""
        layout, ids = self.layout, self.people.ids
        if layout.occasion is None:
            return f"{layout.person} {listing([ids[n] for n in self.person[which].tolist()])}"
        labels = [self.occasions[t] for t in self.occasion[which].tolist()]
        if len(self.occasions) < len(self.person):
            owners = self.person[which].tolist()
            labels = [f"{label} of {layout.person} {ids[n]}" for label, n in zip(labels, owners, strict=True)]
        return f"{layout.occasion} {listing(labels)}"

    def on_offer(self, table: Table) -> Mask:
        available = self.layout.available
        offered = np.ones(len(table), dtype=bool)
        if available:
            stated = ~(
                may_be_blank(table, self.layout, available) & table.column(available).is_null().to_numpy()
            )
            offered[stated] = (table if stated.all() else table.filter(stated)).flags(available)
        return offered

    def chosen(self, table: Table, offered: Mask) -> Mask:
        """The chosen rows, refusing a task that has not exactly one, or whose one was not on offer."""
        column = self.layout.outcome
        chosen = np.zeros(len(table), dtype=bool)
        recorded = offered | table.column(column).is_not_null().to_numpy()
        chosen[recorded] = table.filter(recorded).flags(column)
        counts = np.bincount(self.task[chosen], minlength=len(self.person))
        cure = f"Each task needs exactly one row where `{column}` is 1."
        if_none = " To leave out an alternative, use `exclude`. If these people chose none, set `opt_out`."
        for wrong, fault, more in ((counts == 0, "no", if_none), (counts > 1, "more than one", "")):
            self.refuse(
                np.flatnonzero(wrong), f"{fault} chosen alternative", cure + more, table.pointer(column)
            )
        self.refuse(
            np.unique(self.task[chosen & ~offered]),
            "a chosen alternative that is not available",
            f"Correct `{self.layout.available}` or `{column}` there, or drop those tasks with `where`.",
            "/model/available",
        )
        return chosen

    def refuse(self, which: Indices, fault: str, cure: str, pointer: str) -> None:
        """Raise an error that names these tasks, if there are any."""
        if which.size:
            count = counted(which.size, "task has", "tasks have")
            raise InputError(f"{count} {fault} ({self.describe(which)}). {cure}", pointer)

    def _refuse_duplicates(self, table: Table) -> None:
        cells = np.sort(self.task * len(self.alternatives) + self.alternative)
        task, alternative = np.divmod(cells[1:][np.diff(cells) == 0], len(self.alternatives))
        item = self.layout.item or ""
        names = listing([self.alternatives[j] for j in np.unique(alternative).tolist()])
        self.refuse(
            np.unique(task),
            f"duplicate rows for {item} {names}",
            "Keep one row per task and alternative, or check that `person`, `task` and `alternative` name "
            "the right columns.",
            table.pointer(item),
        )
