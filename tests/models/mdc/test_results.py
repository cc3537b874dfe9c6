from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import hicks
from hicks.models.mdc.model.demand import Offer, compensating_variation, demand
from hicks.models.mdc.model.likelihood import marginal_utilities
from hicks.models.mdc.results.unobserved import from_population, given_consumption
from tests.models.mdc.designs import GOODS, objective_of, shoppers, spec
from tests.support.monte_carlo import (
    FALSE_ALARM,
    assert_near,
)
from tests.support.results import fit_at, pick, value

both = pytest.mark.parametrize("family", ["mdcev", "mdcp"])


@cache
def fitted(family, outside=True, profile="gamma"):
    job = {"model": spec(family, outside, profile=profile), "estimation": {"seed": 1}}
    return hicks.fit(job, shoppers(150, outside))


def observed(good, outside=True):
    people = shoppers(150, outside).filter(good=good).group_by("person").agg(pl.mean("quantity"))
    return people["quantity"].mean()


@pytest.mark.parametrize("outside", [0, 1])
@pytest.mark.parametrize("seed", range(6))
def test_demand_and_cv_match_a_general_constrained_optimiser(seed, outside):
    rng = np.random.default_rng(seed)
    psi, gamma, old_prices = rng.lognormal(0, 0.6, (3, 5))
    alpha = rng.uniform(-0.8, 0.8, 5) if seed else np.zeros(5)
    new_prices = old_prices * rng.uniform(0.8, 1.4, 5)
    old_prices[:outside] = new_prices[:outside] = 1

    def utility(x):
        ratios = x / gamma + (np.arange(5) >= outside)
        return np.sum(gamma * psi * ((ratios**alpha - 1) / alpha if seed else np.log(ratios)))

    def least(objective, constraint):
        options = {"ftol": 1e-13, "maxiter": 500}
        bounds, constraints = [(1e-12, None)] * 5, {"type": "eq", "fun": constraint}
        return optimize.minimize(
            objective, np.ones(5), bounds=bounds, constraints=constraints, options=options
        )

    best = least(lambda x: -utility(x), lambda x: old_prices @ x - 4)
    cheapest = least(lambda x: new_prices @ x, lambda x: utility(x) + best.fun)
    before, after = (
        Offer(np.log(psi / p)[None], gamma[None], 1 - alpha[None], p[None], np.array([4.0]), outside)
        for p in (old_prices, new_prices)
    )
    quantities, multiplier = demand(before, np.array([np.nan]))
    assert quantities[0] == pytest.approx(best.x, abs=1e-4)
    found = compensating_variation(before, after, multiplier, multiplier + 3, np.array([True]))
    assert found[0] == pytest.approx(4 - cheapest.fun, abs=1e-6)


def test_a_loss_that_bounded_utility_cannot_make_up_has_no_value():
    one, log_psi_over_p = np.ones((1, 2)), np.array([[0.0, 3.0]])
    before = Offer(log_psi_over_p, one, 3 * one, one, np.array([10.0]), 0)
    multiplier = demand(before, np.array([np.nan]))[1]
    after = before._replace(log_psi_over_p=np.array([[0.0, -np.inf]]))
    assert np.isnan(compensating_variation(before, after, multiplier, multiplier, np.array([True]))).all()


@both
@pytest.mark.parametrize("outside", [True, False])
@pytest.mark.parametrize("profile", ["gamma", "alpha", "hybrid"])
def test_a_small_price_rise_costs_the_observed_quantity(family, outside, profile):
    results = value(fitted(family, outside, profile), {"column": "price", "add": 1e-5, "alternatives": ["b"]})
    assert pick(results, "cv")["mean"] == pytest.approx(-1e-5 * observed("b", outside), rel=1e-3)
    assert pick(results, "quantity", item="c")["mean"] == pytest.approx(observed("c", outside), rel=1e-4)


@both
@pytest.mark.parametrize("conditional", [True, False])
def test_a_gift_of_money_is_worth_itself(family, conditional):
    results = value(fitted(family), {"column": "budget", "add": 3}, conditional=conditional)
    assert pick(results, "cv")["mean"] == pytest.approx(3)
    assert pick(results, "participation_change")["mean"] > 0


@both
def test_a_closure_is_a_price_that_nobody_pays(family):
    closed = value(fitted(family), {"remove": ["b"]})
    priced_out = value(fitted(family), {"column": "price", "set": 1e12, "alternatives": ["b"]})
    assert pick(closed, "cv")["mean"] == pytest.approx(pick(priced_out, "cv")["mean"])
    assert pick(closed, "quantity_change", item="b")["mean"] == pytest.approx(-observed("b"))
    assert pick(closed, "participation_change", item="c")["mean"] > 0


def test_opening_a_good_to_those_who_lacked_it_is_a_gain():
    results = value(fitted("mdcp"), {"column": "offered", "set": 1})
    assert pick(results, "cv")["lower"] > 0
    assert pick(results, "participation_change", item="b")["lower"] > 0


