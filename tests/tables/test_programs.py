"""What R, SAS, Stata, SPSS, Excel and pandas put in a file beyond its cells."""

import bz2
import datetime as dt
import io
import json
import zipfile
from functools import partial

import numpy as np
import pandas
import polars as pl
import pyreadstat
import pytest
import rdata
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hicks.tables.files import isolated, statistical
from hicks.tables.fingerprint import fingerprint
from hicks.tables.profile import profile
from hicks.tables.reading import read_frame
from schemas.errors import InputError
from tests.tables.dialects import SAVERS
from tests.tables.test_formats import workbook
from tests.tables.writers import r_call, r_frame, r_vector, rda, rds, sas7bdat

DAYS = [dt.date(2024, 3, 31), dt.date(1999, 12, 1)]
STAMPS = [dt.datetime(2024, 3, 31, 14, 5), dt.datetime(1999, 12, 1)]
SPANS = [dt.timedelta(minutes=45), dt.timedelta(hours=26, seconds=30)]
TIMES = {"day": DAYS, "stamp": STAMPS, "span": SPANS}
EXPECTED = [("2024-03-31", "2024-03-31 14:05:00", 2700), ("1999-12-01", "1999-12-01 00:00:00", 93_630)]


def counted_from(origin, day_unit, unit):
    """The times as a program counts them, in units of so many seconds."""
    midnights = [dt.datetime.combine(day, dt.time()) for day in DAYS]
    return pl.DataFrame(
        {
            "day": [(day - origin).total_seconds() / day_unit for day in midnights],
            "stamp": [(stamp - origin).total_seconds() / unit for stamp in STAMPS],
            "span": [span.total_seconds() / unit for span in SPANS],
        }
    )


def excel_times(path, **options):
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for j, (name, code) in enumerate(zip(TIMES, ["dd/mm/yyyy", "m/d/yy h:mm", "[h]:mm"], strict=True)):
            sheet.write(0, j, name)
            values = TIMES[name] if name != "span" else [span / dt.timedelta(days=1) for span in SPANS]
            sheet.write_column(1, j, values, book.add_format({"num_format": code}))


def r_times(path):
    counts = counted_from(dt.datetime(1970, 1, 1), 86_400, 1)
    # Tokyo's clocks are nine hours ahead all year.
    columns = {
        "day": r_vector(counts["day"].to_list(), {"class": ["Date"]}),
        "stamp": r_vector(
            (counts["stamp"] - 9 * 3600).to_list(), {"class": ["POSIXct"], "tzone": ["Asia/Tokyo"]}
        ),
        "span": r_vector((counts["span"] / 60).to_list(), {"class": ["difftime"], "units": ["mins"]}),
    }
    path.write_bytes(rds(r_frame(columns)))


def formats(*names):
    return dict(zip(TIMES, names, strict=True))


SAS_COUNTS = counted_from(dt.datetime(1960, 1, 1), 86_400, 1)
NAMES = "day,stamp,span\n"
TIME_SAVERS = {
    "iso": NAMES + "2024-03-31T00:00:00,2024-03-31T14:05:00Z,0:45\n1999-12-01T00:00:00,1999-12-01,26:00:30",
    "american": NAMES + "3/31/2024,3/31/2024 2:05 PM,0:45:00\n12/1/1999,12/1/1999 12:00 AM,26:00:30\n",
    "german": "day;stamp;span\n31.03.2024;31.03.2024 14:05;00:45\n01.12.1999;01.12.1999 00:00;26:00:30\n",
    "stata_text": NAMES + "31mar2024,31mar2024 14:05:00,0:45\n01dec1999,01dec1999 00:00:00,1 days 02:00:30",
    "excel": excel_times,
    "excel_1904": partial(excel_times, date_1904=True),
    "parquet": lambda path: (
        pl.DataFrame(TIMES)
        .with_columns(pl.col("day").cast(pl.Datetime), pl.col("stamp").dt.replace_time_zone("Asia/Tokyo"))
        .write_parquet(path)
    ),
    "stata": partial(
        pyreadstat.write_dta,
        counted_from(dt.datetime(1960, 1, 1), 86_400, 0.001),
        variable_format=formats("%tdDD/NN/CCYY", "%tc", "%tcHH:MM"),
    ),
    "spss": partial(
        pyreadstat.write_sav,
        counted_from(dt.datetime(1582, 10, 14), 1, 1),
        variable_format=formats("ADATE10", "DATETIME20", "TIME8"),
    ),
    "sas": lambda path: sas7bdat(SAS_COUNTS, path, formats("DATE", "DATETIME", "TIME")),
    "xpt": partial(
        pyreadstat.write_xport, SAS_COUNTS, variable_format=formats("YYMMDD10", "DATETIME20", "TIME8")
    ),
    "r": r_times,
}


