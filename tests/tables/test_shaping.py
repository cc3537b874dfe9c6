import polars as pl
import pytest

from hicks.tables.design import Design
from hicks.tables.shaping import shape
from schemas.errors import InputError
from tests.tables.specs import SITES, TRIPS, VISITS, Spec, choices, long, shaped

FLAGS = choices()["choice"].to_list()


def test_names_match_whatever_their_case_and_outer_spaces():
    data = choices().rename({"id": "ID", "price": "Price "})
    table = shaped(data, reads=["price", " AGE"])[1]["data"]
    assert table.numbers("PRICE").tolist() == choices()["price"].to_list()
    assert table.labels("id").names == ["1", "2"]


def test_a_name_that_fits_two_columns_must_be_exact():
    data = choices(PRICE=[0.0] * 8)
    assert long(data)["price"].sum() == 36
    with pytest.raises(InputError, match="could mean any of `price`, `PRICE`"):
        long(data, reads=["Price"])


@pytest.mark.parametrize(
    "recorded",
    [
        [float(flag) for flag in FLAGS],
        [bool(flag) for flag in FLAGS],
        ["Yes" if flag else "no" for flag in FLAGS],
        ["bus", "bus", "car", "car", "Car", "Car", "bus", "bus"],
    ],
)
def test_a_choice_may_be_recorded_in_any_usual_way(recorded):
    assert long(choices(choice=recorded))["choice"].to_list() == FLAGS


def test_labels_are_told_from_flags_when_the_alternatives_are_0_and_1():
    assert long(choices(alt=[0, 1] * 4))["choice"].to_list() == FLAGS
    assert long(choices(alt=[0, 1] * 4, choice=[0.0, 0, 1, 1, 1, 1, 0, 0]))["choice"].to_list() == FLAGS


@pytest.mark.parametrize(
    ("recorded", "message"),
    [
        (["bus"] * 6 + ["tram"] * 2, r"is tram in 2 rows \(7, 8\), which is none of the alternatives"),
        ([1, 0, 0, 2, 0, 1, 1, 0], r"neither in 1 row \(4\)"),
    ],
)
def test_a_choice_that_is_no_alternative_is_refused_by_row(recorded, message):
    with pytest.raises(InputError, match=message):
        long(choices(choice=recorded))


def test_derived_columns_build_on_each_other_and_may_replace_a_column():
    frame = long(choices(), derived={"price": "price / 2", "twice": "2 * price"}, where="twice > 4")
    assert frame["price"].to_list() == [2.5, 3, 3.5, 4]


def test_rows_that_where_leaves_out_cannot_be_an_error():
    data = choices(age=["30"] * 6 + ["refused"] * 2, price=[1.0] * 7 + [None])
    frame = long(data, derived={"decades": "age / 10"}, reads=["price", "decades"], where="age != 'refused'")
    assert frame["decades"].to_list() == [3] * 6


def test_a_filter_that_leaves_nothing_is_refused():
    with pytest.raises(InputError, match=r"holds in no row.*Did you mean `car`"):
        long(choices(), where="alt == 'cars'")


def test_site_columns_can_be_derived_and_mixed_into_data():
    derived = {"cost": "miles / 10 + fee", "clarity": "sqrt(depth)"}
    _, tables, _ = shaped(
        TRIPS, SITES, **VISITS | {"reads": ["cost"]}, site_reads=["clarity"], derived=derived
    )
    assert tables["data"].numbers("cost").tolist() == [1, 7, 8, 4]
    assert tables["sites"].numbers("clarity").tolist() == [2, 1]


def test_a_site_covariate_cannot_rest_on_a_person():
    with pytest.raises(InputError, match="`age` is a column of `data`"):
        shaped(TRIPS, SITES, **VISITS, site_reads=["x"], derived={"x": "depth * age"})


def test_missing_values_are_refused_with_a_count_and_the_rows():
    data = choices(price=[1.0, None, 3, 4, 5, 6, None, 8])
    with pytest.raises(InputError, match=r"`price` is missing in 2 rows \(2, 7\).*\"drop\""):
        long(data)
    with pytest.raises(InputError, match=r"`cost`, derived from `price`, is missing in 2 rows"):
        long(data, reads=["cost"], derived={"cost": "price + 0"})
    assert len(long(data, reads=["age"])) == 8


def test_dropping_takes_the_whole_task_and_says_so():
    _, tables, warnings = shaped(choices(price=[1.0, None, 3, 4, 5, 6, 7, 8]), missing="drop")
    assert tables["data"].rows.tolist() == [3, 4, 5, 6, 7, 8]
    assert warnings == ["Dropped 1 task of 4 for missing values in `price`: 2 rows (1, 2)."]


def test_dropping_takes_the_whole_person_where_there_are_no_tasks():
    _, tables, warnings = shaped(
        TRIPS.with_columns(miles=pl.Series([1, 2, None, 4])), **VISITS, missing="drop"
    )
    assert tables["data"].labels("id").names == ["1"]
    assert "1 person of 2" in warnings[0]


def test_a_row_without_an_id_never_leaves_part_of_a_task_behind():
    lost = [1, None, 1, 1, 2, 2, 2, 2]
    assert long(choices(id=lost, task=[1, 1, 2, 2, 3, 3, 4, 4]), missing="drop")["price"][0] == 3
    assert long(choices(task=[1, None, 2, 2, 1, 1, 2, 2]), missing="drop")["price"][0] == 5
    with pytest.raises(InputError, match="cannot be told whose rows"):
        long(choices(id=lost), missing="drop")


def test_a_filter_on_a_missing_value_is_never_decided_silently():
    data = choices(age=[30, None, 30, 30, 60, 60, 60, 60])
    with pytest.raises(InputError, match=r"missing or undefined in 1 row \(2\)"):
        long(data, where="age >= 18")
    assert long(data, where="age >= 18", missing="drop")["price"][0] == 3


def test_an_unavailable_alternative_may_have_blank_cells():
    data = choices(
        price=[1.0, None] + [1.0] * 6, choice=[1, None, *FLAGS[2:]], offered=["yes", "no"] + ["yes"] * 6
    )
    assert long(data, available="offered")["choice"].to_list() == FLAGS


def test_one_stray_word_is_reported_by_row_and_makes_no_dummies():
    table = shaped(choices(price=["1", "2", "3", "4", "ask", "6", "7", "8"]))[1]["data"]
    with pytest.raises(InputError, match=r"has ask in 1 row \(5\)"):
        Design.learn(table, ["price"]).matrix(table)


def test_data_to_predict_for_need_no_choice():
    for data in (choices().drop("choice"), choices(choice=[None] * 8)):
        assert "choice" not in shape(Spec(), {"data": data}, need_outcome=False)[0]["data"]


def test_two_spellings_of_one_label_are_refused_but_ids_are_exact():
    with pytest.raises(InputError, match=r"`alt` is `bus` elsewhere, but `Bus` in 1 row \(3\)"):
        long(choices(alt=["bus", "car", "Bus", "car"] + ["bus", "car"] * 2))
    assert long(choices(id=["ab"] * 4 + ["AB"] * 4, alt=["a", "A"] * 4))["id"].n_unique() == 2
