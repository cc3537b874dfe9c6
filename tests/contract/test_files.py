"""Every family gives the same draws from its example however the files were saved or laid out."""

import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from tests.contract.cases import every_family, example, quick_fit, quick_job
from tests.support.results import value
from tests.tables.dialects import SAVERS


def layout_of(family):
    return prepare(quick_job(family), example(family).tables).request.model.layout()


@every_family
@pytest.mark.parametrize(
    "dialect", ["excel_utf8", "excel_german", "excel_unicode", "r_table", "by_hand", "spss"]
)
def test_the_way_a_file_was_saved_changes_nothing(family, dialect, tmp_path):
    for role, frame in example(family).tables.items():
        SAVERS[dialect](frame, tmp_path / role)
    fit = hicks.fit(quick_job(family), {role: tmp_path / role for role in example(family).tables})
    assert fit.draws().equals(quick_fit(family).draws())
    assert fit.summary().provenance.data == quick_fit(family).summary().provenance.data


@every_family
def test_the_case_of_names_changes_neither_draws_nor_welfare(family):
    tables = {
        role: frame.rename(lambda name: f" {name.upper()}") for role, frame in example(family).tables.items()
    }
    fit, request = hicks.fit(quick_job(family), tables), example(family).welfare | {"draws": 8}
    assert fit.draws().equals(quick_fit(family).draws())
    assert fit.welfare(request).rows == quick_fit(family).welfare(request).rows


@every_family
def test_ids_as_decimals_and_choices_as_words_change_nothing(family):
    layout, tables = layout_of(family), dict(example(family).tables)
    data = tables["data"].with_columns(pl.selectors.integer().cast(pl.Float64))
    if layout.outcome_is_choice:
        words = pl.when(pl.col(layout.outcome).cast(pl.Boolean)).then(pl.lit("Yes")).otherwise(pl.lit("no"))
        data = data.with_columns(words.alias(layout.outcome))
    assert hicks.fit(quick_job(family), tables | {"data": data}).draws().equals(quick_fit(family).draws())


@every_family
def test_a_derived_column_acts_as_one_in_the_file(family):
    change = next(
        c for s in example(family).welfare["scenarios"] for c in s["changes"] if "multiply" in c or "add" in c
    )
    column = change["column"]
    tables = {
        role: frame.with_columns(halved=pl.col(column) / 2).drop(column) if column in frame else frame
        for role, frame in example(family).tables.items()
    }
    derived = {column: "2 * halved"} | example(family).model.get("derived", {})
    fit = hicks.fit(quick_job(family, derived=derived), tables)
    assert fit.draws().equals(quick_fit(family).draws())
    through_source = value(fit, {"column": "halved", "multiply": 1.25})
    assert through_source.rows == value(quick_fit(family), {"column": column, "multiply": 1.25}).rows


@every_family
def test_a_missing_value_is_refused_or_drops_its_whole_unit(family):
    layout, tables = layout_of(family), dict(example(family).tables)
    data = tables["data"]
    column = next(
        c for c in layout.columns if c in data and c not in (*layout.ids, layout.outcome, layout.available)
    )
    row = 0 if layout.available is None else data[layout.available].cast(pl.Boolean).arg_true()[0]
    tables["data"] = data.with_columns(data[column].clone().scatter(row, None))
    with pytest.raises(hicks.InputError, match=rf"`{column}` is missing in 1 row \({row + 1}\)"):
        hicks.fit(quick_job(family), tables)
    dropped = hicks.fit(quick_job(family, missing="drop"), tables)
    keys = [key for key in (layout.person, layout.occasion) if key]
    rest = data.join(data[row], on=keys, how="anti") if keys else data[1:]
    assert dropped.draws().equals(hicks.fit(quick_job(family), tables | {"data": rest}).draws())
    assert any(warning.startswith("Dropped 1 ") for warning in dropped.summary().warnings)


@every_family
def test_a_wide_file_gives_the_draws_of_the_long_one(family):
    layout, tables = layout_of(family), dict(example(family).tables)
    if layout.item is None:
        with pytest.raises(hicks.InputError, match="nothing to unfold"):
            hicks.fit(quick_job(family, wide=True), tables)
        return
    data, keys = tables["data"], [key for key in (layout.person, layout.occasion) if key]
    if layout.outcome_is_choice:
        picked = pl.col(layout.item).filter(pl.col(layout.outcome).cast(pl.Boolean)).first().over(keys)
        data = data.with_columns(picked.alias(layout.outcome))
    units = data.n_unique(keys)
    same = [c for c in data.columns if c in keys or data.n_unique([*keys, c]) == units]
    parts = [
        part.drop(layout.item).rename(lambda name, label=label: name if name in same else f"{name}.{label}")
        for (label,), part in data.group_by(layout.item, maintain_order=True)
    ]
    wide = data.select(same).unique(maintain_order=True)
    for part in parts:
        wide = wide.join(part.drop(set(same) - set(keys)), on=keys, how="left")
    fit = hicks.fit(quick_job(family, wide=True), tables | {"data": wide})
    assert fit.draws().equals(quick_fit(family).draws())
