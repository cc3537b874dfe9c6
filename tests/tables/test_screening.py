"""Codes for missing answers, among the numbers that a model uses."""

import json
import re

import numpy as np
import polars as pl
import pytest

from hicks.tables.cells import as_numbers
from hicks.tables.reading import read_frame, read_table
from hicks.tables.shaping import shape
from hicks.tables.suspects import suspects
from schemas.datasets import Variable
from schemas.errors import InputError
from tests.tables.specs import Spec

ROWS = 1200


class Priced(Spec):
    price: str = "cost"
    reads: tuple[str, ...] = ("cost", "minutes")


def survey(**codes):
    """Choices between two modes, with these codes in every 50th row."""
    rng, row = np.random.default_rng(1), np.arange(ROWS)
    columns = {"cost": rng.uniform(1, 9, ROWS).round(2), "minutes": rng.integers(10, 60, ROWS)}
    columns |= {name: np.where(row % 50 == 0, code, columns[name]) for name, code in codes.items()}
    ids = {"id": row // 8, "task": row // 2 % 4, "alt": np.where(row % 2, "car", "bus"), "choice": row % 2}
    return pl.DataFrame(ids | columns)


def screened(data, codebook=None, **fields):
    tables, findings = shape(Priced(**fields), {"data": data}, codebooks={"data": codebook or {}})
    return tables["data"].frame, [f for f in findings if f.severity == "serious"]


def cure(finding, field):
    return {field: json.loads(re.search(rf'"{field}": (\{{.*?\}})', finding.message)[1])}


REFUSED = {"minutes": Variable(value_labels={"61": "Refused"})}


@pytest.mark.parametrize(
    ("column", "value", "code", "fields"),
    [
        ("minutes", 999, "missing_code", {}),
        ("cost", -99, "missing_code", {}),
        ("cost", -0.37, "negative_price", {}),
        ("minutes", 61, "labelled_value", {"codebook": REFUSED}),
        ("minutes", 999, "missing_code", {"derived": {"hours": "minutes / 60"}, "reads": ["hours"]}),
        ("minutes", 999, "missing_code", {"derived": {"minutes": "minutes / 60 if minutes > 0 else 0"}}),
        ("cost", -0.37, "negative_price", {"derived": {"cost": "cost / 100"}}),
    ],
)
def test_a_code_is_named_with_its_count_and_both_cures_work(column, value, code, fields):
    data = survey(**{column: value})
    frame, (finding,) = screened(data, **fields)
    assert frame.height == ROWS
    assert finding.code == code
    assert re.match(rf'`{column}` is {value}( \("Refused"\))? in 24 rows', finding.message)
    frame, findings = screened(data, **fields, **cure(finding, "missing_codes"), missing="drop")
    assert (frame.height, findings) == (ROWS - 48, [])
    frame, findings = screened(data, **fields, **cure(finding, "real_values"))
    assert (frame.height, findings) == (ROWS, [])


@pytest.mark.parametrize(
    "fields",
    [
        {"reads": ["cost"]},
        {"where": "minutes != 999"},
        {"derived": {"minutes": "30 if minutes == 999 else minutes"}},
        {"derived": {"minutes": "minutes if minutes < 900 else 30"}},
        {"derived": {"open": "minutes < 900"}, "available": "open"},
    ],
)
def test_a_code_that_the_model_never_uses_is_no_finding(fields):
    assert screened(survey(minutes=999), **fields)[1] == []


def test_codes_may_be_words_or_labels_and_reach_the_columns_of_a_wide_file():
    words = survey(minutes=61).with_columns(pl.col("minutes").cast(pl.String).replace("61", "no idea"))
    for data, code in ((words, "no idea"), (survey(minutes=61), "refused")):
        assert (
            screened(data, REFUSED, missing_codes={"Minutes": [code]}, missing="drop")[0].height == ROWS - 48
        )
    wide = survey(minutes=999).pivot("alt", index=["id", "task"])
    assert "`minutes` is 999" in screened(wide, wide=True)[1][0].message
    for name in ("minutes", "minutes_bus"):
        assert screened(wide, wide=True, missing_codes={name: [999]}, missing="drop")[0].height == ROWS - 48


def test_a_code_in_the_table_of_sites_is_found_and_settled():
    data = pl.DataFrame({"id": [1] * 8, "alt": range(8), "trips": [1] * 8})
    frames = {"data": data, "sites": pl.DataFrame({"alt": range(8), "depth": [1, 3, 2, -99, 5, 2, 7, 4]})}
    fields = {"task": None, "count": "trips", "reads": [], "site_reads": ["depth"]}
    assert "`depth` of `sites` is -99 in 1 row (4)" in shape(Spec(**fields), frames)[1][0].message
    with pytest.raises(InputError, match="`depth` is missing in 1 row"):
        shape(Spec(**fields, missing_codes={"depth": [-99]}), frames)


@pytest.mark.parametrize(("name", "message"), [("minuts", "Did you mean `minutes`"), ("hours", "is derived")])
def test_codes_for_a_column_that_the_file_lacks_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        screened(survey(), missing_codes={name: [999]}, derived={"hours": "minutes / 60"})


def among(values):
    return suspects(pl.Series(values), pl.Series(np.arange(len(values))))


def columns(rng):
    return {
        "scale": rng.integers(1, 6, 2000),
        "age": rng.integers(18, 90, 2000),
        "skewed": rng.lognormal(4, 1, 2000).round(),
        "centred": rng.normal(0, 5, 2000).round(),
        "counts": rng.negative_binomial(0.3, 0.05, 2000),
        "effects": rng.choice([-1, 0, 1], 2000, p=[0.1, 0.4, 0.5]),
        "changes": rng.choice([-5, 0, 5, 10, 15, 20], 2000),
        "shelf prices": rng.choice([299, 399, 499, 999], 2000),
        "levels": rng.choice([1, 2, 3, 9], 2000),
    }


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("scale", [9]),
        ("scale", [8, 9]),
        ("scale", [-1]),
        ("scale", [77, 88, 99]),
        ("age", [-9, -8]),
        ("age", [998, 999]),
        ("skewed", [999]),
        ("skewed", [99_999]),
        ("centred", [-99]),
        ("counts", [999]),
        ("shelf prices", [9999]),
    ],
)
def test_the_usual_codes_are_found(name, codes):
    values = columns(np.random.default_rng(1))[name].astype(float)
    values[:30] = np.resize(codes, 30)
    assert among(values) == codes


