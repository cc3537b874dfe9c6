"""Each short way to write a choice model equals the long way, with columns made by hand."""

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.inference.work import stream
from tests.support.choosers import BASE, KINDS, LABELS
from tests.support.results import by_parameter, pick, value

DATA = KINDS["scaled"].table(stream(6), 200, 3).with_columns(size=(pl.col("x") * 1e3).cast(int) % 3)
COST = {"cost": "fixed"}


def fit(data=DATA, method="msl", **fields):
    return hicks.fit({"model": BASE | fields, "estimation": {"seed": 1, "method": method}}, {"data": data})


def estimates(fitted):
    return {name: row["estimate"] for name, row in by_parameter(fitted).items()}


def by_hand(**derived):
    return {"derived": derived, "coefficients": COST | dict.fromkeys(derived, "fixed")}


def at(column, labels):
    return by_hand(**{f"at_{label}": f"{column} * (alternative == '{label}')" for label in labels})


SHORT_AND_LONG = {
    "by alternative": ({"x": {"by_alternative": True}}, at("x", LABELS)),
    "a trait by alternative": ({"z": {"by_alternative": True}}, at("z", "bcd")),
    "some alternatives": (
        {"x": {"alternatives": ["a", "c"]}},
        by_hand(x_ac="x * (alternative in ['a', 'c'])"),
    ),
    "effects": (
        {"size": {"base": 0, "coding": "effects"}},
        by_hand(one="(size == 1) - (size == 0)", two="(size == 2) - (size == 0)"),
    ),
}


@pytest.mark.parametrize("name", SHORT_AND_LONG)
def test_a_coefficients_options_equal_derived_columns(name):
    coefficients, long_way = SHORT_AND_LONG[name]
    short, long = fit(coefficients=COST | coefficients), fit(**long_way)
    assert list(estimates(short).values()) == pytest.approx(list(estimates(long).values()), abs=1e-5)
    change = {"new_alternative": "e", "like": "c", "values": {"cost": 1}}
    assert pick(value(short, change), "cv")["estimate"] == pytest.approx(
        pick(value(long, change), "cv")["estimate"]
    )


def test_cells_may_be_blank_where_a_coefficient_does_not_enter():
    fields = {"coefficients": COST | {"x": {"alternatives": ["a"]}}}
    blank = DATA.with_columns(x=pl.when(alternative="a").then("x"))
    assert estimates(fit(blank, **fields)) == estimates(fit(**fields))


def test_coefficients_by_alternative_have_one_elasticity_and_a_wtp_each():
    fitted = fit(coefficients=COST | {"x": {"by_alternative": True}})
    up, down = (
        pick(value(fitted, {"column": "x", "multiply": x}), "share", item="b") for x in (1.001, 0.999)
    )
    row = fitted.elasticities().frame().filter(pl.col("with_respect_to").is_null(), variable="x", item="b")
    assert row["estimate"].item() == pytest.approx(
        np.log(up["estimate"] / down["estimate"]) / 0.002, rel=1e-3
    )
    wtp = fitted.wtp().frame().filter(attribute="x", item="c", statistic="mean")["estimate"].item()
    assert wtp == pytest.approx(-estimates(fitted)["beta[x,c]"] / estimates(fitted)["beta[cost]"])


@pytest.mark.parametrize(
    ("family", "method", "space"),
    [
        ("mixed_logit", "msl", "preference"),
        ("mixed_logit", "msl", "wtp"),
        ("multinomial_probit", "macml", "preference"),
    ],
)
@pytest.mark.parametrize("column", ["cost", "x"])
def test_holding_a_coefficient_at_its_estimate_changes_nothing_else(family, method, space, column):
    free = fit(family=family, method=method, space=space)
    expected = estimates(free)
    coefficients = BASE["coefficients"] | {column: {"value": expected.pop(f"beta[{column}]")}}
    held = fit(family=family, method=method, space=space, coefficients=coefficients)
    assert estimates(held) == pytest.approx(expected, abs=1e-3)
    change = {"column": "x", "add": 1, "alternatives": ["a"]}
    assert pick(value(held, change), "cv")["estimate"] == pytest.approx(
        pick(value(free, change), "cv")["estimate"], abs=1e-3
    )


def test_constants_at_zero_are_those_of_uncentred_interactions():
    shifted = estimates(fit(mean_covariates={"constants": ["z"]}))
    long = estimates(fit(**by_hand(x1="x", at_b="z * (alternative == 'b')")))
    assert shifted["constant_at_zero[b]"] == pytest.approx(long["constant[b]"], abs=1e-5)


def test_unlabelled_alternatives_need_no_column():
    shuffled = DATA.drop("alternative").sample(fraction=1, shuffle=True, seed=1)
    assert estimates(fit(shuffled, constants=False)) == pytest.approx(estimates(fit(constants=False)))


def test_an_excluded_alternative_takes_with_it_the_tasks_that_chose_it():
    chose_d = ((pl.col("alternative") == "d") * pl.col("chosen")).sum().over("person", "task") > 0
    expected = estimates(fit(DATA.filter(~chose_d, pl.col("alternative") != "d")))
    blank = DATA.with_columns(x=pl.when(pl.col("alternative") != "d").then("x"))
    assert estimates(fit(blank, exclude=["d"])) == expected
    with pytest.raises(hicks.InputError, match="use `exclude`"):
        fit(where="alternative != 'd'")
    with pytest.raises(hicks.InputError, match="There is no alternative `e`"):
        fit(exclude=["e"])


def test_alternatives_may_be_sampled_from_very_many():
    data = KINDS["scaled"].table(stream(7), 15_000, 1)
    houses = data.with_columns(alternative=stream(8).permutation(len(data)) % 59_999)
    fitted, labelled = fit(houses, constants=False), fit(data, constants=False)
    assert estimates(fitted) == pytest.approx(estimates(labelled))
    change = {"column": "cost", "multiply": 1.1}
    results = value(fitted, change, draws=8)
    assert pick(results, "cv")["estimate"] == pytest.approx(
        pick(value(labelled, change, draws=8), "cv")["estimate"]
    )
    assert {"sampled_alternatives", "no_shares"} <= {finding.code for finding in results.findings}