@pytest.mark.parametrize("name", TIME_SAVERS)
def test_dates_and_durations_are_the_same_from_every_format(read_here, name):
    reading = read_here(TIME_SAVERS[name])
    assert reading.frame.rows() == EXPECTED
    assert [reading.codebook[column].kind for column in TIMES] == ["date", "date", "duration"]
    for frame in (pl.DataFrame(TIMES), pandas.DataFrame(TIMES), TIMES):
        assert fingerprint(read_frame(frame).frame) == fingerprint(reading.frame)


def test_a_date_that_could_be_read_two_ways_stays_text_until_the_option_settles_it(read):
    text = "id,day\n1,3/4/2024\n2,5/6/2024\n"
    assert read(text).frame["day"][0] == "3/4/2024"
    assert "`dates`" in read(text).notes[-1]
    assert [read(text, dates=order).frame["day"][0] for order in ("dmy", "mdy")] == [
        "2024-04-03",
        "2024-03-04",
    ]


def test_a_bare_number_among_durations_is_not_taken_for_seconds(read):
    assert read("id,t\n1,0:45\n2,1:00\n3,45\n4,0:10\n").frame["t"].to_list() == [
        "2700",
        "3600",
        "45 (?)",
        "600",
    ]


CELLS = {
    "whole": st.integers(-(10**9), 10**9),
    "money": st.integers(-(10**9), 10**9).map(lambda cents: cents / 100),
    "text": st.from_regex(r'[b-eé]([a-z,;" ]{0,6}[xü])?', fullmatch=True),
}


@st.composite
def tables(draw):
    height = draw(st.integers(2, 8))
    table = {"id": list(range(5, 5 + height))}
    for i, kind in enumerate(draw(st.lists(st.sampled_from(list(CELLS)), min_size=1, max_size=4))):
        rest = st.lists(CELLS[kind] | st.none(), min_size=height - 1, max_size=height - 1)
        table[f"{kind}_{i}"] = [draw(CELLS[kind]), *draw(rest)]
    return pl.DataFrame(table)


@pytest.mark.parametrize("name", ["rds", "rda", "sas", "sas_transport", "stata", "spss"])
@settings(
    derandomize=True, deadline=None, database=None, max_examples=12, suppress_health_check=list(HealthCheck)
)
@given(table=tables())
def test_a_random_table_reads_back_from_each_programs_format(read_here, name, table):
    assert read_here(partial(SAVERS[name], table)).frame.to_dicts() == table.to_dicts()


def test_an_spss_portable_file_is_not_taken_for_text(read_here):
    table = pl.DataFrame({"MODE": ["bus", "car"], "COST": [1.5, None]})
    assert read_here(partial(pyreadstat.write_por, table)).frame.equals(table)


def test_files_that_r_itself_wrote_are_read(read_here):
    for ending in ("rda", "rds"):
        reading = read_here((rdata.TESTDATA_PATH / f"test_dataframe.{ending}").read_bytes())
        assert reading.frame.rows() == [("a", 1), ("b", 2), ("b", 3)]
        assert reading.codebook["class"].levels == ["a", "b"]


