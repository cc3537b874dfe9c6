"""The opt-out means the same however a file records it, and scenarios leave it alone."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.special import logsumexp

import hicks
from hicks.inference.work import stream
from hicks.models.shared.long_tables import choice_table
from tests.support.results import by_parameter, pick, value

PEOPLE, TASKS = 200, 4
MODEL = {
    "family": "mixed_logit",
    "person": "person",
    "task": "task",
    "alternative": "item",
    "choice": "chosen",
}
MODEL |= {"price": "cost", "coefficients": {"cost": "fixed", "water": {"base": "murky"}}, "opt_out": "none"}
IS_OUT = pl.col("item") == "none"
CLEAN = {"column": "water", "set": "clean"}


def survey(labels=("A", "B", "none")):
    rng, shape, is_offer = stream(5), (PEOPLE, TASKS, len(labels)), np.array(labels) != "none"
    cost, clean = rng.choice([5.0, 10.0, 20.0], shape), rng.random(shape) < 0.5
    utility = is_offer * (1.0 - 0.1 * cost + clean) + rng.gumbel(size=shape)
    columns = {"cost": cost, "clean": clean, "chosen": 1 * (utility == utility.max(axis=2, keepdims=True))}
    return (
        choice_table(("person", "task", "item"), list(labels), columns)
        .with_columns(
            cost=pl.when(~IS_OUT).then("cost"),
            water=pl.when(~IS_OUT).then(pl.when("clean").then(pl.lit("clean")).otherwise(pl.lit("murky"))),
            age=20 + pl.col("person") % 3,
        )
        .drop("clean")
    )


BLANK = survey()
LABELLED = BLANK.with_columns(
    chosen=pl.col("item").filter(pl.col("chosen") == 1).first().over("person", "task")
)
OFFERS = LABELLED.filter(~IS_OUT)
WIDE = OFFERS.pivot("item", index=["person", "task", "chosen", "age"], values=["cost", "water"])
CODED = WIDE.with_columns(pl.col("chosen").replace({"A": "1", "B": "2", "none": "3"}))
LAYOUTS = {
    "zeros": (BLANK.with_columns(pl.col("cost").fill_null(0), pl.col("water").fill_null("0")), {}),
    "a level of its own": (BLANK.with_columns(pl.col("water").fill_null("as now")), {}),
    "all blank": (BLANK.with_columns(age=pl.when(~IS_OUT).then("age")), {}),
    "no row": (BLANK.filter(~IS_OUT), {}),
    "no row, and labels": (OFFERS, {}),
    "no column of alternatives": (BLANK.filter(~IS_OUT).drop("item"), {"alternative": "alternative"}),
    "derived": (OFFERS.rename({"cost": "cents"}), {"derived": {"cost": "cents * 1"}}),
    "wide": (WIDE, {"wide": True}),
    "wide with codes": (CODED, {"wide": {"alternatives": {"A": 1, "B": 2, "none": 3}}}),
}


def fit(data, **fields):
    return hicks.fit({"model": MODEL | fields, "estimation": {"seed": 1, "method": "msl"}}, data)


@cache
def plain():
    return fit(BLANK)


def estimates(fitted):
    return {name: row["estimate"] for name, row in by_parameter(fitted).items()}


def cv(fitted, *changes, **options):
    return pick(value(fitted, *changes, **options), "cv")["estimate"]


def test_the_opt_out_has_a_constant_and_nothing_else():
    by_hand = BLANK.with_columns(
        pl.col("cost").fill_null(0), water=pl.col("water").eq_missing("clean"), out=IS_OUT
    )
    expected = fit(by_hand, opt_out=None, coefficients=dict.fromkeys(["cost", "water", "out"], "fixed"))
    assert list(estimates(plain())) == ["beta[cost]", "beta[water=clean]", "constant[none]"]
    assert list(estimates(plain()).values()) == pytest.approx(list(estimates(expected).values()))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_fit_and_welfare(layout):
    data, fields = LAYOUTS[layout]
    fitted = fit(data, **fields)
    assert estimates(fitted) == pytest.approx(estimates(plain()))
    for change in (CLEAN, {"column": "cost", "add": 2}):
        assert cv(fitted, change, group_by="age") == pytest.approx(cv(plain(), change))


def test_a_scenario_leaves_the_opt_out_alone_unless_it_names_it():
    cost, clean, constant = estimates(plain()).values()
    prices, is_clean = (BLANK.filter(~IS_OUT)[name].to_numpy().reshape(-1, 2) for name in ("cost", "water"))

    def surplus(offers):
        return np.logaddexp(logsumexp(offers, axis=1), constant).mean() / -cost

    expected = surplus(cost * prices + clean) - surplus(cost * prices + clean * (is_clean == "clean"))
    assert cv(plain(), CLEAN) == pytest.approx(expected)
    assert cv(plain(), {"column": "cost", "add": 3, "alternatives": ["A", "B", "none"]}) == pytest.approx(-3)
    named = cv(plain(), CLEAN | {"alternatives": ["none"]})
    assert cv(plain(), CLEAN | {"where": "item == 'none'"}) == named > 0


def test_one_policy_is_valued_against_the_status_quo():
    cost, clean, constant = estimates(plain()).values()
    policy = [{"remove": ["B", "none"]}, CLEAN, {"column": "cost", "set": 0}]
    found = cv(plain(), *policy, baseline=[{"remove": ["A", "B"]}])
    assert found == pytest.approx((clean - constant) / -cost)


def test_a_payment_reaches_the_opt_out_or_there_is_no_cv():
    ratio = {"derived": {"paid": "cost / age"}, "coefficients": {"paid": "fixed", "water": "fixed"}}
    fee = {"column": "cost", "add": 3, "alternatives": ["A", "B", "none"]}
    assert cv(fit(OFFERS, price="paid", money="cost", **ratio), fee, draws=8) == pytest.approx(-3, rel=1e-4)
    curved = fit(OFFERS, price="paid", money="cost", **ratio | {"derived": {"paid": "log(cost)"}})
    results = value(curved, CLEAN, draws=8)
    assert pick(results, "cv")["estimate"] is None
    assert any("request's `baseline`" in warning for warning in results.warnings)
    slope, _, constant = estimates(curved).values()
    policy = [{"remove": ["B", "none"]}, CLEAN, {"column": "cost", "set": 1}]
    found = cv(curved, *policy, baseline=[{"remove": ["A", "B"]}], draws=8)
    assert found == pytest.approx(np.exp(constant / slope) - 1, rel=1e-3)


def test_margins_agree_with_scenarios():
    rows = plain().elasticities().frame().filter(pl.col("with_respect_to").is_null(), item="none")
    up, down = (
        pick(value(plain(), {"column": "cost", "multiply": x}), "share", item="none") for x in (1.001, 0.999)
    )
    assert rows["estimate"].item() == pytest.approx(
        np.log(up["estimate"] / down["estimate"]) / 0.002, rel=1e-4
    )
    data = BLANK.with_columns(x=pl.when(~IS_OUT).then(pl.Series(stream(1).random(len(BLANK)))))
    curved = fit(
        data, derived={"x2": "x ** 2"}, coefficients={"cost": "fixed", "x": "fixed", "x2": {"value": 0}}
    )
    wtp = curved.wtp().frame().filter(attribute="x", statistic="mean")["estimate"].item()
    assert wtp == pytest.approx(-estimates(curved)["beta[x]"] / estimates(curved)["beta[cost]"], rel=1e-4)


@pytest.mark.parametrize("answers", [(1, 0), ("yes", "no")])
@pytest.mark.parametrize("people", [{"person": "person"}, {"person": None}])
def test_a_referendum_is_one_row_a_task(answers, people):
    long = survey(("A", "none"))
    votes = (
        long.filter(~IS_OUT)
        .drop("item", "task")
        .with_columns(pl.col("chosen").replace_strict([1, 0], answers))
    )
    derived = {
        "derived": {"log_cost": "log(cost)"},
        "price": None,
        "coefficients": {"log_cost": "fixed", "water": "fixed"},
    }
    for fields in ({}, derived):
        fitted = fit(votes, alternative="alternative", task=None, **people, **fields)
        assert estimates(fitted) == pytest.approx(estimates(fit(long, **fields)))


def test_a_condition_on_an_attribute_keeps_the_opt_out_with_its_task():
    long = survey(("A", "none"))
    expected = estimates(fit(long.filter(pl.col("cost").max().over("person", "task") < 20)))
    for data in (long, long.filter(~IS_OUT)):
        assert estimates(fit(data, where="cost < 20")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("data", "fields", "message"),
    [
        (BLANK, {"opt_out": None}, 'set "opt_out": "none"'),
        (BLANK, {"opt_out": None, "missing": "drop"}, 'set "opt_out": "none"'),
        (BLANK.filter(~IS_OUT), {"opt_out": None}, "set `opt_out`"),
        (LAYOUTS["zeros"][0], {"opt_out": "nome"}, "Nobody chooses the opt-out `nome`.*`none`"),
    ],
)
def test_a_missing_or_mistyped_opt_out_is_explained(data, fields, message):
    with pytest.raises(hicks.InputError, match=message):
        fit(data, **fields)
