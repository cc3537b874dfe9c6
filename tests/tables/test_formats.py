import datetime
import decimal
import gzip
import io
import lzma
import zipfile
from functools import partial

import numpy as np
import pandas
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from hicks.tables.fingerprint import fingerprint
from hicks.tables.reading import read_frame
from schemas.errors import InputError, TooLargeError
from tests.tables import writers
from tests.tables.dialects import SAVERS, packed
from tests.tables.noise import damaged_copies

TABLE = pl.DataFrame(
    {
        "id": ["007", "7", "12", "13"],
        "site": ["Müritz", "Big Bay", "a, b", None],
        "trips": [0, 3, None, 40_000],
        "cost": [1234.5, 0.123456789012345, -2.0, 1.5e-12],
    }
)


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_table_and_the_same_hash(read, name):
    frame = read(partial(SAVERS[name], TABLE)).frame
    assert frame.to_dicts() == TABLE.to_dicts()
    assert fingerprint(frame) == fingerprint(read_frame(TABLE).frame)


def test_the_hash_notices_any_one_cell():
    tables = [TABLE, *(TABLE.with_columns(column.clone().scatter(1, None)) for column in TABLE)]
    tables += [TABLE.with_columns(column.reverse()) for column in TABLE]
    assert len({fingerprint(read_frame(table).frame) for table in tables}) == len(tables)


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)


def test_a_sheet_is_chosen_by_name_or_number_and_the_others_are_mentioned(read):
    save = partial(workbook, Trips=[["a", "b"], [1, 2]], Sites=[[], ["c", "d"], [True, "1,5"]])
    assert "It also has `Sites`" in read(save).notes[0]
    for options in ({"sheet": "sites"}, {"sheet": "2", "header": 2}):
        assert read(save, **options).frame.to_dicts() == [{"c": True, "d": 1.5}]
    with pytest.raises(InputError, match="Did you mean `Sites`"):
        read(save, sheet="Site")


def test_a_true_decimal_in_a_sheet_is_never_taken_for_thousands(read):
    with pytest.raises(InputError, match="`decimal`"):
        read(partial(workbook, Data=[["id", "x"], [1, 1.234], [2, "2,5"]]))


def test_stata_keeps_codes_unless_asked_for_labels(read):
    frame = pl.DataFrame({"mode": [1.0, 2.0, None], "cost": [0.1, 0.2, 0.3]})
    save = partial(pyreadstat.write_dta, frame, variable_value_labels={"mode": {1: "bus", 2: "car"}})
    assert read(save).frame["mode"].to_list() == [1, 2, None]
    assert read(save, value_labels=True).frame["mode"].to_list() == ["bus", "car", None]


def test_values_that_spss_declares_missing_are_missing(read):
    save = partial(
        pyreadstat.write_sav, pl.DataFrame({"a": [1.0, 2.0], "x": [5.0, -99.0]}), missing_ranges={"x": [-99]}
    )
    assert read(save).frame["x"].to_list() == [5, None]


@pytest.mark.parametrize(
    "text", ['{"rows": [{"a": 1}, {"a": "2", "b": 1}]}', '{"a": [1, 2], "b": [null, 1]}']
)
def test_json_may_wrap_its_rows_or_give_columns(read, text):
    assert read(text).frame.rows() == [(1, None), (2, 1)]


def test_unusual_types_become_numbers_or_text():
    frame = pl.DataFrame(
        {
            "day": [datetime.date(2024, 1, 31)],
            "fee": [decimal.Decimal("1.50")],
            "kind": pl.Series(["a"], dtype=pl.Categorical),
            "single": pl.Series([0.1], dtype=pl.Float32),
            "huge": pl.Series([2**64 - 1], dtype=pl.UInt64),
            "gap": [float("nan")],
            "nested": [[1]],
        }
    )
    assert read_frame(frame).frame.rows() == [("2024-01-31", 1.5, "a", 0.1, str(2**64 - 1), None)]


def test_pandas_and_dicts_are_typed_as_an_upload_would_be():
    frame = pandas.DataFrame(TABLE.to_dict(as_series=False)).astype({"site": "category", "trips": "Int64"})
    for source in (
        frame.set_index("id"),
        TABLE.to_dict(as_series=False) | {"cost": TABLE["cost"].to_numpy()},
    ):
        assert fingerprint(read_frame(source).frame) == fingerprint(read_frame(TABLE).frame)


@pytest.mark.parametrize(
    "source", [None, [1], {"a": 1}, {"a": [1], "b": [1, 2]}, {"a": []}, {"a": [[1]]}, {}]
)
def test_what_is_no_table_is_refused(source):
    with pytest.raises(InputError):
        read_frame(source)


def test_a_zip_file_of_several_tables_needs_a_member(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("trips.csv", "a,b\n1,2\n")
        archive.writestr("sites.csv", "a,b\n3,4\n")
    with pytest.raises(InputError, match=r"trips\.csv, sites\.csv.*`member`"):
        read(buffer.getvalue())
    assert read(buffer.getvalue(), member="sites.csv").frame.rows() == [(3, 4)]


@pytest.mark.parametrize("name", ["plain", "r_table", "xlsx", "parquet", "stata", "json", "rds"])
@pytest.mark.parametrize("which", ["max_rows", "max_columns"])
def test_too_many_rows_or_columns_are_refused_by_the_name_of_the_limit(read, limit, name, which):
    limit(which, 3)
    with pytest.raises(TooLargeError, match=f"HICKS_{which.upper()}"):
        read(partial(SAVERS[name], TABLE))


def far_corner(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["a", "b"])
        sheet.write("XFD1048576", 1)


BOMBS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(b"1,2\n" * 10**6)),
    "zip": lambda path: path.write_bytes(packed(b"1,2\n" * 10**6, "zip")),
    "empty lines": lambda path: path.write_text(",".join(f"x{i}" for i in range(2000)) + "\n" * 10**5),
    "long cells": partial(workbook, Data=[["a", "b"], *([i, f"{i}" + "x" * 30_000] for i in range(50))]),
    "far corner": far_corner,
    "R": lambda path: path.write_bytes(
        lzma.compress(writers.rds(writers.r_frame(pl.DataFrame({"a": [1.0] * 10**6}))))
    ),
    "repeated rows": lambda path: pl.select(a=pl.repeat(1, 10**6)).write_parquet(path),
    "repeated text": lambda path: pl.select(a=pl.repeat("x" * 10**4, 1000)).write_parquet(path),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(read, limit, name):
    limit("max_decompressed_bytes", 10**6)
    with pytest.raises(TooLargeError, match="HICKS_MAX_DECOMPRESSED_BYTES"):
        read(BOMBS[name])


@pytest.mark.parametrize("name", SAVERS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, tmp_path, name):
    SAVERS[name](TABLE, tmp_path / "whole")
    count, refusals = 60 if hasattr(SAVERS[name], "delimiter") else 2, []
    for content in damaged_copies(np.random.default_rng(1), (tmp_path / "whole").read_bytes(), count):
        try:
            assert read(content).frame.height
        except InputError as error:
            refusals.append(error.detail)
    assert refusals
    assert not any("starts as text" in refusal for refusal in refusals), "Text should get a precise message."


def test_text_that_numbers_would_merge_stays_text():
    assert read_frame({"id": ["1.1", "1.10"], "x": ["1.50", "2"]}).frame.rows() == [("1.1", 1.5), ("1.10", 2)]
