import json
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import special

import hicks
from hicks.engine.fit import prepare
from hicks.engine.welfare import prepare_welfare
from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from schemas.scenarios import WelfareRequest
from tests.contract.cases import example
from tests.support.monte_carlo import (
    assert_mean,
)
from tests.support.results import fit_at, pick, value

MODEL, DATA = example("mixed_logit").model, example("mixed_logit").tables["data"]
MODES = ["bus", "car", "train"]
DEARER_CAR = {"column": "cost", "add": 2.0, "alternatives": ["car"]}


@cache
def fitted(price="negative_lognormal", others="normal", **changes):
    coefficients = {"minutes": others, "cost": price, "crowded": others}
    estimation = {"seed": 1, "chains": 1, "warmup": 200, "draws": 16}
    return hicks.fit(
        {"model": MODEL | {"coefficients": coefficients} | changes, "estimation": estimation}, DATA
    )


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize(
    ("price", "space"), [("fixed", "preference"), ("negative_lognormal", "preference"), ("lognormal", "wtp")]
)
def test_adding_to_every_price_costs_exactly_that_much(price, space, conditional):
    results = value(fitted(price, space=space), {"column": "cost", "add": 1.5}, conditional=conditional)
    for measure in ("cv", "cv_median"):
        assert (pick(results, measure)["lower"], pick(results, measure)["upper"]) == pytest.approx(
            (-1.5, -1.5)
        )
    assert pick(results, "share_change", item="car")["mean"] == pytest.approx(0, abs=1e-12)


def test_a_normal_price_coefficient_has_medians_but_no_means():
    results, table = value(fitted("normal"), {"column": "cost", "add": 1.5}), fitted("normal").wtp()
    assert pick(results, "cv")["mean"] is None
    assert pick(results, "cv_median")["mean"] == pytest.approx(-1.5)
    assert all((row["mean"] is None) == (row["statistic"] == "mean") for row in table.rows)
    for warnings in (results.warnings, table.warnings):
        assert any("no finite mean" in text and "negative_lognormal" in text for text in warnings)


def test_a_small_rise_in_one_price_costs_its_share():
    results = value(fitted(), DEARER_CAR | {"add": 1e-4})
    assert pick(results, "cv")["mean"] == pytest.approx(
        -1e-4 * pick(results, "share", item="car")["mean"], rel=1e-3
    )


def test_the_plain_logit_gives_the_textbook_log_sum_and_elasticities():
    fit = fitted("fixed", "fixed")
    draws = fit.draws()
    constants = np.column_stack([np.zeros(16), draws["constant[car]"], draws["constant[train]"]])
    columns = {name: DATA[name].to_numpy().reshape(-1, 3) for name in MODEL["coefficients"]}
    utility = constants[:, None] + sum(
        np.multiply.outer(draws[f"beta[{x}]"].to_numpy(), columns[x]) for x in columns
    )
    price, shares = draws["beta[cost]"].to_numpy(), special.softmax(utility, axis=2)
    assert pick(value(fit, {"remove": ["bus"]}), "cv")["mean"] == pytest.approx(
        np.mean(np.log1p(-shares[..., 0]).mean(axis=1) / -price)
    )
    twin = value(fit, {"new_alternative": "tram", "like": "train"})
    assert pick(twin, "cv")["mean"] == pytest.approx(np.mean(np.log1p(shares[..., 2]).mean(axis=1) / -price))
    assert pick(twin, "share_change", item="tram")["mean"] == pytest.approx(
        pick(twin, "share", item="train")["mean"]
    )
    rows = {
        (row["variable"], row["item"], row["with_respect_to"]): row["mean"] for row in fit.elasticities().rows
    }
    assert {variable for variable, _, _ in rows} == {"minutes", "cost"}
    for i, mode in enumerate(MODES):
        slopes = price[:, None] * columns["cost"][:, 1] * shares[..., 1] * ((i == 1) - shares[..., i])
        assert rows["cost", mode, "car"] == pytest.approx(
            np.mean(slopes.sum(axis=1) / shares[..., i].sum(axis=1))
        )