def test_ordinary_columns_have_no_suspects():
    for seed in range(20):
        for name, values in columns(np.random.default_rng(seed)).items():
            assert among(values) == [], (name, seed)


def test_a_scale_with_labels_at_its_ends_is_no_finding():
    data = survey().with_columns(pl.col("minutes") % 5 + 1)
    assert screened(data, {"minutes": Variable(value_labels={"1": "Never", "5": "Always"})})[1] == []


def test_no_column_of_the_public_data_raises_an_alarm(reference_data):
    paths = [path for path in reference_data.glob("*/*.csv") if path.name != "published_estimates.csv"]
    alarms = []
    for path in paths:
        reading = read_table(path)
        alarms += [
            (path.name, f.message) for f in reading.doubts if f.code in ("rows_left_out", "total_kept")
        ]
        for column in reading.frame.select(pl.selectors.numeric()):
            values = as_numbers(column).drop_nulls().to_numpy()
            # Taking every row for another person makes an alarm likelier.
            if found := among(values):
                alarms.append((path.name, column.name, found))
    assert paths
    assert alarms == []


def test_a_day_in_a_condition_includes_its_evening_and_may_be_written_as_the_file_wrote_it():
    stamps = np.where(np.arange(ROWS) < 400, "31.03.2024 18:30", "01.04.2024 00:00")
    reading = read_frame(survey().with_columns(date=stamps))
    for where in ('date <= "2024-03-31"', 'date == "31.03.2024"', 'date < "2024-03-31 19:00"'):
        assert screened(reading.frame, reading.codebook, where=where)[0].height == 400
    stored = {"data": reading.frame}
    assert len(shape(Priced(where='date <= "2024-03-31"'), stored)[0]["data"]) == 400
    assert len(shape(Priced(where='date <= "2024-04-01"').as_in_format_1(), stored)[0]["data"]) == 400


def test_a_duration_is_compared_with_a_clock_and_its_unit_is_pointed_out():
    data = survey()
    reading = read_frame(data.with_columns(pl.format("0:{}", "minutes").alias("minutes")))
    fields = {"frames": {"data": reading.frame}, "codebooks": {"data": reading.codebook}}
    tables, (finding,) = shape(Priced(where='minutes > "0:30"'), **fields)
    assert len(tables["data"]) == (data["minutes"] > 30).sum()
    tables, findings = shape(Priced(**cure(finding, "derived")), **fields)
    assert (tables["data"].frame["minutes"].to_list(), findings) == (data["minutes"].to_list(), [])
