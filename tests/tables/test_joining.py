import polars as pl
import pytest

from hicks.tables.shaping import shape
from schemas.datasets import Variable
from schemas.errors import InputError
from tests.tables.specs import Spec

DESIGN = pl.DataFrame(
    {
        "version": [1, 1, 1, 1, 2, 2],
        "task": [1, 1, 2, 2, 1, 1],
        "alt": ["bus", "car"] * 3,
        "price": range(1, 7),
    }
)
ANSWERS = pl.DataFrame(
    {"id": [7, 7, 8], "version": [1, 1, 2], "task": [2, 1, 1], "choice": ["car", "bus", "car"]}
)
LONG = [(7, 1, "bus", 1, 1), (7, 1, "car", 2, 0), (7, 2, "bus", 3, 0), (7, 2, "car", 4, 1)]
LONG += [(8, 1, "bus", 5, 0), (8, 1, "car", 6, 1)]
KEYS = ["version", "task"]


def joined(data, other, keys=KEYS, codebooks=None, **fields):
    spec = Spec(join="other", join_on=keys, **fields)
    tables, _ = shape(spec, {"data": data, "join": other}, codebooks=codebooks)
    return sorted(tables["data"].frame.select("id", "task", "alt", "price", "choice").rows())


def test_every_shape_of_design_and_answers_gives_the_same_long_table():
    wide = DESIGN.pivot("alt", index=KEYS, values="price").rename({"bus": "price_bus", "car": "price_car"})
    by_row = ANSWERS.join(DESIGN.drop("price"), on=KEYS)
    assert joined(ANSWERS, DESIGN) == LONG
    assert joined(ANSWERS, wide, wide=True) == LONG
    assert joined(by_row, DESIGN, [*KEYS, "alt"]) == LONG
    assert joined(DESIGN, ANSWERS) == LONG
    assert joined(ANSWERS, DESIGN, [*KEYS, "alt"], wide={"alternatives": ["bus", "car"]}) == LONG
    other = DESIGN.rename({"version": "Block"}).cast({"Block": pl.Float64})
    assert joined(ANSWERS, other, {"version": "block", "task": "task"}) == LONG


def test_keys_match_by_label_where_two_files_code_them_differently():
    codebooks = {
        "data": {"version": Variable(value_labels={"1": "A", "2": "B"})},
        "join": {"version": Variable(value_labels={"2": "A", "1": "B"})},
    }
    assert joined(ANSWERS, DESIGN.with_columns(version=3 - pl.col("version")), codebooks=codebooks) == LONG


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (pl.concat([DESIGN, DESIGN[0]]), r"repeats version 1 with task 1 with alt bus, in 2 rows \(1, 7\)"),
        (DESIGN[:4], r"no row for version 2 with task 1, which `data` has in 1 row \(3\)"),
        (DESIGN.with_columns(pl.col("version").replace(2, None)), r"missing in 2 rows \(5, 6\) of `join`"),
        (DESIGN.drop("version"), "`join` has no column `version`"),
    ],
)
def test_keys_that_repeat_or_are_missing_are_refused(design, message):
    for where in (None, "price > 0"):
        with pytest.raises(InputError, match=message) as refusal:
            joined(ANSWERS, design, where=where, missing="drop")
        assert refusal.value.pointer == "/model/join_on"


def test_rows_without_a_partner_can_be_left_out():
    answers = ANSWERS.with_columns(pl.col("version").replace(2, None))
    with pytest.raises(InputError, match="no row for version blank"):
        joined(answers, DESIGN)
    assert joined(answers, DESIGN, where="not is_missing(version)") == LONG[:4]


def test_a_column_in_which_the_tables_differ_is_not_picked_in_silence():
    answers = ANSWERS.with_columns(price=0)
    with pytest.raises(InputError, match=r"`price \(data\)` or `price \(join\)`"):
        joined(answers, DESIGN)
    assert joined(answers, DESIGN, derived={"price": "`price (join)`"}) == LONG
