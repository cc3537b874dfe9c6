"""From one row per task or person to one row per alternative."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import polars as pl

from hicks.tables.cells import as_labels
from hicks.tables.codes import Codes
from hicks.tables.names import folded, match
from hicks.tables.table import Table, Tables
from hicks.tables.wide_names import Pattern, gather, infer_alternatives, label_key, patterns_for
from schemas.datasets import Codebook
from schemas.errors import InputError, counted, listing, suggestion
from schemas.findings import Finding, caution, note
from schemas.limits import enforce
from schemas.model import Layout
from schemas.wide import Wide

POINTER = "/model/wide"

Cells = dict[str, str | float]
"""For each alternative, the file's column or a number. NaN is blank."""


@dataclass(frozen=True)
class Unfolded:
    table: Table
    codes: dict[str, str] | None
    """Each alternative's code in the choice column, if the file has one such column."""
    notes: list[Finding]


def unfold(wide: Wide, tables: Tables, layout: Layout, wanted: list[str], items: Codes) -> Unfolded:
    """Turn a wide table into a long one.

    `wanted` are the names that the spec uses and does not derive, and `items` the alternatives' codes.
    """
    table, item = tables["data"], layout.item
    if item is None:
        raise InputError(
            "This model has one row per observation and nothing to unfold. Remove `wide`.", POINTER
        )
    if item in table:
        raise InputError(
            f"`data` already has a column `{item}`, which `wide` would create. Remove `wide` if the file has "
            "one row per alternative, or else name a column that does not exist yet.",
            table.pointer(item),
        )
    taken = {folded(name) for name in [*layout.ids, *wide.columns]}
    names = list({folded(name): name for name in reversed(wanted) if folded(name) not in taken}.values())[
        ::-1
    ]
    patterns = {name: _patterns(name, wide.columns.get(name)) for name in [*wide.columns, *names]}
    labels, notes = _alternatives(wide, tables, layout, patterns)
    plan = {
        name: cells
        for name in patterns
        if (cells := _cells(name, wide.columns.get(name), tables, layout, labels, items)) is not None
    }
    consumed: set[object] = {source for cells in plan.values() for source in cells.values()}
    consumed -= {table.find(name) for name in [*wanted, *layout.ids]}
    consumed |= {table.find(name) for name in plan}
    kept = [column for column in table.frame if column.name not in consumed]
    created, id_notes = _row_numbers(table, layout)
    table, codebook = _with_shared_codes(table, plan)
    frame = _long(table, [*kept, *created], plan, item, labels)
    codes = wide.alternatives if isinstance(wide.alternatives, dict) else {}
    long = replace(table, frame=frame, rows=np.repeat(table.rows, len(labels)), codebook=codebook)
    return Unfolded(long, None if match(layout.outcome, plan) else codes, notes + id_notes)


def _with_shared_codes(table: Table, plan: Mapping[str, Cells]) -> tuple[Table, Codebook]:
    """The long table's codebook, in which a gathered column has the labels of all its parts.

    Where the parts give one code different labels, as Stata's `encode` does, the labels replace the codes.
    """
    codebook = {name: variable for name, variable in table.codebook.items() if name not in plan}
    for name, cells in plan.items():
        sources = [source for source in cells.values() if isinstance(source, str)]
        parts = [table.codebook[source] for source in sources if source in table.codebook]
        if not parts:
            continue
        pairs = [pair for part in parts for pair in (part.value_labels or {}).items()]
        labels = dict(pairs)
        if parts[0].kind is None and any(labels[code] != label for code, label in pairs):
            for source in sources:
                table = table.with_column(source, table.codes(source).named(table.frame[source]))
            labels = {}
        levels = [*dict.fromkeys(level for part in parts for level in part.levels or ())]
        shared = {"label": None, "value_labels": labels or None, "levels": levels or None}
        codebook[name] = parts[0].model_copy(update=shared)
    return table, codebook


def _patterns(name: str, rule: str | Cells | None) -> list[Pattern]:
    if not isinstance(rule, str):
        return patterns_for(name)
    before, hole, after = rule.partition("{}")
    return [(before, after)] if hole else []


def _alternatives(
    wide: Wide, tables: Tables, layout: Layout, patterns: Mapping[str, list[Pattern]]
) -> tuple[list[str], list[Finding]]:
    """The alternatives of a wide table, as stated or as its column names imply."""
    if wide.alternatives is not None:
        return list(wide.alternatives), []
    table, known = tables["data"], []
    if "sites" in tables:
        codes, names = tables["sites"].codes(str(layout.item)), tables["sites"].labels(str(layout.item)).names
        known = [name if name in table else codes.code_of(name) for name in names]
    elif layout.outcome_is_choice and layout.outcome in table:
        known = as_labels(table.column(layout.outcome)).drop_nulls().unique(maintain_order=True).to_list()
    # The bare pattern "{}" fits every column, and so says nothing.
    telling = {
        name: options
        for name, options in patterns.items()
        if options and options != [("", "")] and (name in wide.columns or name not in table)
    }
    spelling = {label_key(label): label for label in known}
    found = infer_alternatives(telling, table.frame.columns)
    labels = [label if label in known else spelling.get(label_key(label), label) for label in found]
    labels = list(dict.fromkeys(labels or (known if "sites" in tables else [])))
    if not labels:
        raise InputError(
            f"No alternatives show in the names of the columns ({listing(table.frame.columns, 10)}). List "
            'them in `alternatives`, and give patterns such as "time": "{}_TT" in `columns`.',
            POINTER,
        )
    return labels, [
        note("wide", f"Read as wide, with {len(labels):,} values of `{layout.item}`: {listing(labels, 20)}.")
    ]