def test_r_keeps_factor_levels_and_havens_labels(read_here):
    labels = r_vector([1.0, -99.0], {"names": ["Low", "Refused"]})
    columns = {
        "size": r_vector([2, 1, None], {"levels": ["small", "large"], "class": ["factor"]}),
        "income": r_vector([1.0, -99.0, -1.0], {"labels": labels, "label": ["Income"], "na_values": [-1.0]}),
        "visits": r_vector([r_vector([1]), r_vector([1, 2]), r_vector([3])]),
        "idx": r_frame({"task": r_vector([7, 8, 9])}),
    }
    reading = read_here(bz2.compress(rds(r_frame(columns))))
    assert reading.frame.rows() == [("large", 1, 7), ("small", -99, 8), (None, None, 9)]
    assert reading.codebook["size"].levels == ["small", "large"]
    assert reading.codebook["income"].value_labels == {"1": "Low", "-99": "Refused"}
    assert reading.codebook["income"].label == "Income"


def test_code_in_an_r_file_is_passed_over(read_here):
    code = r_call("print", "hello")
    assert read_here(rda(greeting=code, table=r_frame({"a": r_vector([1, 2])}))).frame["a"].to_list() == [
        1,
        2,
    ]
    with pytest.raises(InputError, match="holds no data frame"):
        read_here(rda(greeting=code))


def test_one_of_several_tables_is_chosen_as_in_a_zip_file(read_here, tmp_path):
    tables = {"trips": pl.DataFrame({"a": [1.0, 2.0]}), "sites": pl.DataFrame({"b": [3.0], "c": ["x"]})}
    parts = []
    for name, table in tables.items():
        pyreadstat.write_xport(table, tmp_path / name, table_name=name)
        parts.append((tmp_path / name).read_bytes())
    in_r = rda(**{name: r_frame(table) for name, table in tables.items()})
    for content in (in_r, parts[0] + parts[1][240:]):
        with pytest.raises(InputError, match=r"holds trips, sites\..*`member`"):
            read_here(content)
        for name, table in tables.items():
            assert read_here(content, member=name).frame.rows() == table.rows()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("survey.rda", in_r)
        archive.writestr("other.csv", "a\n1\n")
    assert read_here(buffer.getvalue(), member="survey.rda", sheet="sites").frame.columns == ["b", "c"]


def excel_with_a_bad_date(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["id", 1, 2, 3])
        sheet.write_column(
            0, 1, ["x", 45_000, 45_001, 99_999_999], book.add_format({"num_format": "yyyy-mm-dd"})
        )


def stata_with_bad_text(path):
    pyreadstat.write_dta(pl.DataFrame({"id": [1.0, 2.0, 3.0], "x": ["Süd", "Süd", "SQd"]}), path)
    path.write_bytes(path.read_bytes().replace(b"SQd", b"S\xfcd"))


DATES = pl.DataFrame({"id": [1.0, 2.0, 3.0], "x": [23_000.0, 23_001.0, 99_999_999.0]})
BAD_CELLS = {
    "stata date": (
        partial(pyreadstat.write_dta, DATES, variable_format={"x": "%td"}),
        "99999999",
        "99999999",
    ),
    "excel date": (excel_with_a_bad_date, "99999999", "99999999"),
    "stata text": (stata_with_bad_text, "Süd", "Windows-1252"),
    "text": ("id,x\n1,Süd\n2,Süd\n3,".encode() + b"S\xfcd\n", "Süd", r"1 line (4)"),
    "null": ("id,x\n1,20\n2,30\n3,1\x005\n", "1\ufffd5", "holds numbers, but"),
    "percent": ("id,x\n1,20\n2,30\n3,15%\n", "15% (?)", "`percent`"),
    "no percent": ("id,x\n1,20%\n2,30%\n3,15\n", "15 (?)", "`percent`"),
    "mark": ("id;x\n1;20\n2;30\n3;1.234\n", "1.234 (?)", "`decimal`"),
    "list": (json.dumps([{"id": i, "x": x} for i, x in enumerate([5, 6, [7]], 1)]), "[7]", "[7]"),
    "long": (f'id,x\n1,a\n2,b\n3, "{"c" * 200_000}"\n', "c" * 200_000, "commas"),
}


