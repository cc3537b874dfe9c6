"""A scenario, applied to a model's tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from hicks.numerics.arrays import Mask
from hicks.tables import offers
from hicks.tables.cells import as_labels
from hicks.tables.derivation import evaluation, overwrite
from hicks.tables.formula import parse_formula
from hicks.tables.missing import unread_rows
from hicks.tables.names import folded, match
from hicks.tables.recipe import Place
from hicks.tables.table import Table, Tables
from hicks.welfare.column_change import change_column, reaches_model, targets
from schemas.errors import InputError, suggestion
from schemas.findings import Finding, caution
from schemas.model import Layout, ModelSpec
from schemas.scenarios import Change, ColumnChange, NewAlternative, Removal, Scenario, SiteTrips


@dataclass(frozen=True)
class Selection:
    """A change that only the family can apply, with the rows of `data` that its `where` selects."""

    change: Change
    rows: Mask
    pointer: str
    table: Table | None = None
    """For a new alternative, a copy of `data` in which it has replaced the one that it is like, in `rows`."""


@dataclass(frozen=True)
class Counterfactual:
    tables: Tables
    """The same rows in the same order as the baseline, with changed columns and what derives from them."""
    removed: Mask
    """The rows of `data` whose alternative, site or good is withdrawn."""
    special: list[Selection]
    pointer: str
    findings: list[Finding]
    baseline: "Counterfactual | None" = None
    """What it is measured from, if that is not the data as they are."""
    site_trips: dict[str, float] = field(default_factory=dict)
    """The share of its trips that a change in quality leaves each of some sites."""
    before_site_trips: "Counterfactual | None" = None
    """The changes that are in force when it does so, if others follow."""
    periods: list[tuple[float, "Counterfactual"]] = field(default_factory=list)
    """The length of each part of the season and what holds in it, if some changes end early."""


@dataclass
class _Version:
    """The tables as changed so far. A new alternative has a copy, in which only the `like` rows count."""

    tables: Tables
    rows: Mask


def apply_scenario(spec: ModelSpec, baseline: Tables, scenario: Scenario, pointer: str) -> Counterfactual:
    """Each change sees the tables as the changes before it left them."""
    layout, last_uses = spec.layout(), _last_uses(scenario.changes, pointer)
    existing = _Version(dict(baseline), np.ones(len(baseline["data"]), dtype=bool))
    versions = [existing]
    special: list[tuple[Selection, _Version | None]] = []
    findings, shares = [], dict[str, float]()
    for number, change in enumerate(scenario.changes):
        place, notes = f"{pointer}/changes/{number}", list[str]()
        if isinstance(change, ColumnChange):
            used_later = {name for name, last in last_uses.items() if last > number}
            notes = _change(spec, versions, change, used_later, place)
        elif isinstance(change, Removal):
            names = _known(versions, layout, change.remove, f"{place}/remove")
            selected = [_select(each.tables, "data", layout, change.where, names, place) for each in versions]
            notes = _notes(selected)
            for version, (rows, _) in zip(versions, selected, strict=True):
                version.rows = version.rows & ~rows
        elif isinstance(change, SiteTrips):
            _add_shares(versions, layout, change, shares, f"{place}/site_trips")
        elif isinstance(change, NewAlternative):
            versions.append(_new_alternative(spec, versions, change, place))
            special.append((Selection(change, versions[-1].rows, place), versions[-1]))
        else:
            selected = [_select(existing.tables, "data", layout, change.where, None, place)]
            notes = _notes(selected)
            special.append((Selection(change, selected[0][0], place), None))
        findings += [caution("idle_change", f"Change {number + 1}: {text}") for text in dict.fromkeys(notes)]
    selections = [
        replace(selection, rows=new.rows, table=new.tables["data"]) if new else selection
        for selection, new in special
    ]
    return Counterfactual(existing.tables, ~existing.rows, selections, pointer, findings, site_trips=shares)


def _add_shares(
    versions: list[_Version], layout: Layout, change: SiteTrips, shares: dict[str, float], pointer: str
) -> None:
    """Add a change's sites to the `shares`, and close those that it leaves no trips."""
    names = _known(versions, layout, list(change.site_trips), pointer) or []
    if len(names) > len(set(names) - shares.keys()):
        raise InputError(
            "`site_trips` names a site twice. For a loss that comes in phases, value each phase as a "
            "scenario with its own `share_of_season`, and add them up.",
            pointer,
        )
    shares |= zip(names, change.site_trips.values(), strict=True)
    closed = [name for name in names if shares[name] == 0.0]
    versions[0].rows = (
        versions[0].rows & ~_select(versions[0].tables, "data", layout, None, closed, pointer)[0]
    )


