import polars as pl
import pytest

from schemas.errors import InputError
from tests.tables.specs import SITES, VISITS, choices, long, shaped

COLUMNS = ["id", "alt", "choice", "price", "age"]


def wide_file(pattern="price_{}", **columns):
    prices = {pattern.format("bus"): [1, 3, 5, 7], pattern.format("car"): [2.0, 4.0, 6.0, 8.0]}
    people = {"id": [1, 1, 2, 2], "choice": ["bus", "car", "car", "bus"], "age": [30, 30, 60, 60]}
    return pl.DataFrame(people | prices | columns)


@pytest.mark.parametrize("pattern", ["price_{}", "price.{}", "{}_PRICE", "{}Price", "Price {}"])
def test_the_usual_names_unfold_unaided(pattern):
    _, tables, notes = shaped(wide_file(pattern), wide=True)
    assert tables["data"].frame[COLUMNS].equals(choices()[COLUMNS])
    assert tables["data"].frame["task"].to_list() == tables["data"].rows.tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    assert notes == ["Read as wide, with 2 values of `alt`: bus, car."]


def test_codes_patterns_and_numbers_say_what_names_cannot():
    data = wide_file("{}_CO", choice=[1, 2, 2, 1], bus_HE=[10] * 4)
    wide = {"alternatives": {"bus": 1, "car": 2}, "columns": {"price": "{}_CO", "HE": {"car": 0}}}
    frame = long(data, wide=wide, reads=["price", "wait"], derived={"wait": "HE / 2"})
    assert frame[COLUMNS].equals(choices()[COLUMNS])
    assert frame["wait"].to_list() == [5, 0] * 4


def test_the_choice_may_be_one_flag_per_alternative():
    data = wide_file(choice_bus=[1, 0, 0, 1], choice_car=[0, 1, 1, 0]).drop("choice")
    assert long(data, wide=True)[COLUMNS].equals(choices()[COLUMNS])


def test_a_choice_of_0_or_1_in_a_wide_file_is_a_label():
    data = pl.DataFrame(
        {"id": [1, 1], "choice": [0, 1], "price0": [1, 2], "price1": [3, 4], "priceless": [0, 0]}
    )
    assert long(data, wide=True)["choice"].to_list() == [1, 0, 0, 1]


def test_a_file_without_ids_has_a_person_in_each_row_and_says_so():
    _, tables, notes = shaped(wide_file().drop("id"), wide=True)
    assert tables["data"].labels("id").names == ["1", "2", "3", "4"]
    assert "each of its 4 rows is one person" in notes[-1]


@pytest.mark.parametrize("names", [["trips_01", "trips_02"], ["1", "2"]])
def test_one_count_column_per_site(names):
    data = pl.DataFrame({names[0]: [0, 2], names[1]: [3, 1], "miles1": [10, 40], "miles2": [20, 30]})
    _, tables, _ = shaped(data, SITES, **VISITS, wide=True, derived={"cost": "miles + fee"})
    assert tables["data"].frame["alt", "trips", "cost"].rows() == [
        ("1", 0, 10),
        ("2", 3, 25),
        ("1", 2, 40),
        ("2", 1, 35),
    ]


@pytest.mark.parametrize(
    ("data", "fields", "message"),
    [
        (choices(), {}, "already has a column `alt`"),
        (wide_file(), {"reads": ["price", "prise"]}, "no column `prise`. Did you mean `price`"),
        (wide_file("cost_{}"), {}, "No alternatives show"),
        (wide_file(choice=[1, 2, 2, 1]), {}, "If they are codes"),
        (wide_file(), {"person": "idd"}, "Did you mean `id`"),
        (wide_file(time_bus=[1] * 4, time_air=[1] * 4), {"reads": ["price", "time"]}, "do not agree"),
        (wide_file(), {"wide": {"alternatives": ["bus", "car", "air"]}}, "no column for the `price` of air"),
        (wide_file(price=[0] * 4), {"wide": {"alternatives": ["bus", "car"]}}, "Say in `columns`"),
        (wide_file(bus_price=[0] * 4), {}, "all fit the alternative `bus`"),
        (wide_file(price_car=[1, None, 1, 1]), {}, r"`price` is missing in 1 row \(2\)"),
    ],
)
def test_a_doubtful_layout_is_refused_with_its_cure(data, fields, message):
    with pytest.raises(InputError, match=message):
        long(data, **{"wide": True} | fields)


@pytest.mark.parametrize(("name", "most"), [("max_rows", 7), ("max_job_bytes", 100)])
def test_the_unfolded_table_must_be_within_the_limits(limit, name, most):
    limit(name, most)
    with pytest.raises(InputError, match=f"after unfolding.*HICKS_{name.upper()}"):
        long(wide_file(), wide=True)
