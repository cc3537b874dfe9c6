import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from tests.models.block_rate.designs import MIXED, MODEL, STEPPED, bills, model_of, outcomes_at
from tests.support.calibration.block_rate import draw_at
from tests.support.results import messages

BLOCKS = pl.DataFrame(
    [
        {"tariff": name, "price": float(price), "threshold": end, "fixed": tariff.get("fixed")}
        for name, tariff in MIXED.items()
        for price, end in zip(tariff["prices"], [*tariff.get("thresholds", []), None], strict=True)
    ]
)


def from_dataset(blocks):
    return prepare(
        {"model": MODEL | {"tariffs": "blocks", "taste": "normal"}}, {"data": bills(), "blocks": blocks}
    )


def with_cells(column, *values):
    cells = bills()[column].to_list()
    return bills().with_columns(pl.Series(column, [*values, *cells[len(values) :]], strict=False))


def assert_same(first, second):
    for ours, theirs in zip(first, second, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_dataset_of_blocks_in_any_order_equals_inline_tariffs():
    read, inline = from_dataset(BLOCKS.reverse()).problem, model_of(bills()).problem
    assert_same(read.households.schedules, inline.households.schedules)


def test_a_scenario_can_change_the_dataset_of_blocks():
    model = from_dataset(BLOCKS)
    draw = draw_at(model.problem, -0.6, 0.3, 0.9, 0.2, 0.35)
    by_column = outcomes_at(model, draw, {"column": "price", "multiply": 1.5})[0]
    assert by_column["cv"] == pytest.approx(outcomes_at(model, draw, {"multiply_prices": 1.5})[0]["cv"])


def test_adjacent_blocks_with_equal_prices_are_one_block():
    plain = MIXED | {"repeated": {"prices": [0, 1.0, 3.0, 3.1, 6.0], "thresholds": [5, 14, 20, 26]}}
    assert_same(model_of(bills()).problem.sample, model_of(bills(), plain).problem.sample)


def test_a_lone_tariff_needs_no_column():
    assert model_of(bills().drop("tariff"), {"A": STEPPED}, tariff=None).counts["n_tariffs"] == 1


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"prices": [3, 2], "thresholds": [10]}, "Tariff `free` has decreasing prices. .* non-convex"),
        ({"prices": [-1, 2], "thresholds": [10]}, "Tariff `free` has a negative price"),
        ({"prices": [0]}, "Tariff `free` has no positive price"),
        ({"prices": [1, 2, 3], "thresholds": [10, 9]}, "Tariff `free` has thresholds that are not"),
        ({"prices": [1, 2], "thresholds": [-1]}, "Tariff `free` has thresholds that are not"),
        ({"prices": [1, 1e308], "thresholds": [1e308]}, "Tariff `free` has a number too large"),
        (
            {"prices": [1, 2], "thresholds": [5, 10]},
            "/model/tariffs/free: A tariff needs one threshold fewer",
        ),
    ],
)
def test_a_faulty_tariff_is_refused_by_name(tariff, message):
    with pytest.raises(hicks.InputError, match=message):
        model_of(bills(), MIXED | {"free": tariff})


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (BLOCKS.drop("threshold"), "no column `threshold`. It needs one row per block"),
        (BLOCKS.with_columns(pl.col("threshold").fill_null(99)), "Tariffs `free`, .* have no last block"),
        (
            BLOCKS.with_columns(pl.col("fixed") + pl.col("price")),
            "`free`, `stepped` have more than one `fixed`",
        ),
        (
            BLOCKS.with_columns(price=10 - pl.col("price")),
            "`free`, `repeated`, `stepped` have decreasing prices",
        ),
    ],
)
def test_a_faulty_dataset_of_blocks_is_refused(blocks, message):
    with pytest.raises(hicks.InputError, match=message) as raised:
        from_dataset(blocks)
    assert raised.value.pointer == "/model/tariffs"


@pytest.mark.parametrize(
    ("data", "fields", "message"),
    [
        (with_cells("use", -1.0, 5.0, -2.0), {}, r'2 rows \(1, 3\).* "where": "use >= 0"'),
        (with_cells("use", 1e300), {}, r"`use` is too large .* 1 row \(1\)"),
        (with_cells("rooms", 1e300), {"covariates": ["rooms"]}, "`rooms` is too large"),
        (with_cells("income", 900.0, 20.0), {}, r"even the fixed charge in 1 row \(2\).* per billing period"),
        (bills().with_columns(income=21), {}, r"too small to pay the bill in \d+ rows"),
        (with_cells("tariff", "steped"), {}, r"no tariff `steped`.* 1 row \(1\).* Did you mean `stepped`"),
        (bills(), {"tariff": None}, "There are 4 tariffs"),
        (bills(4), {}, "4 bills are too few"),
        (bills().with_columns(use=7), {}, "`use` does not vary"),
        (bills().with_columns(rooms=3), {"covariates": ["rooms"]}, "`rooms` does not vary"),
        (
            bills(),
            {"covariates": ["rooms", "area"], "derived": {"area": "20 * rooms"}},
            "collinear with `rooms`",
        ),
        (with_cells("rooms", -1.0), {"threshold_scale": "rooms"}, r"`rooms` is negative in 1 row \(1\)"),
        (bills(), {"price_elasticity": 0.3}, "less than or equal to 0"),
        (bills(), {"covariates": ["use"]}, "cannot explain itself"),
    ],
)
def test_faulty_bills_are_refused_with_the_rows_and_the_cure(data, fields, message):
    with pytest.raises(hicks.InputError, match=message):
        model_of(data, **fields)


def test_the_suggested_filter_drops_negative_use():
    assert model_of(with_cells("use", -1.0, 5.0, -2.0), where="use >= 0").counts["n_bills"] == 38


def test_a_few_doubtful_rows_are_warned_of_by_number():
    data = with_cells("income", 13.0).with_columns(use=pl.Series([20.0, 3.0, *range(10, 48)]))
    unpayable, inside, *_ = messages(model_of(data))
    assert "too small to pay the bill in 1 row (1)" in unpayable
    assert "inside a free block in 1 row (2)" in inside
