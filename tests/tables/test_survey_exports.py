"""Totals, headers of several rows, and the layouts of survey programs."""

import numpy as np
import polars as pl
import pytest

from hicks.tables.reading import read_frame
from schemas.errors import InputError
from tests.tables.dialects import SAVERS
from tests.tables.specs import choices, long, shaped


def trips(rows=30, seed=1):
    rng = np.random.default_rng(seed)
    counts = {"trips": rng.poisson(1.0, rows), "cost": rng.uniform(5, 2000, rows).round(2)}
    return pl.DataFrame({"id": np.arange(1, rows + 1).astype(str), **counts})


def summed(table, name, how="sum"):
    return getattr(table.drop("id"), how)().select(pl.lit(name, pl.String).alias("id"), pl.all().round(2))


def stacked(*parts):
    return pl.concat(parts, how="vertical_relaxed")


TRIPS = trips()
WITH_TOTALS = {
    "any name": stacked(TRIPS, summed(TRIPS, "All households")),
    "no name": stacked(TRIPS, summed(TRIPS, None)),
    "the next id": stacked(TRIPS, summed(TRIPS, "31")),
    "sum and mean": stacked(TRIPS, summed(TRIPS, "All"), summed(TRIPS, "Average", "mean")),
    "on top": stacked(summed(TRIPS, "Everyone"), TRIPS),
    "subtotals": stacked(
        TRIPS[:9],
        summed(TRIPS[:9], "North Total"),
        TRIPS[9:],
        summed(TRIPS[9:], "South Total"),
        summed(TRIPS, "Grand Total"),
    ),
}


@pytest.mark.parametrize("dialect", ["plain", "excel_german"])
@pytest.mark.parametrize("name", WITH_TOTALS)
def test_totals_are_known_by_being_the_sums(read, name, dialect):
    reading = read(lambda path: SAVERS[dialect](WITH_TOTALS[name], path))
    assert reading.frame.rows() == read_frame(TRIPS).frame.rows()
    assert any("totals" in finding.message for finding in reading.doubts)


def test_totals_need_no_column_of_ids_and_stay_if_asked(read):
    text = WITH_TOTALS["no name"].drop("id").write_csv()
    assert (read(text).frame.height, read(text, footer=0).frame.height) == (30, 31)


def test_the_totals_of_a_dataframe_stay_with_a_serious_finding():
    reading = read_frame(WITH_TOTALS["any name"])
    assert (reading.frame.height, [finding.severity for finding in reading.doubts]) == (31, ["serious"])


@pytest.mark.parametrize("name", ["Average", "Mean", "Total", "Sum"])
def test_a_real_row_is_not_dropped_for_its_name(read, name):
    # Its clarity is the mean of the others, and its fee their mean once rounded.
    reading = read(f"site,clarity,fee\nGood,3.1,2\nPoor,0.5,1\n{name},1.8,2\n")
    assert reading.frame["site"].to_list() == ["Good", "Poor", name]
    assert bool(reading.doubts) == (name in ("Total", "Sum"))


def test_no_row_of_a_small_random_table_is_taken_for_a_total(read):
    for seed in range(60):
        table = trips(3 + seed % 10, seed).with_columns(pl.col("cost") // 500)
        assert read(table.write_csv()).frame.height == table.height


BODY = "1,bus,3,4,30,40\n2,car,5,6,50,60\n3,car,7,8,20,10\n"
NAMES = ["id", "pick", "cost_bus", "cost_car", "time_bus", "time_car"]


@pytest.mark.parametrize(
    "header",
    [
        "id,pick,cost,,time,\n,,bus,car,bus,car\n",
        ",,cost,,time,\nid,pick,bus,car,bus,car\n",
        "id,pick,cost,cost,time,time\n,,bus,car,bus,car\n",
        "Fares survey,,,,,\n\nid,pick,cost,,time,\n,Response,bus,car,bus,car\n",
        ",".join(NAMES) + "\n,,EUR,EUR,min,min\n",
    ],
)
def test_two_rows_of_names_are_joined(read, header):
    frame = read(header + BODY).frame
    assert (frame.columns, frame["id"].to_list()) == (NAMES, [1, 2, 3])


def test_the_lower_names_may_be_numbers_or_stand_alone(read):
    frame = read("id,pick,cost,,time,\n,,1,2,1,2\n" + BODY).frame
    assert (frame.columns[2:], frame.height) == (["cost_1", "cost_2", "time_1", "time_2"], 3)
    frame = read(",,cost,,time,,\nid,pick,bus,car,bus,car,age\n" + BODY.replace("\n", ",9\n")).frame
    assert frame.columns == [*NAMES, "age"]


def test_surveymonkeys_second_row_is_no_respondent(read):
    frame = read(
        "RespondentID,Lake?,Sex\n,Response,Response\n" + "".join(f"{i},Storm,Male\n" for i in range(4))
    ).frame
    assert (frame.columns, frame.height) == (["RespondentID", "Lake?", "Sex"], 4)


@pytest.mark.parametrize("answers", [("bus", "car"), ("1", "2")])
def test_a_qualtrics_export_gives_its_names_and_keeps_its_questions(read, answers):
    question = '"Which, if any?' + "\n<tr><td></td></tr>" * 300 + '"'
    ids = '"{""ImportId"":""id""}","{""ImportId"":""QID1""}"'
    reading = read(f"ResponseId,Q1\nResponse ID,{question}\n{ids}\nR_a,{answers[0]}\nR_b,{answers[1]}\n")
    assert reading.frame.cast(pl.String).rows() == [("R_a", answers[0]), ("R_b", answers[1])]
    assert reading.codebook["Q1"].label == "Which, if any?"


def test_an_accountants_dash_is_zero(read):
    assert read("id,fee\n1, $3.96 \n2, $-   \n3, $ - \n").frame["fee"].to_list() == [3.96, 0, 0]


def test_a_repeated_name_is_answered_with_both_columns(read):
    with pytest.raises(InputError, match=r"Did you mean `price \(column 5\)` or `price \(column 6\)`"):
        long(read(choices().write_csv().replace("age", "price")).frame)


@pytest.mark.parametrize("others", [0, None])
def test_sawtooths_answer_in_the_first_row_is_the_choice(others):
    data = choices(alt=[1, 2] * 4, choice=[1, others, 2, others, 2, others, 1, others])
    assert long(data.reverse())["choice"].reverse().to_list() == choices()["choice"].to_list()


def test_a_mistyped_flag_is_not_taken_for_sawtooths_layout():
    with pytest.raises(InputError):
        long(choices(alt=[1, 2] * 4, choice=[2, 0, 0, 1, 0, 1, 1, 0]))


def test_ngenes_alternatives_are_chosen_by_their_numbers():
    data = pl.DataFrame({"id": [1, 2], "choice": [2, 1], "alt1.price": [1, 2], "alt2.price": [3, 4]})
    assert long(data, wide=True).select("alt", "choice").rows() == [
        ("alt1", 0),
        ("alt2", 1),
        ("alt1", 1),
        ("alt2", 0),
    ]


def test_top_coded_numbers_are_categories_but_a_stray_word_makes_none():
    for word, is_text in (("2+", True), ("3 or more", True), ("refused", False)):
        data = choices(stops=["0", "1", word, "0", "1", "0", "1", "0"])
        assert shaped(data, reads=["stops"])[1]["data"].is_text("stops") == is_text
