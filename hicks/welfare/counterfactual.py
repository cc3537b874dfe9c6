"""A scenario, applied to a model's tables."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from hicks.numerics.arrays import Mask
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, suggestion
from schemas.model import ModelSpec
from schemas.scenarios import Change, ColumnChange, Removal, Scenario


@dataclass(frozen=True)
class Selection:
    """A change that only the family can apply, with the rows of `data` that its `where` selects."""

    change: Change
    rows: Mask
    pointer: str


@dataclass(frozen=True)
class Counterfactual:
    tables: Tables
    """The same rows in the same order as the baseline, with changed columns and what derives from them."""
    removed: Mask
    """The rows of `data` whose alternative, site or good is withdrawn."""
    special: list[Selection]
    pointer: str
    warnings: list[str]


def apply_scenario(spec: ModelSpec, baseline: Tables, scenario: Scenario, pointer: str) -> Counterfactual:
    tables, item = dict(baseline), spec.layout().item
    removed = np.zeros(len(tables["data"]), dtype=bool)
    special = []
    for number, change in enumerate(scenario.changes):
        place = f"{pointer}/changes/{number}"
        if isinstance(change, ColumnChange):
            table = next((t for t in tables.values() if change.column in t), tables["data"])
            tables[table.role] = _changed(table, change, _rows_of(table, item, change.alternatives, place))
        elif isinstance(change, Removal):
            removed |= _rows_of(tables["data"], item, change.remove, place)
        else:
            special.append(Selection(change, np.ones_like(removed), place))
    return Counterfactual(tables, removed, special, pointer, [])


def _rows_of(table: Table, item: str | None, names: list[str] | None, pointer: str) -> Mask:
    if names is None or item is None:
        return np.ones(len(table), dtype=bool)
    labels = table.labels(item)
    for name in names:
        if name not in labels.names:
            raise InputError(f"There is no {item} `{name}`. {suggestion(name, labels.names)}", pointer)
    return np.isin(labels.codes, [labels.names.index(name) for name in names])


def _changed(table: Table, change: ColumnChange, rows: Mask) -> Table:
    old = table.numbers(change.column)
    new = old * (1.0 if change.multiply is None else change.multiply) + (change.add or 0.0)
    if change.set is not None:
        new[:] = float(change.set)
    new = np.clip(new, change.at_least, change.at_most)
    return replace(table, frame=table.frame.with_columns(pl.Series(change.column, np.where(rows, new, old))))