def test_closing_everything_needs_an_outside_good():
    assert pick(value(fitted("mdcev"), {"remove": GOODS}), "quantity")["mean"] == 0
    with pytest.raises(hicks.InputError, match="No good is available"):
        value(fitted("mdcev", False), {"remove": GOODS})


def test_a_scenario_may_not_make_a_good_free():
    with pytest.raises(hicks.InputError, match="Scenario `s`: `price` is not positive"):
        value(fitted("mdcev"), {"column": "price", "multiply": 0})


def test_without_prices_cv_is_labelled_in_units_of_the_quantity():
    fit = hicks.fit(spec("mdcev", False, price=None), shoppers(60, False))
    assert pick(value(fit, {"remove": ["b"]}), "cv")["unit"] == "units of `quantity` per person and occasion"


@pytest.mark.statistical
@pytest.mark.parametrize(
    "model",
    [
        spec("mdcev"),
        spec(covariance="full"),
        spec(outside=False, constants="normal", correlated=True),
    ],
    ids=["gumbel", "full", "random constants"],
)
def test_errors_given_simulated_consumption_have_the_law_of_the_errors_behind_it(model):
    rng, outside = np.random.default_rng(0), model["budget"] is not None
    objective = objective_of(model, shoppers(6000, outside, most_occasions=4))
    problem, layout = objective.problem, objective.problem.layout
    parts = layout.split(objective.start(rng, 0))
    parts.tastes[:] *= 2.5
    true, curves, budget_sets = (
        from_population(problem, parts, rng),
        layout.curves(parts, problem.budget_sets),
        problem.budget_sets,
    )
    offer = Offer.of(curves, true.errors, budget_sets, int(outside), budget_sets.budgets)
    problem.quantities[:], multipliers = demand(offer, np.full(len(budget_sets.budgets), np.nan))
    drawn = given_consumption(problem, parts, rng, 1)[0]
    utilities = marginal_utilities(curves, problem.quantities, int(outside))
    gaps = [utilities + true.errors - multipliers[:, None], utilities + drawn.errors]
    assert gaps[1][problem.quantities > 0] == pytest.approx(0, abs=1e-9)
    for cells in (budget_sets.available & (problem.quantities == 0), ~budget_sets.available):
        assert stats.ks_2samp(gaps[0][cells], gaps[1][cells]).pvalue > FALSE_ALARM
    for one, other in zip(true.tastes.T, drawn.tastes.T, strict=True):
        assert stats.ks_2samp(one, other).pvalue > FALSE_ALARM
        assert np.corrcoef(one, other)[0, 1] > 0.3


@pytest.mark.statistical
@pytest.mark.parametrize(("family", "profile"), [("mdcev", "alpha"), ("mdcp", "gamma")])
def test_elasticities_and_wtp_are_the_limits_of_small_scenarios(family, profile):
    fit = fitted(family, True, profile)
    slopes = {(r["variable"], r["item"], r["with_respect_to"]): r["mean"] for r in fit.elasticities().rows}
    for column, good in (("price", "b"), ("price", None), ("z", "c"), ("budget", None)):
        change = {"column": column, "multiply": 1 + 1e-6, "alternatives": good and [good]}
        results = value(fit, change, draws=100)
        for item in ("b", "c", None):
            moved, level = (pick(results, m, item=item)["mean"] for m in ("quantity_change", "quantity"))
            assert slopes[column, item, good] == pytest.approx(1e6 * moved / level, rel=0.04, abs=0.003)
    model, estimate = fit._model, fit._posterior.estimate
    offers = [model.family.tables["wtp"](model.problem, seed) for seed in range(25)]
    with np.errstate(invalid="ignore"):
        values = np.array([offer.at(estimate, model.problem.people.weights) for offer in offers])
    for key, column in zip(offers[0].keys, values.T, strict=True):
        gain = pick(
            value(fit_at(model, [estimate] * 100), {"column": key["attribute"], "add": 1e-6}, draws=100), "cv"
        )
        error, size = np.hypot(column.std() / 5, 1e6 * gain["model_sd"] / 10), abs(column.mean())
        assert_near(1e6 * gain["mean"], column.mean(), error, catches=0.04 * size, bias=1e-4 * size)


@pytest.mark.statistical
def test_individual_tastes_average_to_the_population_and_are_less_uncertain():
    rows, summary = (
        fitted("mdcp").individuals().rows,
        {r["parameter"]: r for r in fitted("mdcp").summary().rows},
    )
    means, sds = np.array([(row["mean"], row["sd"]) for row in rows]).T
    assert means.mean() == pytest.approx(summary["mean[x]"]["mean"], abs=0.05)
    assert np.sqrt(means.var() + np.mean(sds**2)) == pytest.approx(summary["sd[x]"]["mean"], abs=0.05)
    assert sds.mean() < 0.7 * summary["sd[x]"]["mean"]