@pytest.mark.statistical
def test_mixed_welfare_and_elasticities_are_those_of_people_who_draw_errors_and_choose():
    model = prepare({"model": MODEL}, {"data": DATA})
    units, rng = model.problem.population.units, stream(1)
    terms = np.array([-0.09 / units[0], -0.7 - np.log(units[1]), *([-0.8, 0.6, 0.3] / units[2:])])
    posterior = Posterior([np.tile([*terms, 0.04 / units[0], 0.45, 0.9 / units[2]], (8, 1))], True, 0.0)
    request = WelfareRequest.model_validate({"scenarios": [{"name": "s", "changes": [DEARER_CAR]}]})
    work = prepare_welfare(model, posterior, request)
    found = dict(
        zip([(key["measure"], key["item"]) for key, _ in work.labels], work.evaluate(0)[0], strict=True)
    )
    minutes, cost, crowded = (DATA[name].to_numpy().reshape(-1, 3) for name in MODEL["coefficients"])
    shape = (1000, len(cost), 1)
    money = rng.lognormal(-0.7, 0.45, shape)
    before = rng.normal(-0.09, 0.04, shape) * minutes - money * cost + rng.normal(-0.8, 0.9, shape) * crowded
    before += np.array([0.0, 0.6, 0.3]) + rng.gumbel(size=before.shape)
    after = before - money * np.array([0.0, 2.0, 0.0])
    # The biases allow for the product's own quasi-random tastes.
    gains = np.mean((after.max(axis=2) - before.max(axis=2)) / money[..., 0], axis=1)
    assert_mean(gains, found["cv", None], catches=0.01, bias=0.004)
    assert_mean(np.mean(after.argmax(axis=2) == 1, axis=1), found["share", "car"], catches=0.003, bias=0.0015)
    rows = fit_at(model, posterior.chains[0]).elasticities().rows
    [own] = [
        row
        for row in rows
        if (row["variable"], row["item"], row["with_respect_to"]) == ("cost", "car", "car")
    ]
    more, less = (
        np.mean((before - money * cost * [0, step, 0]).argmax(axis=2) == 1, axis=1) for step in (0.05, -0.05)
    )
    assert_mean(
        (more - less) / 0.1 / np.mean(before.argmax(axis=2) == 1), own["mean"], catches=0.03, bias=0.01
    )


def test_replacing_an_alternative_by_a_new_one_is_changing_it():
    changed = value(fitted(), {"column": "minutes", "set": 20, "alternatives": ["train"]})
    new = {"new_alternative": "express", "like": "train", "values": {"minutes": 20}}
    replaced = value(fitted(), new, {"remove": ["train"]})
    assert pick(replaced, "cv")["mean"] == pytest.approx(pick(changed, "cv")["mean"])
    assert pick(replaced, "share", item="express")["mean"] == pytest.approx(
        pick(changed, "share", item="train")["mean"]
    )


def test_a_new_alternative_takes_the_dummy_of_the_one_it_is_like():
    model = MODEL | {"constants": False, "coefficients": {"cost": "fixed", "mode": "fixed"}}
    fit = hicks.fit({"model": model, "estimation": {"method": "msl"}}, DATA)
    results = value(fit, {"new_alternative": "tram", "like": "train"})
    assert pick(results, "share", item="tram")["mean"] == pytest.approx(
        pick(results, "share", item="train")["mean"]
    )


@pytest.mark.statistical
def test_people_who_chose_an_alternative_lose_more_by_it_once_their_choices_are_known():
    tables = {"fans": DATA.filter(((pl.col("mode") == "bus") * pl.col("chosen")).sum().over("commuter") >= 4)}
    request = {"scenarios": [{"name": "s", "changes": [{"remove": ["bus"]}]}], "data": "fans"}
    anyone, fans = (
        pick(fitted().welfare(request | {"conditional": known}, tables), "cv") for known in (False, True)
    )
    assert fans["mean"] < anyone["mean"] < 0


def test_shares_on_other_data_need_no_choices_and_use_the_estimated_scaling():
    request = {"scenarios": [{"name": "s", "changes": []}], "data": "other"}
    other = DATA.drop("chosen").filter(pl.col("mode") != "bus").with_columns(pl.col("cost") * 2)
    predicted = fitted().welfare(request, {"other": other})
    scenario = value(fitted(), {"remove": ["bus"]}, {"column": "cost", "multiply": 2})
    for mode in MODES:
        assert pick(predicted, "share", item=mode)["mean"] == pytest.approx(
            pick(scenario, "share", item=mode)["mean"]
        )
    with pytest.raises(hicks.InputError, match="To condition on choices"):
        fitted().welfare(request | {"conditional": True}, {"other": other})
    with pytest.raises(hicks.InputError, match="no constant for mode tram"):
        fitted().welfare(request, {"other": other.with_columns(pl.col("mode").replace("train", "tram"))})


def test_what_has_no_money_value_says_why():
    with pytest.raises(hicks.InputError, match="2,400 tasks have no alternative left"):
        value(fitted(), {"remove": MODES})
    quick = {"method": "msl", "simulation_draws": 16}
    unpriced = hicks.fit(
        {"model": MODEL | {"price": None, "mean_covariates": ["area"]}, "estimation": quick}, DATA
    )
    assert "has no `price`" in json.dumps(value(unpriced, DEARER_CAR).warnings)
