"""What the bills can say about the price elasticity, and what is done when they say little."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import truncnorm

import hicks
from hicks.engine.estimation import Model, Source
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from hicks.models.block_rate.simulate import simulate
from schemas.jobs import JobRequest
from tests.contract.cases import example
from tests.models.block_rate.designs import STEPPED, bill, bills, model_of
from tests.support.monte_carlo import assert_mean, assert_near
from tests.support.results import by_parameter, messages, pick, value
from tests.support.studies.block_rate import SANTA_MONICA_TARIFF, TOWNS, santa_monica, towns

UNIFORM = {str(k): {"prices": [k + 1]} for k in range(6)}
ALIKE = {str(k): STEPPED | {"prices": [p * (1 + k / 200) for p in STEPPED["prices"]]} for k in range(6)}
PRORATED = {
    str(days): {"fixed": days, "prices": STEPPED["prices"], "thresholds": [0.4 * days, 0.75 * days]}
    for days in range(20, 62, 6)
}


def severities(model):
    return {finding.code: finding.severity for finding in model.findings}


@pytest.mark.parametrize(
    ("tariffs", "size", "fields", "cause"),
    [
        ({"A": STEPPED}, 4000, {}, "All bills face the same prices, and use does not clearly bunch"),
        ({"A": STEPPED, "B": STEPPED | {"fixed": 3}}, 400, {}, "All bills face the same prices"),
        (PRORATED, 4000, {}, "All bills face the same prices"),
        ({"A": STEPPED}, 4000, {"threshold_scale": "s", "derived": {"s": "abs(rooms)"}}, "the same prices"),
        ({"A": {"prices": [2]}}, 400, {}, "there are no kinks"),
        ({"A": STEPPED, "B": UNIFORM["1"]}, 400, {"covariates": ["tariff"]}, "what the covariates explain"),
        (ALIKE, 4000, {}, "Prices differ between bills by 0.8%"),
    ],
)
def test_bills_that_say_little_about_price_raise_a_serious_finding(tariffs, size, fields, cause):
    data = bills(size, tariffs)
    [finding] = [f for f in model_of(data, tariffs, **fields).findings if f.severity == "serious"]
    assert finding.message.startswith("`price_elasticity` is not identified")
    assert cause in finding.message
    assert '"price_elasticity": {"mean": -0.3, "sd": 0.1}' in finding.message
    cured = model_of(data, tariffs, price_elasticity={"mean": -0.3, "sd": 0.1}, **fields)
    assert "serious" not in severities(cured).values()


def test_the_same_differences_in_price_identify_it_from_many_bills_but_not_from_few():
    many, few = (towns(-1, size=size) for size in (4000, 200))
    assert messages(prepare({"model": many.model}, many.tables)) == []
    assert severities(prepare({"model": few.model}, few.tables)) == {"weakly_identified": "serious"}


@pytest.mark.statistical
@pytest.mark.parametrize(("elasticity", "code"), [(-0.5, "rests_on_kinks"), (-1e-3, "weakly_identified")])
def test_one_tariff_identifies_it_only_if_use_bunches_even_in_whole_units(elasticity, code):
    households = pl.DataFrame({"tariff": "A", "income": stream(0).lognormal(9.3, 0.5, 5000)})
    truth = TOWNS | {"price_elasticity": elasticity, "sigma_u": 0.08, "sigma_v": 0.6, "delta[intercept]": 0.8}
    data = simulate(households, {"A": STEPPED}, truth, stream(1)).tables["data"]
    model = model_of(data.with_columns(pl.col("use").ceil()), {"A": STEPPED}, taste="flexible")
    assert list(severities(model)) == [code]
    assert model.problem.prior.least_sigma_u == pytest.approx(0.5 / 12)


@pytest.mark.parametrize(
    ("tariffs", "fields", "message"),
    [
        (UNIFORM, {}, "`sigma_u` and `sigma_v` are not separately identified"),
        ({"A": STEPPED, "B": UNIFORM["5"]}, {}, "only 2 sets of prices"),
        (UNIFORM, {"income": "same", "derived": {"same": "3000 + 0 * income"}}, "Income does not vary"),
        (UNIFORM, {"income": None}, "no income effect"),
        (UNIFORM, {"price_elasticity": -0.3}, "No interval allows for its uncertainty"),
        (UNIFORM, {"price_elasticity": {"mean": -0.1, "sd": 0.1}}, "The 16% of that distribution"),
    ],
)
def test_other_limits_of_the_design_are_told_but_are_not_serious(tariffs, fields, message):
    model = model_of(bills(200, tariffs), tariffs, **fields)
    assert message in " ".join(messages(model))
    assert "serious" not in severities(model).values()


@pytest.mark.statistical
def test_skewed_use_misleads_normal_tastes_with_a_warning_but_not_the_default():
    design, estimation = towns(-1, size=10_000, spread=0.15), {"seed": 1, "chains": 1, "draws": 150}
    normal, flexible = (
        hicks.fit({"model": design.model | fields, "estimation": estimation}, design.tables).summary()
        for fields in ({"taste": "normal"}, {})
    )
    assert normal.rows[0]["upper"] < -0.5
    assert "skewed_use" in severities(normal)
    assert abs(flexible.rows[0]["estimate"] + 0.3) < 3.5 * flexible.rows[0]["sd"] < 0.5
    assert flexible.rows[-2]["upper"] < -0.5


@pytest.mark.parametrize(
    ("fields", "method", "is_stored", "taste"),
    [
        ({}, None, False, "flexible"),
        ({}, "gibbs", False, "normal"),
        ({"priors": "paper"}, None, False, "normal"),
        ({"priors": "paper", "taste": "flexible"}, None, False, "flexible"),
        ({}, None, True, "normal"),
    ],
)
def test_tastes_are_flexible_but_for_the_papers_methods_and_jobs_of_format_1(
    fields, method, is_stored, taste
):
    design = example("block_rate")
    request = JobRequest.model_validate({"model": design.model | fields, "estimation": {"method": method}})
    model = Model.prepare(request, {"data": Source(design.tables["data"], "", [])}, is_stored)
    assert model.request.model.taste == taste
    assert ("taste_skewness" in model.problem.names) == (taste == "flexible")


@pytest.mark.parametrize("fields", [{"taste": "flexible"}, {"price_elasticity": {"mean": -0.3, "sd": 0.1}}])
def test_gibbs_refuses_what_it_cannot_sample(fields):
    design = example("block_rate")
    with pytest.raises(hicks.InputError, match="Use the method `collapsed`"):
        prepare({"model": design.model | fields, "estimation": {"method": "gibbs"}}, design.tables)


@pytest.mark.statistical
def test_the_bills_do_not_revise_a_stated_elasticity_and_the_rest_follows_it():
    design = example("block_rate")  # Its bills put the elasticity at -0.5, give or take 0.04.

    def fit_with(stated, draws):
        job = {"seed": 1, "chains": 1, "warmup": 80, "draws": draws}
        return hicks.fit(
            {"model": design.model | {"price_elasticity": stated}, "estimation": job}, design.tables
        )

    fit, stated = fit_with({"mean": -0.3, "sd": 0.2}, 600), truncnorm(-np.inf, 1.5, -0.3, 0.2)
    draws, row = fit.draws(), fit.summary().rows[0]
    gaps = draws["price_elasticity"].to_numpy() - stated.mean()
    assert_mean(np.column_stack([gaps, gaps**2 / 0.4]), [0, stated.var() / 0.4], catches=0.06)
    assert row["sd"] == pytest.approx(row["model_sd"], rel=0.02)
    curves = np.polyfit(draws["price_elasticity"], draws.select("delta[intercept]", "sigma_v").to_numpy(), 3)
    for elasticity in (-0.15, -0.5):
        given = by_parameter(fit_with(elasticity, 300))
        for name, curve in zip(("delta[intercept]", "sigma_v"), curves.T, strict=True):
            sd, error = given[name]["model_sd"], given[name]["mcse"]
            assert_near(
                np.polyval(curve, elasticity), given[name]["mean"], np.hypot(error, sd / 12), catches=sd
            )


@pytest.mark.statistical
def test_santa_monica_needs_a_stated_elasticity_and_then_forecasts_its_revenue(reference_data):
    model = santa_monica(reference_data)
    assert severities(prepare({"model": model}, {})) == {
        "zero_use": "note",
        "no_income": "note",
        "weakly_identified": "serious",
    }
    stated = model | {"price_elasticity": {"mean": -0.3, "sd": 0.1}}
    fit = hicks.fit({"model": stated, "estimation": {"seed": 1, "chains": 1, "draws": 100}})
    recorded = bill(SANTA_MONICA_TARIFF, pl.read_csv(model["data"])["use_ccf"].to_numpy()).mean()
    assert pick(value(fit, draws=100), "bill")["estimate"] == pytest.approx(recorded, rel=0.02)
    dearer = value(fit, {"multiply_prices": 1.1}, draws=50)
    raised, cost = pick(dearer, "bill_change")["estimate"], -pick(dearer, "cv")["estimate"]
    assert 0.04 * recorded < raised < cost < 0.102 * recorded
