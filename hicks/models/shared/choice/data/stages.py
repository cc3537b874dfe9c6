"""Rankings and best-worst answers, as the series of choices that a logit makes of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.data.tasks import Index, Tasks
from hicks.numerics.arrays import Indices, Mask, Vector
from hicks.tables.table import Table
from schemas.limits import enforce


class Stages(NamedTuple):
    """The choices whose probabilities multiply to the likelihood. Of plain choices, they are the tasks."""

    tasks: Tasks
    chosen: Indices
    of_task: Indices
    """The task that each stage belongs to."""


def read_answers(
    index: Index, table: Table, offered: Mask, tasks: Tasks, rows: Indices | slice
) -> tuple[Indices, Stages]:
    """The row that each task put first, and the stages. `rows` are the table's rows that make up `tasks`."""
    layout = index.layout
    if layout.outcome_is_rank:
        ranks = _ranks(index, table, offered)[rows]
        best = np.flatnonzero(ranks == np.minimum.reduceat(ranks, tasks.starts[:-1])[tasks.task])
        return best, _ranked(tasks, ranks)
    best = np.flatnonzero(index.chosen(table, offered)[rows])
    if layout.worst is None:
        return best, Stages(tasks, best, np.arange(len(tasks)))
    is_worst = replace(index, layout=replace(layout, outcome=layout.worst)).chosen(table, offered)
    worst = np.flatnonzero(is_worst[rows])
    cure = f"Correct `{layout.outcome}` or `{layout.worst}` there."
    index.refuse(
        np.flatnonzero(best == worst), "one alternative as both best and worst", cure, "/model/worst"
    )
    return best, _best_then_worst(tasks, best, worst)


def _ranks(index: Index, table: Table, offered: Mask) -> Vector:
    """Each row's rank, which is infinite for an alternative that was left unranked."""
    column, pointer = index.layout.outcome, "/model/rank"
    ranks = np.nan_to_num(table.numbers(column, allow_missing=True), nan=np.inf)
    ranks = np.where(offered, ranks, np.inf)
    table.refuse(column, ranks < 1, "below 1", "The best has rank 1. Leave unranked alternatives blank.")
    is_ranked = np.isfinite(ranks)
    unranked = np.flatnonzero(np.bincount(index.task, is_ranked) == 0)
    index.refuse(unranked, "no ranked alternative", "Drop those tasks with `where`.", pointer)
    pairs, counts = np.unique([index.task[is_ranked], ranks[is_ranked]], axis=1, return_counts=True)
    cure = (
        f"Give each alternative its own `{column}`, or leave blank the tied ones and all that are ranked "
        "below them."
    )
    index.refuse(np.unique(pairs[0, counts > 1]).astype(np.int64), "a tie in ranks", cure, pointer)
    return ranks


def _ranked(tasks: Tasks, ranks: Vector) -> Stages:
    """Each ranked alternative is the choice among itself and those below it (Beggs, Cardell and Hausman
    1981)."""
    order = np.lexsort((ranks, tasks.task))
    left = tasks.starts[tasks.task + 1] - np.arange(len(order))
    is_first = np.arange(len(order)) == tasks.starts[tasks.task]
    heads = np.flatnonzero(np.isfinite(ranks[order]) & ((left > 1) | is_first))
    size = 48 * int(left[heads].sum()) * tasks.width
    enforce("max_job_bytes", size, "bytes of memory", "Leave the lower ranks blank", "/model/rank")
    stage, firsts = np.repeat(np.arange(len(heads)), left[heads]), np.cumsum(left[heads]) - left[heads]
    rows = order[heads[stage] + np.arange(len(stage)) - firsts[stage]]
    return Stages(_taken(tasks, rows, stage, tasks.task[heads]), firsts, tasks.task[heads])


def _best_then_worst(tasks: Tasks, best: Indices, worst: Indices) -> Stages:
    """The best is a choice among all. The worst is one among the rest, with utilities turned over."""
    everything = np.arange(len(tasks.task))
    rest = np.delete(everything, best)
    rows, stage = np.append(everything, rest), np.append(2 * tasks.task, 2 * tasks.task[rest] + 1)
    order = np.argsort(stage, kind="stable")
    rows, stage, of_task = rows[order], stage[order], np.repeat(np.arange(len(tasks)), 2)
    staged = _taken(tasks, rows, stage, of_task)
    signs = np.tile([1.0, -1.0], len(tasks))
    staged = replace(staged, listed=staged.listed * signs[stage, None], signs=signs)
    return Stages(staged, np.flatnonzero(rows == np.column_stack([best, worst]).ravel()[stage]), of_task)


def _taken(tasks: Tasks, rows: Indices, stage: Indices, of_task: Indices) -> Tasks:
    return replace(
        tasks,
        person=tasks.person[of_task],
        task=stage,
        alternative=tasks.alternative[rows],
        listed=tasks.listed[rows],
    )
