"""From uploaded tables to the long, derived and filtered tables that a spec describes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from hicks.numerics.arrays import Mask
from hicks.tables import offers
from hicks.tables.answers import plain_answers, spread_answers
from hicks.tables.assembly import assemble
from hicks.tables.cells import as_labels
from hicks.tables.choices import chosen, chosen_or_none
from hicks.tables.derivation import derive, evaluation, needed_for, overwrite
from hicks.tables.formula import Formula, parse_formula
from hicks.tables.grid import site_rows
from hicks.tables.joining import Joined
from hicks.tables.labelling import Codebooks, with_categories
from hicks.tables.lookalikes import refuse_lookalikes
from hicks.tables.missing import cure_for_gaps, gaps, incomplete_units, refuse_gaps, unread_rows
from hicks.tables.names import folded, is_wildcard, match
from hicks.tables.recipe import Place
from hicks.tables.screening import screen
from hicks.tables.table import Table, Tables
from schemas.errors import InputError
from schemas.findings import Finding, caution
from schemas.model import Layout, ModelSpec
from schemas.wide import Wide


def shape(
    spec: ModelSpec,
    frames: Mapping[str, pl.DataFrame],
    need_outcome: bool = True,
    codebooks: Codebooks | None = None,
) -> tuple[Tables, list[Finding]]:
    """The spec's tables by role, with findings on whatever was dropped or looks wrong.

    In order: `missing_codes`, `join`, `wide` or `visits`, `opt_out`, `derived`, `where`, `missing`; then the
    choice becomes 1 or 0; and `exclude`.
    """
    layout = spec.layout()
    formulas = {name: parse_formula(text, _derived_pointer(name)) for name, text in spec.derived.items()}
    where = None if spec.where is None else parse_formula(spec.where, "/model/where")
    _refuse_wildcards(spec, layout)
    assembled = assemble(spec, frames, codebooks or {}, _inputs(layout, formulas, where), need_outcome)
    tables, codes, findings = assembled.tables, assembled.codes, assembled.findings
    if assembled.joined and where is None:
        assembled.joined.refuse_unmatched(tables["data"])
    answers = (
        [layout.outcome, layout.worst] if layout.outcome_is_choice and not layout.outcome_is_rank else []
    )
    doubts: list[str] = []
    is_added = False
    if layout.outcome_is_choice:
        has_task = getattr(spec, "task", None) is not None
        tables["data"], numbered = offers.with_numbered_alternatives(
            tables["data"], layout, formulas, has_task
        )
        for answer in answers:
            if answer is not None and match(answer, formulas) is None:
                tables["data"], spread = spread_answers(tables["data"], layout, answer)
                findings += spread
        tables["data"], is_added = offers.with_opt_out(tables["data"], layout, formulas)
        findings += numbered
        if need_outcome and layout.item in tables["data"].frame.schema:
            offers.refuse_unknown_alternatives(tables["data"], layout)

    undecided: dict[str, Mask] = {}
    if where is not None:
        # Rows leave before most columns are derived, so that what they hold cannot be an error.
        tables["data"], undecided, doubts = _selected(tables, formulas, where, spec, assembled.joined)
    tables, noted = derive(tables, formulas, layout)
    tables = with_categories(tables, spec.categorical)
    tables["data"], dropped = _complete(tables["data"], layout, undecided, spec.missing, need_outcome)
    if "sites" in tables and layout.item is not None:
        tables["sites"] = _sites_in_use(tables, layout.item, layout)
    refuse_lookalikes(tables, layout)
    findings += screen(spec, tables, where)
    for answer in answers:
        if answer is not None and answer in tables["data"]:
            tables = _with_flags(tables, replace(layout, outcome=answer), codes, need_outcome, is_added)
    if layout.excluded:
        data, marks = tables["data"], np.zeros(len(tables["data"]), dtype=bool)
        for answer in answers:
            marks |= data.flags(answer) if answer is not None and answer in data else False
        tables["data"], excluded = offers.without_excluded(data, layout, marks)
        dropped.append(excluded)
    return tables, findings + [caution("unknown_label", text) for text in doubts + noted] + dropped


def _derived_pointer(name: str) -> str:
    return "/model/derived/" + name.replace("~", "~0").replace("/", "~1")


def _refuse_wildcards(spec: ModelSpec, layout: Layout) -> None:
    made = [*spec.derived, *layout.columns, *(spec.wide.columns if isinstance(spec.wide, Wide) else ())]
    if name := next(filter(is_wildcard, made), None):
        raise InputError(f"`{name}` cannot be the name of a column. Choose another.", "/model")


def _inputs(layout: Layout, formulas: Mapping[str, Formula], where: Formula | None) -> list[str]:
    """The names that the spec uses without having derived them."""
    names: list[str] = []
    made: set[str] = set()
    for name, formula in formulas.items():
        names += [column for column in formula.columns.values() if folded(column) not in made]
        made.add(folded(name))
    used = [*layout.columns, *(where.columns.values() if where else ())]
    return [name for name in used if folded(name) not in made] + names


def _selected(
    tables: Tables, formulas: Mapping[str, Formula], where: Formula, spec: ModelSpec, joined: Joined | None
) -> tuple[Table, dict[str, Mask], list[str]]:
    """The rows where the condition holds or cannot be decided, and which of them are the latter."""
    layout = spec.layout()
    names = [*where.columns.values(), *([layout.available] if layout.available else [])]
    derived, _ = derive(tables, needed_for(names, formulas), layout)
    result = evaluation(where, derived, "data", layout)
    holds = result.condition()
    # Where its blank cells leave the condition open, the opt-out stays or goes with the rest of its task.
    follows = holds.is_null().to_numpy() & offers.opt_out_rows(derived["data"], layout)
    undecided = holds.is_null().to_numpy() & ~unread_rows(derived["data"], layout) & ~follows
    if joined:
        joined.refuse_unmatched(tables["data"].filter(holds.fill_null(True).to_numpy()))
    if undecided.any() and spec.missing == "refuse":
        raise where.error(
            f"a value is missing or undefined in {tables['data'].describe_rows(undecided)}. Fill those "
            'cells, decide them with `is_missing(...)`, or set "missing": "drop".'
        )
    if not holds.any():
        raise where.error(" ".join(["this holds in no row, so nothing is left.", *result.warnings[:3]]))
    keep = holds.fill_null(False).to_numpy() | undecided
    if follows.any():
        keep |= follows & offers.in_same_task(derived["data"], layout, keep)
    if layout.excluded:  # These rows must stay long enough to show who chose them.
        excluded = offers.rows_of(derived["data"], layout, layout.excluded) & holds.is_null().to_numpy()
        keep |= excluded & offers.in_same_task(derived["data"], layout, keep)
    return tables["data"].filter(keep), {"where": undecided[keep]} if undecided.any() else {}, result.warnings


def _complete(
    data: Table, layout: Layout, undecided: dict[str, Mask], missing: str, need_outcome: bool
) -> tuple[Table, list[Finding]]:
    for column in layout.columns:
        if need_outcome or column not in (layout.outcome, layout.worst):
            data.column(column)
    found = undecided | gaps(data, layout, need_outcome)
    if not found:
        return data, []
    if missing == "refuse":
        refuse_gaps(data, found, cure_for_gaps(data, layout, found, 'set "missing": "drop"'))
    dropped, finding = incomplete_units(data, layout, found)
    if dropped.all():
        cure = cure_for_gaps(data, layout, found, "use other columns")
        refuse_gaps(data, found, f"Dropping them would leave nothing. {cure}")
    return data.filter(~dropped), [finding]


def _sites_in_use(tables: Tables, key: str, layout: Layout) -> Table:
    """The rows of `sites` that `data` mentions.

    Sites that no row of `data` mentions must not add categories, or be refused for what they lack.
    """
    sites, names = tables["sites"], tables["data"].labels(key).names
    sites = sites.filter(as_labels(sites.column(key)).is_in(names).fill_null(False).to_numpy())
    site_rows(sites, key, names)
    found = {
        name: sites.column(name).is_null().to_numpy()
        for name in layout.site_columns
        if sites.column(name).has_nulls()
    }
    refuse_gaps(sites, found, "Fill those cells of `sites`, or leave those sites out with `where`.")
    return sites


def _with_flags(
    tables: Tables, layout: Layout, codes: dict[str, str] | None, need_outcome: bool, is_added: bool
) -> Tables:
    data = tables["data"]
    column = data.column(layout.outcome)
    if not need_outcome and (column.is_null().to_numpy() & ~unread_rows(data, layout)).any():
        return tables | {"data": replace(data, frame=data.frame.drop(column.name))}
    flags = (chosen_or_none if is_added else chosen)(plain_answers(data, layout, codes), layout, codes)
    if column.name not in data.recipes and not any(
        Place("data", column.name) in recipe.sources.values() for recipe in data.recipes.values()
    ):
        return tables | {"data": data.without_codes(column.name).with_column(column.name, flags)}
    return overwrite(tables, Place("data", column.name), flags)
