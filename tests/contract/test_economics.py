"""What economics requires of every family, over specs that are drawn at random."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import hicks
from tests.contract.cases import METHODS, every_family, example, quick_job
from tests.support.monte_carlo import assert_near
from tests.support.results import by_parameter, fit_at, pick, value

CHOICE = ("mixed_logit", "multinomial_probit")
WITH_ITEMS = [family for family in METHODS if family != "block_rate"]
every_spec = pytest.mark.parametrize("number", range(3))


def options(family):
    """For each part of the spec that can vary, the ways in which it can."""
    squared = {"derived": {"squared": "minutes ** 2 / 50"}}
    choice = [
        [{"coefficients": {"cost": "fixed", "minutes": kind}} for kind in ("fixed", "normal")]
        + [squared | {"coefficients": {"cost": "fixed", "minutes": "fixed", "squared": "fixed"}}],
        [{"constants": given} for given in (True, False, {"base": "car"})],
    ]
    mdc = [
        [{"profile": profile} for profile in ("gamma", "alpha", "hybrid")],
        [{}, {"satiation_covariates": ["quality"]}, {}],
    ]
    income = {"derived": {"squared": "income ** 2"}, "person_covariates": ["income", "squared"]}
    return {
        "mixed_logit": choice,
        "multinomial_probit": [*choice, [{"covariance": kind} for kind in ("iid", "full", "iid")]],
        "repeated_rum": [[{}, {"site_constants": False}, {"priors": "paper"}]],
        "repeated_logit": [
            [{}, {"site_constants": False}, {"mean_covariates": ["age"]}],
            [{}, {"nests": {"east": ["Bass", "Cedar", "Clear"]}}, {}],
        ],
        "count_system": [[{}, {"top": 2}, income], [{"cross_price": given} for given in (True, False, True)]],
        "block_rate": [
            [{}, {"priors": "paper"}, {"derived": {"rich": "log(income) ** 2"}, "covariates": ["rich"]}]
        ],
    }.get(family, mdc)


def spec(family, number):
    """The family's example, with each part that can vary shuffled so that three specs show every way."""
    rng, model = np.random.default_rng(np.random.SeedSequence(len(family))), dict(example(family).model)
    for ways in options(family):
        model |= ways[rng.permutation(3)[number]]
    return model


@cache
def fitted(family, number):
    """A fit whose draws are all the same, so that results can be compared with each other exactly."""
    estimation = quick_job(family)["estimation"] | {"intervals": "model"}
    estimation |= {"warmup": 100} if "warmup" in estimation else {}
    fit = hicks.fit({"model": spec(family, number), "estimation": estimation}, example(family).tables)
    return fit_at(fit._model, [fit._posterior.centre] * 8)


def rise(fit, amount):
    """A rise in every unit price, or in the first alternative's, and the baseline quantity that pays it."""
    model, baseline = fit._model.request.model, value(fit)
    if model.family == "block_rate":
        fixed = fit._model.problem.households.schedules.fixed.mean()
        return {"multiply_prices": 1 + amount}, pick(baseline, "bill")["estimate"] - fixed
    item = fit._model.tables["data"].labels(model.layout().item).names[0]
    quantity = pick(baseline, "share" if model.family in CHOICE else "quantity", item=item)["estimate"]
    return {"column": model.price, "add": amount, "alternatives": [item]}, quantity


@pytest.mark.statistical
@every_spec
@pytest.mark.parametrize("family", WITH_ITEMS)
def test_a_small_fee_costs_the_quantity_times_the_fee_and_no_rise_costs_more(family, number):
    fit = fitted(family, number)
    change, quantity = rise(fit, 0.02)
    assert pick(value(fit, change), "cv")["estimate"] == pytest.approx(-0.02 * quantity, rel=0.015)
    for amount in (1, 5, 50):
        assert -1.001 * amount * quantity < pick(value(fit, rise(fit, amount)[0]), "cv")["estimate"] < 0


@every_spec
def test_a_fixed_charge_costs_itself_and_dearer_water_no_more_than_the_bill(number):
    fit = fitted("block_rate", number)
    assert pick(value(fit, {"add_fixed": 3}), "cv")["estimate"] == pytest.approx(-3)
    for amount in (0.01, 0.5):
        change, charges = rise(fit, amount)
        assert -amount * charges < pick(value(fit, change), "cv")["estimate"] < -0.7 * amount * charges


@every_spec
@pytest.mark.parametrize("family", CHOICE)
@pytest.mark.parametrize("conditional", [False, "errors"])
def test_the_same_sum_on_every_price_of_a_forced_choice_costs_that_sum(family, number, conditional):
    results = value(fitted(family, number), {"column": "cost", "add": 1.5}, conditional=conditional)
    assert pick(results, "cv")["estimate"] == pytest.approx(-1.5, rel=1e-5)


