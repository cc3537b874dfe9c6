import polars as pl
import pytest

import hicks
from hicks.engine.estimation import Model, Source
from hicks.engine.fit import prepare
from schemas.jobs import JobRequest
from tests.models.mdc.designs import shoppers, spec
from tests.support.results import by_parameter, messages

TABLE = shoppers(30)
THIRD = pl.col("person") == 3


def changed(column, new, where=THIRD):
    return TABLE.with_columns(pl.when(where).then(new).otherwise(column).alias(column))


def prepared(model, table=TABLE):
    return prepare({"model": model}, {"data": table}).problem


@pytest.mark.parametrize(
    ("model", "table", "field", "message"),
    [
        (spec(), changed("quantity", -1), "quantity", "is negative in 4 rows"),
        (spec(), changed("quantity", 1e300), "quantity", "too large"),
        (
            spec(),
            changed("budget", 1e-3),
            "budget",
            r"at or above `budget` for 1 occasion \(person 3 day 0\)",
        ),
        (spec(), changed("budget", pl.col("x").abs()), "budget", "differs between goods"),
        (spec(), changed("budget", 0), "budget", "not a positive number"),
        (spec(outside=False), changed("quantity", 0), "quantity", "Nothing is consumed by .*person 3"),
        (spec(), changed("quantity", 0, pl.col("good") == "c"), "good", "Nobody consumes good c"),
        (spec(), changed("price", 0), "price", "is not positive"),
        (spec(), changed("price", -2), "price", "is not positive"),
        (spec(), changed("offered", 0, pl.col("quantity") > 5), "available", "marks as unavailable"),
        (spec(), changed("offered", 0, True), "available", "0 in every row"),
        (spec(), changed("good", pl.lit("outside"), pl.col("good") == "c"), "good", "called `outside`"),
        (spec(occasion=None), TABLE, "good", "duplicates"),
        (spec(outside=False), TABLE.filter(good="a"), "good", "only one good"),
        (spec(constants={"base": "cc"}), TABLE, "constants/base", "Did you mean `c`"),
        (spec(covariance=[["b", "e"]]), TABLE, "covariance", "no good `e`"),
        (spec(covariance=[["a", "a"]]), TABLE, "covariance", "is the scale"),
    ],
)
def test_bad_data_are_refused_with_their_place(model, table, field, message):
    with pytest.raises(hicks.InputError, match=message) as raised:
        prepared(model, table)
    assert raised.value.pointer == f"/model/{field}"


ONCE = {"where": "day == 0"}
DUMMY = {"derived": {"is_b": "good == 'b'"}}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (spec(outside=False, coefficients={"budget": "fixed"}), "the same for every good"),
        (spec(**DUMMY, coefficients={"is_b": "fixed"}), r"collinear with `constant\[b\]`"),
        (spec(**DUMMY, satiation_covariates=["is_b"]), "collinear with `the satiation of"),
        (spec(**ONCE, constants="normal"), "Random constants are not identified"),
        (
            spec(**ONCE, **DUMMY, constants=False, coefficients={"is_b": "normal"}, covariance="diagonal"),
            "`is_b`, which varies only between goods",
        ),
        (spec(outside=False, price=None, profile="alpha", scale="free"), "`scale` is not identified"),
        (spec("mdcev", coefficients={"x": "normal"}), "use the family `mdcp`"),
    ],
)
def test_a_specification_that_is_not_identified_is_refused(model, message):
    with pytest.raises(hicks.InputError, match=message):
        prepared(model, shoppers(30, model["budget"] is not None))


def test_an_error_component_is_identified_beside_iid_errors():
    model = spec(**ONCE, **DUMMY, constants=False, coefficients={"is_b": "normal"})
    assert "sd[is_b]" in prepared(model).names


@pytest.mark.parametrize(
    ("fields", "scale"),
    [
        ({}, None),
        ({"scale": 2}, 2),
        ({"price": None}, None),
        ({"price": None, "profile": "alpha"}, 1),
        ({"price": None, "scale": "free"}, None),
        ({"derived": {"price": "1 + (good == 'b')"}, "profile": "hybrid"}, 1),
        (
            {
                "derived": {"log_price": "log(price)"},
                "coefficients": {"log_price": "fixed"},
                "profile": "alpha",
            },
            1,
        ),
    ],
)
def test_the_scale_is_free_wherever_it_is_identified(fields, scale):
    assert prepared(spec(outside=False, **fields), shoppers(30, False)).layout.fixed_scale == scale


def test_a_coefficient_that_runs_to_infinity_gets_a_null_error_and_is_named():
    derived = {"never": "good == 'd' and quantity == 0 and z > 0"}
    fit = hicks.fit(
        spec("mdcev", derived=derived, coefficients={"x": "fixed", "never": "fixed"}), shoppers(200)
    )
    rows = by_parameter(fit)
    assert rows["beta[never]"]["sd"] is None
    assert rows["beta[x]"]["sd"] > 0
    assert "do not identify beta[never]," in fit.summary().warnings[0]
    assert "do not identify" in fit.wtp().warnings[0]


def test_a_diary_without_its_zero_rows_is_warned_of():
    def is_warned(table):
        return any("No row has a quantity of 0" in text for text in messages(prepared(spec(), table)))

    assert is_warned(TABLE.filter(pl.col("quantity") > 0))
    assert not is_warned(TABLE)


def test_a_job_from_format_1_keeps_the_scale_that_it_was_estimated_with():
    model = prepared(spec(outside=False, price=None), shoppers(30, False)).layout.coding.spec
    request = JobRequest(model=model, estimation={"method": "macml", "seed": 1})
    stored = Model.prepare(request, {"data": Source(shoppers(30, False), "", [])}, is_stored=True)
    assert stored.problem.layout.fixed_scale == 1
