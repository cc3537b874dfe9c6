"""Choice tasks as sorted rows, and the checks on how a table lays them out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hicks.models.shared.choice.model.plain import Dummies, Rows, utilities_of
from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from hicks.tables.offers import may_be_blank
from hicks.tables.people import People
from hicks.tables.table import Table, distinct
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
    listed: Matrix
    """Row x coefficient, for those of the table's columns, divided by each attribute's scale."""
    constants: Indices
    """The estimated alternatives that have a constant. Their coefficients follow the listed ones."""
    dummy_values: Vector
    """What each constant multiplies: one over its scale."""
    signs: Vector | None = None
    """-1 for a task whose utilities are turned over, as they are in `listed` already. None if none is."""

    def __len__(self) -> int:
        return len(self.person)

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return int(self.listed.shape[1]) + len(self.constants)

    @cached_property
    def dummies(self) -> Dummies:
        places = np.full(len(self.alternatives) + 1, -1)
        places[self.constants] = np.arange(len(self.constants))
        own = places[self.likes]
        return Dummies(
            np.where(own < 0, -1, own + self.listed.shape[1]), np.append(self.dummy_values, 0.0)[own]
        )

    @cached_property
    def attributes(self) -> Matrix:
        """Row x coefficient, with a column for each constant. The plain logit does without it, since that is
        vast when there are many alternatives."""
        if not self.constants.size:
            return self.listed
        result, (coefficient, value) = np.zeros((len(self.task), self.width)), self.dummies
        result[:, : self.listed.shape[1]] = self.listed
        rows = np.flatnonzero(coefficient[self.alternative] >= 0)
        signs = 1.0 if self.signs is None else self.signs[self.task[rows]]
        result[rows, coefficient[self.alternative[rows]]] = signs * value[self.alternative[rows]]
        return result

    @property
    def rows(self) -> Rows:
        """The tasks for a kernel. Stages that are turned over have no such form."""
        assert self.signs is None
        return Rows(self.listed, self.starts, self.person, self.alternative, self.dummies)

    def utilities(self, tastes: Matrix) -> Vector:
        """Each row's utility before its error, given person x coefficient marginal utilities."""
        return utilities_of(self.rows, np.ascontiguousarray(tastes))

    @cached_property
    def starts(self) -> Indices:
        """Where each task's rows begin: task t has rows `starts[t]` to `starts[t + 1] - 1`."""
        return np.append(0, np.cumsum(np.bincount(self.task, minlength=len(self))))

    @cached_property
    def first_tasks(self) -> Indices:
        """Where each person's tasks begin: person n has tasks `first_tasks[n]` to `first_tasks[n + 1] -
        1`."""
        return np.append(0, np.cumsum(np.bincount(self.person)))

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
        if len(self.task) == len(self) * width and len(panel) == len(self):
            return probabilities.reshape(-1, width)
        cells = self.person[self.task] * width + self.alternative
        totals = np.bincount(cells, probabilities, len(panel) * width)
        return np.asarray(totals.reshape(-1, width) / panel[:, None])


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
        names, keys, task = [""], np.arange(len(people)), people.of_row
        if layout.occasion:
            occasions = table.labels(layout.occasion)
            names = occasions.names
            keys, task = distinct(people.of_row * len(names) + occasions.codes)
        items = table.labels(layout.item or "")
        places = {name: place for place, name in enumerate(dict.fromkeys(known + items.names))}
        alternative = np.array([places[name] for name in items.names])[items.codes] if known else items.codes
        person, occasion = np.divmod(keys, len(names))
        index = cls(layout, people, list(places), task, alternative, person, names, occasion)
        index._refuse_duplicates(table)
        return index

    @cached_property
    def is_in_order(self) -> bool:
        """Whether the rows are sorted by task and then by alternative, with none repeated."""
        task, alternative = self.task, self.alternative
        goes_on = (task[1:] == task[:-1]) & (alternative[1:] > alternative[:-1])
        return bool((goes_on | (task[1:] > task[:-1])).all())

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
            offered[stated] = table.filter(stated).flags(available)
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
        if self.is_in_order:
            return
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
