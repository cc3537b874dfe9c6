from contextlib import suppress

import numpy as np
import polars as pl
import pytest

from hicks.tables.shaping import shape
from hicks.welfare.counterfactual import apply_scenario
from schemas.errors import InputError
from schemas.families.block_rate import BlockRateSpec
from schemas.scenarios import Scenario
from tests.tables.noise import random_expressions
from tests.tables.specs import SITES, TRIPS, VISITS, choices, shaped

CHAIN = {"derived": {"cost": "2 * price + age", "half": "cost / 2"}, "reads": ["half"]}
LAKES = VISITS | {
    "sites": SITES,
    "derived": {"clarity": "2 * depth", "cost": "miles + fee", "appeal": "clarity * age"},
    "reads": ["cost", "appeal"],
    "site_reads": ["clarity"],
}


def applied(*changes, data=None, **fields):
    spec, tables, _ = shaped(choices() if data is None else data, **fields)
    return apply_scenario(spec, tables, Scenario(name="s", changes=list(changes)), "/scenarios/0")


def column(counterfactual, name, role="data"):
    return counterfactual.tables[role].column(name).to_list()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"set": 0}, [0, 0, 0, 0, 0, 0, 0, 0]),
        ({"add": 1, "alternatives": ["Car"]}, [1, 3, 3, 5, 5, 7, 7, 9]),
        ({"multiply": 2, "where": "age > 40"}, [1, 2, 3, 4, 10, 12, 14, 16]),
        ({"at_least": 4, "alternatives": ["bus"], "where": "task == 2"}, [1, 2, 4, 4, 5, 6, 7, 8]),
        ({"at_most": 2}, [1, 2, 2, 2, 2, 2, 2, 2]),
        ({"expression": "price + age / 30"}, [2, 3, 4, 5, 7, 8, 9, 10]),
    ],
)
def test_each_operation_changes_only_the_rows_selected(change, expected):
    result = applied({"column": "PRICE", **change})
    assert column(result, "price") == expected
    assert not result.findings


def test_text_and_true_false_columns_can_be_set():
    data = choices(fuel=["oil", "gas"] * 4, open=[True] * 8)
    changes = [{"column": "fuel", "set": "gas"}, {"column": "open", "set": 0, "alternatives": ["bus"]}]
    result = applied(*changes, data=data, reads=["fuel", "open"])
    assert column(result, "fuel") == ["gas"] * 8
    assert column(result, "open") == [False, True] * 4


def test_derived_columns_are_made_again_in_order():
    assert column(applied({"column": "price", "add": 1}, **CHAIN), "half")[:2] == [17, 18]


def test_a_direct_change_to_a_derived_column_survives_a_change_to_its_source():
    direct, source = {"column": "cost", "multiply": 2, "alternatives": ["car"]}, {"column": "price", "add": 1}
    assert column(applied(direct, source, **CHAIN), "half")[:2] == [17, 36]
    assert column(applied(source, direct, **CHAIN), "half")[:2] == [17, 36]


def test_a_column_that_replaced_its_source_is_not_transformed_twice():
    result = applied({"column": "age", "multiply": 2}, derived={"price": "price * age"})
    assert column(result, "price")[:2] == [60, 120]


def test_a_site_change_reaches_both_tables():
    result = applied({"column": "depth", "at_least": 3, "where": "fee < 1"}, data=TRIPS, **LAKES)
    assert column(result, "clarity", "sites") == [8, 6]
    assert column(result, "appeal") == [180, 240, 480, 360]


def test_a_site_column_that_data_repeats_changes_in_both():
    data = TRIPS.with_columns(fee=pl.Series([0, 5, 5, 0]))
    fields = VISITS | {"sites": SITES, "reads": ["fee"], "site_reads": ["fee"]}
    result = applied({"column": "fee", "add": 1}, data=data, **fields)
    assert (column(result, "fee"), column(result, "fee", "sites")) == ([1, 6, 6, 1], [6, 1])
    with pytest.raises(InputError, match="both `data` and `sites`"):
        applied({"column": "fee", "add": 1}, data=data.with_columns(fee=7), **fields)


def test_a_site_cannot_change_for_only_some_people():
    with pytest.raises(InputError, match="cannot differ between people"):
        applied({"column": "depth", "add": 1, "where": "age > 40"}, data=TRIPS, **LAKES)


def test_a_derived_outcome_stays_as_observed():
    fields = VISITS | {"count": "visits", "derived": {"visits": "120 / miles"}}
    assert column(applied({"column": "miles", "add": 5}, data=TRIPS, **fields), "visits") == [12, 6, 4, 3]