@pytest.mark.statistical
@every_spec
@every_family
def test_every_elasticity_is_the_finite_difference_of_its_scenario(family, number):
    fit, sources = fitted(family, number), {}
    for row in fit.elasticities().rows:
        sources.setdefault((row["variable"], row["with_respect_to"]), []).append(row)
    # The tastes of `mdcp` are simulated, which leaves each side a standard error of about 2%.
    error = 0.12 if family == "mdcp" else 0.04
    items = [item for _, item in sources if item][:1] if family != "block_rate" else []
    for (variable, item), rows in sources.items():
        if item not in (None, *items) or (family, variable) == ("block_rate", "fixed"):
            continue
        changes = [{"column": variable, "multiply": x, "alternatives": item and [item]} for x in (1.02, 0.98)]
        if (family, variable) == ("block_rate", "price"):
            changes = [{"multiply_prices": x} for x in (1.02, 0.98)]
        results = [value(fit, change) for change in changes]
        for row in rows:
            up, down = (
                pick(each, "share" if family in CHOICE else "quantity", item=row["item"])["median"]
                for each in results
            )
            assert row["estimate"] == pytest.approx((up - down) / (up + down) / 0.02, rel=error, abs=0.02), (
                row
            )


def renamed(family, tables):
    """The tables with their items named so that they sort the other way, and the new name of each."""
    column = next(
        example(family).model[field]
        for field in ("alternative", "site", "good")
        if field in example(family).model
    )
    old = sorted(set(tables["data"][column]))
    names = {name: f"{len(old) - place} {name}" for place, name in enumerate(old)}
    return {role: table.with_columns(pl.col(column).replace(names)) for role, table in tables.items()}, names


@pytest.mark.statistical
@pytest.mark.parametrize("family", WITH_ITEMS)
def test_renaming_and_reordering_items_changes_nothing_beyond_monte_carlo_error(family):
    model, tables = example(family).model, example(family).tables
    others, names = renamed(family, tables)
    item, values = next(iter(names)), []
    for seed, (data, label) in enumerate([(tables, item), (others, names[item])]):
        estimation = {"seed": seed, "intervals": "model"} | (
            {"chains": 2, "draws": 150} if "chains" in quick_job(family)["estimation"] else {}
        )
        fit = hicks.fit({"model": model, "estimation": estimation}, data)
        values.append(pick(value(fit, {"remove": [label]}, draws=100), "cv"))
    assert_near(values[0]["mean"], values[1]["mean"], 0.18 * values[0]["sd"], catches=values[0]["sd"])


@pytest.mark.parametrize("family", ["mdcp", "mdcev"])
def test_without_prices_the_goods_names_still_change_nothing(family):
    data = example(family).tables["data"].filter(pl.col("days").sum().over("person") > 0)
    model = {name: given for name, given in example(family).model.items() if name not in ("price", "budget")}
    model |= {"constants": True} | ({"covariance": "diagonal"} if family == "mdcp" else {})
    fits = [hicks.fit(model, tables) for tables in ({"data": data}, renamed(family, {"data": data})[0])]
    assert fits[0].summary().fit["log_likelihood"] == pytest.approx(
        fits[1].summary().fit["log_likelihood"], abs=0.5
    )
    assert by_parameter(fits[0])["scale"]["sd"] > 0


@pytest.mark.parametrize(
    "rewritten",
    [
        {"constants": {"base": "train"}},
        {"space": "wtp"},
        {"money": "cost"},
        {
            "derived": {"gain": "-cost", "paid": "-gain"},
            "price": "paid",
            "coefficients": {"paid": "fixed", "minutes": "fixed"},
        },
        {"derived": {"car": "mode == 'car'", "train": "mode == 'train'"}, "constants": False}
        | {"coefficients": dict.fromkeys(["cost", "minutes", "car", "train"], "fixed")},
    ],
)
def test_the_same_logit_written_another_way_gives_the_same_value(rewritten):
    commutes = example("mixed_logit")
    model = commutes.model | {"coefficients": {"cost": "fixed", "minutes": "fixed"}}
    fits = [
        hicks.fit({"model": m, "estimation": {"method": "msl"}}, commutes.tables)
        for m in (model, model | rewritten)
    ]
    usual, other = (pick(value(fit, {"remove": ["bus"]}), "cv")["estimate"] for fit in fits)
    assert other == pytest.approx(usual, rel=1e-4)