def _cells(
    name: str, rule: str | Cells | None, tables: Tables, layout: Layout, labels: list[str], items: Codes
) -> Cells | None:
    """Where a column comes from, or None if it is not to be unfolded."""
    table, is_outcome = tables["data"], folded(name) in (folded(layout.outcome), folded(layout.worst or ""))
    pointers = replace(table, pointers=dict.fromkeys(_named_sources(rule), POINTER))
    if isinstance(rule, str) and "{}" not in rule:
        return dict.fromkeys(labels, pointers.column(rule).name)
    cells: Cells = dict(gather(_patterns(name, rule), table.frame.columns, labels))
    if rule is None and name in table:
        is_count = is_outcome and not layout.outcome_is_choice
        if is_count or (len(cells) == len(labels) and not is_outcome):
            raise InputError(
                f"`data` has a column `{name}`, and `{name}` should differ by `{layout.item}`. Say in "
                f'`columns` where it comes from: "{name}": "{name}_{{}}" for a pattern, or "{name}": '
                f'"{name}" to repeat it.',
                POINTER,
            )
        return None
    if rule is None and not cells and is_outcome:
        cells = dict(gather([("", "")], table.frame.columns, labels))
    if rule is None and not cells:
        return None
    for given, source in rule.items() if isinstance(rule, dict) else ():
        if (label := match(given, labels, POINTER)) is None:
            raise InputError(f"There is no alternative `{given}`. {suggestion(given, labels)}", POINTER)
        cells[label] = pointers.column(source).name if isinstance(source, str) else source
    if not is_outcome:
        only = layout.attributes.get(name)
        names = {label: items.name_of(label) for label in labels}
        blank = [
            x
            for x in labels
            if match(names[x], [layout.opt_out or ""]) or (only and not match(names[x], only))
        ]
        cells = dict.fromkeys(blank, np.nan) | cells
    if lacking := [label for label in labels if label not in cells]:
        raise InputError(
            f"`data` has no column for the `{name}` of {listing(lacking)}. Give a pattern that fits, or a "
            f'column or a number for each, in `columns`: "{name}": {{"{lacking[0]}": 0}}.',
            POINTER,
        )
    return cells


def _named_sources(rule: str | Cells | None) -> list[str]:
    sources = rule.values() if isinstance(rule, dict) else [rule]
    return [source for source in sources if isinstance(source, str)]


def _row_numbers(table: Table, layout: Layout) -> tuple[list[pl.Series], list[Finding]]:
    """The person and task columns that the spec names and the file lacks."""
    created, notes = [], []
    for name in dict.fromkeys([layout.person, layout.occasion]):
        if name is None or name in table:
            continue
        created.append(pl.Series(name, table.rows))
        if name == layout.person:
            # A mistyped id would otherwise turn a panel into a cross-section.
            if get_close_matches(folded(name), [folded(column) for column in table.frame.columns], 1, 0.8):
                table.column(name)
            notes.append(
                caution(
                    "no_person_column",
                    f"`data` has no column `{name}`, so each of its "
                    f"{counted(len(table), 'row')} is one person.",
                )
            )
    return created, notes


def _long(
    table: Table, repeated: list[pl.Series], plan: Mapping[str, Cells], item: str, labels: list[str]
) -> pl.DataFrame:
    rows, cure = len(table) * len(labels), "Use fewer alternatives, or upload fewer rows and columns"
    enforce("max_rows", rows, "rows after unfolding", cure, POINTER)
    size = rows * 8 * (len(repeated) + len(plan) + 3)
    enforce("max_job_bytes", 2 * size, "bytes of memory after unfolding", cure, POINTER)
    row, place = np.divmod(np.arange(rows), len(labels))
    columns = [column.gather(row) for column in repeated] + [pl.Series(item, labels).gather(place)]
    for name in plan:
        stacked = _stack([_series(table, plan[name][label]) for label in labels])
        columns.append(stacked.gather(place * len(table) + row).alias(name))
    return pl.DataFrame(columns)


def _series(table: Table, source: str | float) -> pl.Series:
    return (
        table.frame[source]
        if isinstance(source, str)
        else pl.Series(np.full(len(table), source), nan_to_null=True)
    )


def _stack(parts: list[pl.Series]) -> pl.Series:
    types = {part.dtype for part in parts}
    if len(types) > 1:
        parts = [as_labels(part) if pl.String in types else part.cast(pl.Float64) for part in parts]
    return pl.concat(parts, rechunk=True)
