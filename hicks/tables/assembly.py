"""From the uploaded tables to one long `data`, in which nothing is derived or left out yet."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from hicks.tables import labelling
from hicks.tables.joining import Joined, join, joins_on_item
from hicks.tables.missing_codes import blank_codes, refuse_derived_codes
from hicks.tables.names import folded
from hicks.tables.table import Table, Tables
from hicks.tables.visits import at_every_site, with_visits
from hicks.tables.wide import unfold
from schemas.errors import InputError
from schemas.findings import Finding
from schemas.model import Layout, ModelSpec
from schemas.wide import Wide


@dataclass(frozen=True)
class Assembled:
    tables: Tables
    codes: dict[str, str] | None
    """Each alternative's code in the choice column, if a wide file has one such column."""
    joined: Joined | None
    findings: list[Finding]


def assemble(
    spec: ModelSpec,
    frames: Mapping[str, pl.DataFrame],
    codebooks: labelling.Codebooks,
    inputs: list[str],
    is_own_data: bool,
) -> Assembled:
    """Apply `missing_codes`, `join`, and `wide` or `visits`, and name the alternatives by their labels.

    `inputs` are the names that the spec uses without deriving them. Other data than the fit's own need not
    have every column that the spec describes.
    """
    layout, names = spec.layout(), labelling.item_codes(spec, codebooks)
    tables = _as_tables(frames, codebooks, layout)
    if not spec.is_format_1:
        tables = {role: labelling.with_dates(table) for role, table in tables.items()}
    tables, findings = blank_codes(tables, spec.missing_codes)
    other, joined, codes = tables.pop("join", None), None, None
    if other is not None and not joins_on_item(spec):
        joined = join(spec, tables["data"], other)
        tables["data"] = joined.table
    if spec.wide:
        wide = spec.wide if isinstance(spec.wide, Wide) else Wide()
        # A column that is still to be joined is not one to look for among the wide file's.
        wanted = [name for name in inputs if joined or other is None or name not in other]
        unfolded = unfold(wide, tables, layout, wanted, names)
        tables, blanked = blank_codes(tables | {"data": unfolded.table}, spec.missing_codes)
        codes, findings = unfolded.codes, findings + unfolded.notes + blanked
    if "visits" in spec.datasets():
        tables["data"], noted = _visited(tables["data"], tables["sites"], tables.pop("visits", None), layout)
        findings += noted
    if other is not None and joined is None:
        joined = join(spec, labelling.name_items(tables, layout, names)["data"], other)
        tables["data"] = joined.table
    if is_own_data:
        uploaded = [name for frame in frames.values() for name in frame.columns]
        labelling.refuse_unknown_columns(spec, tables, uploaded)
        refuse_derived_codes(spec, tables, uploaded)
    tables = {role: _respelled(table, spec.derived) for role, table in tables.items()}
    findings += joined.notes if joined else []
    return Assembled(labelling.name_items(tables, layout, names), codes, joined, findings)


def _visited(data: Table, sites: Table, visits: Table | None, layout: Layout) -> tuple[Table, list[Finding]]:
    """Other data than the fit's have no `visits`, and a person's total must not pass for each site's."""
    if visits is None and str(layout.item) not in data and (total := data.find(layout.outcome)):
        data = replace(data, frame=data.frame.drop(total))
    data = at_every_site(data, sites, layout)
    return (data, []) if visits is None else with_visits(data, visits, layout)


def _as_tables(frames: Mapping[str, pl.DataFrame], codebooks: labelling.Codebooks, layout: Layout) -> Tables:
    key = {} if layout.item is None else {layout.item: "/model/sites"}
    pointers = {"data": layout.columns, "sites": key | layout.site_columns}
    for role, frame in frames.items():
        if frame.is_empty():
            raise InputError(f"`{role}` has no rows. Upload a table that has some.", f"/model/{role}")
    # A tariff is named as `data` names it, whatever labels its own table has.
    codebooks = {**codebooks, "tariffs": {}}
    return {
        role: Table(
            frame, role, np.arange(1, frame.height + 1), pointers.get(role, {}), {}, codebooks.get(role, {})
        )
        for role, frame in frames.items()
    }


def _respelled(table: Table, derived: Iterable[str]) -> Table:
    """The table with its columns spelt as the spec spells them."""
    made, names = set(map(folded, derived)), {}
    for name in table.pointers:
        if folded(name) not in made and (column := table.find(name)) and column not in table.pointers:
            names[column] = name
    codebook = {names.get(name, name): variable for name, variable in table.codebook.items()}
    return replace(table, frame=table.frame.rename(names), codebook=codebook) if names else table
