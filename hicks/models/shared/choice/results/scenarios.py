"""The tasks that people would face in a scenario."""

from dataclasses import replace

import numpy as np
import polars as pl

from hicks.models.shared.choice.data.problem import ChoiceProblem, lay_out, refuse_empty
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.numerics.arrays import Vector
from hicks.tables.cells import as_numbers
from hicks.tables.derivation import dependents, remake
from hicks.tables.names import match
from hicks.tables.offers import opt_out_rows
from hicks.tables.recipe import Place
from hicks.tables.table import Table
from hicks.welfare.counterfactual import Counterfactual, Selection
from hicks.welfare.lineage import dummies
from schemas.scenarios import NewAlternative


def scenario_tasks(problem: ChoiceProblem, counterfactual: Counterfactual) -> Tasks:
    """The same tasks as the baseline's, with other rows. New alternatives end the list."""
    index, table = problem.index, counterfactual.tables["data"]
    offered = index.on_offer(table)
    tasks, _ = lay_out(index, problem.coding, table, offered & ~counterfactual.removed, problem.tasks.likes)
    for selection in counterfactual.special:
        tasks = _with_new_alternative(problem, tasks, selection)
    refuse_empty(index, tasks, counterfactual.pointer)
    return tasks


def paying(problem: ChoiceProblem, counterfactual: Counterfactual, column: str, payments: Vector) -> Tasks:
    """The scenario's tasks, if each person also paid this much for whatever they chose."""

    def paid(table: Table) -> Table:
        money = table.column(column)
        amounts = as_numbers(money)
        amounts = amounts.set(amounts.is_null() & pl.Series(opt_out_rows(table, problem.index.layout)), 0.0)
        tables = {"data": table.with_column(money.name, amounts + payments[problem.people.of_row])}
        return remake(
            tables, dependents(tables, [Place("data", money.name)], dummies(tables)), problem.index.layout
        )["data"]

    special = [
        replace(each, table=paid(each.table)) for each in counterfactual.special if each.table is not None
    ]
    tables = {"data": paid(counterfactual.tables["data"])}
    return scenario_tasks(problem, replace(counterfactual, tables=tables, special=special))


def _with_new_alternative(problem: ChoiceProblem, tasks: Tasks, selection: Selection) -> Tasks:
    change, table, column = selection.change, selection.table, problem.spec.alternative
    assert isinstance(change, NewAlternative)
    assert table is not None
    table = table.filter(selection.rows)
    copied = match(change.like, tasks.alternatives) or change.like
    like = tasks.likes[tasks.alternatives.index(copied)]
    if problem.coding.columns.design.levels.get(
        column
    ):  # Dummies of the alternative's own column are its constants.
        table = table.with_column(
            column, table.column(column).cast(str).replace(change.new_alternative, copied)
        )
    offered = problem.index.on_offer(table)
    count = int(offered.sum())
    task = np.concatenate([tasks.task, problem.index.task[selection.rows][offered]])
    listed = problem.coding.attributes(table.filter(offered), np.full(count, like))
    order = np.argsort(task, kind="stable")
    return replace(
        tasks,
        alternatives=[*tasks.alternatives, change.new_alternative],
        likes=np.append(tasks.likes, like),
        task=task[order],
        alternative=np.concatenate([tasks.alternative, np.full(count, len(tasks.alternatives))])[order],
        listed=np.concatenate([tasks.listed, listed])[order],
    )