@pytest.mark.parametrize("name", BAD_CELLS)
def test_one_bad_cell_does_not_refuse_a_file(read_here, name):
    content, cell, note = BAD_CELLS[name]
    reading = read_here(content)
    assert reading.frame["id"].to_list() == [1, 2, 3]
    assert reading.frame["x"][2] == cell
    assert note in " ".join(reading.notes)


def test_only_a_file_that_breaks_its_format_is_called_damaged(read, tmp_path, monkeypatch):
    pyreadstat.write_dta(DATES, path := tmp_path / "whole")
    with pytest.raises(InputError, match="damaged"):
        read(path.read_bytes()[:700])

    monkeypatch.setattr(statistical, "column_of", lambda values: 1 / 0)
    monkeypatch.setattr(isolated, "_cap_resources", lambda: None)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"{}")))
    isolated._main(path, "Stata", tmp_path)
    message = json.loads((tmp_path / "answer").read_text())["error"]
    assert "ZeroDivisionError" in message
    assert "damaged" not in message


def test_a_cover_sheet_does_not_win_over_the_data(read_here):
    data = [["a", "b"], [1, 2], [3, 4]]
    for name, cover in {
        "Study": [["Survey", "Fares"], ["By", "Doe"], ["Wave", 3]],
        "Codebook": data * 2,
    }.items():
        assert read_here(partial(workbook, **{name: cover}, Data=data)).frame.rows() == [(1, 2), (3, 4)]


def test_a_sheet_keeps_the_zeros_that_it_shows_and_tells_of_hidden_rows(read_here):
    def save(path):
        with xlsxwriter.Workbook(path) as book:
            book.add_worksheet("Read me")
            sheet = book.add_worksheet()
            sheet.write_column("C3", ["id", 1, 2])
            sheet.write_column("D3", ["zip", 2134, 10001], book.add_format({"num_format": "00000"}))
            sheet.set_row(4, options={"hidden": True})

    reading = read_here(save)
    assert reading.frame.rows() == [(1, "02134"), (2, "10001")]
    assert "1 row that the sheet has hidden or filtered out (5)" in reading.doubts[-1].message


@pytest.mark.parametrize("layout", ["columns", "index", "split", "records"])
def test_each_layout_of_pandas_json_is_read(read_here, layout):
    text = pandas.DataFrame({"a": [1, 2, 3], "b": ["x", None, "z"]}, index=[9, 10, 2]).to_json(orient=layout)
    assert read_here(text).frame.rows() == [(1, "x"), (2, None), (3, "z")]


@pytest.mark.parametrize(
    "kind", ["small whole", "wide whole", "rounded", "finer at last", "continuous", "with a word"]
)
def test_a_profile_agrees_with_pandas(kind, monkeypatch):
    monkeypatch.setattr("hicks.tables.profile.SLICE_ROWS", 100)
    draws = np.random.default_rng(1).normal(size=1001)
    values = {
        "small whole": np.clip(draws * 60, -128, 127).astype(np.int8),
        "wide whole": draws.round(1).astype(np.int64) * 10**12,
        "finer at last": np.append(draws[:-1].round(1) + 0.0, -9.12345),
        "continuous": np.append(draws[:-2], [0.5, 0.5]),
    }.get(kind, draws.round(1) + 0.0)
    column = pl.Series("x", values).scatter(0, None)
    info = profile(column.cast(pl.String).scatter(0, "ask") if kind == "with a word" else column)
    expected = pandas.Series(values[1:]).astype(float)
    assert [info.minimum, info.median, info.maximum] == pytest.approx(expected.quantile([0, 0.5, 1]).tolist())
    assert [each.count for each in info.commonest] == expected.value_counts().head(5).tolist()
    assert all((expected == float(each.value)).sum() == each.count for each in info.commonest)