def test_removals_and_tariffs_select_rows():
    tariff = {"tariff": {"prices": [1]}, "where": "age < 40"}
    result = applied({"remove": ["car"], "where": "age > 40"}, tariff)
    assert result.removed.nonzero()[0].tolist() == [5, 7]
    assert result.special[0].rows.tolist() == [True] * 4 + [False] * 4


def test_a_new_alternative_copies_another_and_can_then_be_changed():
    result = applied(
        {"new_alternative": "tram", "like": "bus", "values": {"price": 10}},
        {"column": "price", "add": 1, "alternatives": ["tram"], "where": "age > 40"},
        {"remove": ["tram"], "where": "task == 2"},
        derived={"slow": "price * (alt == 'bus')"},
        reads=["slow"],
    )
    assert result.special[0].table.filter(result.special[0].rows).frame["alt", "slow"].rows() == [
        ("tram", 10),
        ("tram", 11),
    ]
    assert result.special[0].rows.nonzero()[0].tolist() == [0, 4]
    assert column(result, "price") == choices()["price"].to_list()
    assert not result.removed.any()
    assert not result.findings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"column": "price", "add": 1, "where": "age > 99"}, "selects no row"),
        ({"remove": ["car"], "where": "age > 99"}, "selects no row"),
        ({"column": "price", "at_least": 0}, "as it was"),
    ],
)
def test_a_change_without_effect_is_warned_of(change, message):
    assert message in applied(change).findings[0].message


def test_an_unread_column_may_change_if_a_later_change_uses_it():
    result = applied({"column": "age", "set": 1}, {"column": "price", "expression": "age"})
    assert column(result, "price") == [1] * 8


@pytest.mark.parametrize(
    ("change", "message", "pointer"),
    [
        ({"column": "prise", "add": 1}, "Did you mean `price`", "/column"),
        ({"column": "age", "add": 1}, "does not read `age`", "/column"),
        ({"column": "choice", "set": 1}, "cannot change", "/column"),
        ({"column": "id", "set": 1}, "cannot change", "/column"),
        ({"column": "w", "set": 1}, "cannot change", "/column"),
        ({"column": "price", "set": "free"}, "is not one", ""),
        ({"column": "price", "multiply": 1e308}, "not finite in 7 rows", ""),
        ({"column": "price", "expression": "gap"}, "missing or not finite in 4 rows", ""),
        ({"column": "price", "add": 1, "where": "gap > 0"}, "is_missing", "/where"),
        ({"column": "price", "add": 1, "alternatives": ["cars"]}, "Did you mean `car`", "/alternatives"),
        ({"remove": ["cars"]}, "Did you mean `car`", "/remove"),
        ({"new_alternative": "car", "like": "bus"}, "already", "/new_alternative"),
    ],
)
def test_a_faulty_change_is_refused_at_its_place(change, message, pointer):
    with pytest.raises(InputError, match=message) as raised:
        applied(change, data=choices(w=[1] * 8, gap=[None, 1] * 4), weight="w")
    assert raised.value.pointer == f"/scenarios/0/changes/0{pointer}"


def test_random_expressions_change_a_column_or_are_refused():
    data, accepted = choices(gap=[None, 1] * 4, fuel=["oil", "gas"] * 4, open=[True, False] * 4), 0
    for number, text in enumerate(random_expressions(np.random.default_rng(2), data.columns, 600)):
        field = {"expression": text} if number % 2 else {"set": 1, "where": text}
        name = ["price", "fuel", "open"][number % 3]
        with suppress(InputError):
            result = applied({"column": name, **field}, data=data, reads=["price", "fuel", "open"])
            assert None not in column(result, name)
            assert np.isfinite(column(result, "price")).all()
            accepted += 1
    assert 100 < accepted < 500


def test_the_blocks_of_a_tariff_dataset_can_be_changed():
    spec = BlockRateSpec(family="block_rate", data="d", tariffs="t", quantity="use", income="income")
    frames = {
        "data": pl.DataFrame({"use": [5], "income": [900]}),
        "tariffs": pl.DataFrame({"price": [1, 2], "threshold": [10, None]}),
    }
    changes = [
        {"column": "price", "add": 1, "where": "is_missing(threshold)"},
        {"column": "threshold", "add": 5},
    ]
    result = apply_scenario(spec, shape(spec, frames)[0], Scenario(name="s", changes=changes), "")
    assert result.tables["tariffs"].frame.rows() == [(1, 15), (3, None)]