def _change(
    spec: ModelSpec, versions: list[_Version], change: ColumnChange, used_later: set[str], pointer: str
) -> list[str]:
    layout = spec.layout()
    names = _known(versions, layout, change.alternatives, f"{pointer}/alternatives")
    selected, notes, idle = [], [], True
    for version in versions:
        before = version.tables
        for target in targets(spec, before, change.column, used_later, f"{pointer}/column"):
            rows, noted = _select(before, target.role, layout, change.where, names, pointer)
            if _spares_opt_out(before[target.role], layout, change, target):
                rows = rows & ~offers.opt_out_rows(before["data"], layout)
            if version is not versions[0]:
                rows = rows & version.rows
            version.tables, warnings = change_column(spec, version.tables, target, change, rows, pointer)
            selected.append((rows, noted))
            notes += warnings
            idle &= reaches_model(spec, before, target) and _same_for_model(before, version.tables, layout)
    if idle and any(rows.any() for rows, _ in selected):
        notes.append(f"It leaves `{change.column}`, or all that the model derives from it, as it was.")
    return notes + _notes(selected)


def _spares_opt_out(table: Table, layout: Layout, change: ColumnChange, target: Place) -> bool:
    """Whether a change passes over the opt-out: it does not name it, and is not to a trait of the person."""
    if layout.opt_out is None or change.alternatives is not None:
        return False
    if change.where is not None:
        formula = parse_formula(change.where, "")
        named = [str(value).removesuffix(".0") for value in formula.constants.values()]
        is_by_item = folded(str(layout.item)) in map(folded, formula.columns.values())
        if is_by_item and match(layout.opt_out, named):
            return False
    first = offers.first_rows(table, (layout.person, layout.occasion))
    is_attribute = match(target.column, layout.attributes) is not None
    return is_attribute or not offers.is_same_within(table.column(target.column), first)


def _new_alternative(
    spec: ModelSpec, versions: list[_Version], change: NewAlternative, pointer: str
) -> _Version:
    """Copy the rows of `like` as a new alternative, with its own values.

    Derived columns go on seeing the label of `like`, so that the copy keeps its interactions.
    """
    layout, tables = spec.layout(), versions[0].tables
    like = _known(versions[:1], layout, [change.like], f"{pointer}/like")
    if change.new_alternative in _labels(versions, str(layout.item)):
        raise InputError(
            f"There is already an alternative `{change.new_alternative}`. Give the new one another label.",
            f"{pointer}/new_alternative",
        )
    rows, _ = _select(tables, "data", layout, None, like, pointer)
    labels = as_labels(item := tables["data"].column(str(layout.item)))
    tables = overwrite(tables, Place("data", item.name), labels.set(pl.Series(rows), change.new_alternative))
    for column, value in change.values.items():
        for target in targets(spec, tables, column, (), f"{pointer}/values"):
            setting = ColumnChange(column=column, set=value)
            tables, _ = change_column(spec, tables, target, setting, rows, f"{pointer}/values")
    return _Version(tables, rows)


def _notes(selected: list[tuple[Mask, list[str]]]) -> list[str]:
    """The findings of a selection, over all versions of the tables.

    A label that one version lacks may be that of another, so only what all of them say is said.
    """
    notes = [note for note in selected[0][1] if all(noted for _, noted in selected)]
    if not any(rows.any() for rows, _ in selected):
        notes.append("It selects no row, so it has no effect.")
    return notes


def _same_for_model(before: Tables, after: Tables, layout: Layout) -> bool:
    return all(
        before[role].column(name).equals(after[role].column(name))
        for role, names in layout.read.items()
        for name in names
        if role in before and name in before[role]
    )


def _last_uses(changes: Sequence[Change], pointer: str) -> dict[str, int]:
    """The last change whose `where` or `expression` names each column."""
    uses: dict[str, int] = {}
    for number, change in enumerate(changes):
        for part in ("where", "expression"):
            if text := getattr(change, part, None):
                formula = parse_formula(text, f"{pointer}/changes/{number}/{part}")
                uses |= dict.fromkeys(map(folded, formula.columns.values()), number)
    return uses


def _select(
    tables: Tables, role: str, layout: Layout, where: str | None, names: list[str] | None, pointer: str
) -> tuple[Mask, list[str]]:
    """The rows of these alternatives where the condition holds, with warnings."""
    table = tables[role]
    rows = np.ones(len(table), dtype=bool)
    if names is not None:
        rows = as_labels(table.column(str(layout.item))).is_in(names).to_numpy()
    if where is None:
        return rows, []
    formula = parse_formula(where, f"{pointer}/where")
    result = evaluation(formula, tables, role, layout)
    holds = result.condition()
    undecided = holds.is_null().to_numpy() & rows & ~unread_rows(table, layout)
    if undecided.any():
        raise formula.error(
            f"a value is missing or undefined in {table.describe_rows(undecided)}. Decide those rows with "
            "`is_missing(...)`."
        )
    return rows & holds.fill_null(False).to_numpy(), result.warnings


def _known(
    versions: list[_Version], layout: Layout, names: list[str] | None, pointer: str
) -> list[str] | None:
    """These alternatives as the tables spell them."""
    if names is None:
        return None
    if layout.item is None:
        raise InputError("This model has no alternatives, sites or goods. Select rows with `where`.", pointer)
    labels, known = _labels(versions, layout.item), []
    for name in dict.fromkeys(names):
        if (found := match(name, labels, pointer)) is None:
            raise InputError(f"There is no {layout.item} `{name}`. {suggestion(name, labels)}", pointer)
        known.append(found)
    return known


def _labels(versions: list[_Version], item: str) -> dict[str, None]:
    return dict.fromkeys(name for each in versions for name in each.tables["data"].labels(item).names)
