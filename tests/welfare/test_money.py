"""Money that is not linear, changes to people, and what choices say about errors."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp

import hicks
from hicks.engine.comparison import assess, compare
from hicks.engine.fit import prepare
from tests.contract.cases import example, quick_fit, quick_job
from tests.support.monte_carlo import assert_near
from tests.support.results import by_parameter, fit_at, pick, value

COMMUTES = example("mixed_logit")
DATA = COMMUTES.tables["data"].with_columns(income=20 + pl.col("commuter") % 50, wage=-pl.col("cost"))
COST, MINUTES = (DATA[name].to_numpy().reshape(300, 8, 3) for name in ("cost", "minutes"))
INCOME = DATA["income"].to_numpy().reshape(300, 8, 3)
TOLL = {"column": "cost", "add": 4, "alternatives": ["car"]}


def logit(*columns, data=DATA, **fields):
    model = COMMUTES.model | {
        "constants": False,
        "coefficients": dict.fromkeys(columns, "fixed"),
        "price": columns[0],
    }
    return hicks.fit({"model": model | fields, "estimation": {"method": "msl", "seed": 1}}, {"data": data})


def reasons(result):
    return " ".join(result.warnings)


NONLINEAR = [
    (("x",), {"derived": {"x": "log(cost)"}, "money": "cost"}, lambda cost: [np.log(cost)]),
    (("x",), {"derived": {"x": "cost / income"}, "money": "cost"}, lambda cost: [cost / INCOME]),
    (("cost", "x"), {"derived": {"x": "cost * income"}}, lambda cost: [cost, cost * INCOME]),
]


@pytest.mark.parametrize(("columns", "fields", "terms"), NONLINEAR)
def test_cv_is_the_payment_that_restores_expected_utility(columns, fields, terms):
    fit = logit(*columns, "minutes", **fields)
    *betas, per_minute = (row["estimate"] for row in fit.summary().rows)

    def utility(cost, minutes=MINUTES):
        return logsumexp(np.tensordot(betas, terms(cost), 1) + per_minute * minutes, axis=2).mean(axis=1)

    before, tolled = utility(COST), COST + np.array([0, 4, 0])
    lowest = 1e-9 - tolled.min(axis=(1, 2)) if "log" in fields["derived"]["x"] else np.full(300, -4.0)
    with np.errstate(invalid="ignore"):
        exact = [brentq(lambda c, n=n: (utility(tolled + c) - before)[n], lowest[n], 0) for n in range(40)]
    found = value(fit, TOLL, individuals=True).individuals.frame().filter(measure="cv")["estimate"]
    assert found[:40].to_numpy() == pytest.approx(exact, rel=1e-5)
    margins = (utility(COST, MINUTES + 1e-5) - before) / (before - utility(COST + 1e-5))
    wtp = fit.wtp().frame().filter(attribute="minutes", statistic="mean")["estimate"].item()
    assert wtp == pytest.approx(margins.mean(), rel=0.005)


def test_each_taste_gets_its_own_payment():
    fits = [
        hicks.fit(quick_job("mixed_logit", "msl", **fields), COMMUTES.tables)
        for fields in ({}, {"money": "cost"})
    ]
    tram = {"new_alternative": "tram", "like": "train", "values": {"minutes": 20}}
    usual, paid = (pick(value(fit, TOLL, tram, draws=8), "cv")["estimate"] for fit in fits)
    assert paid == pytest.approx(usual, rel=1e-4)


@pytest.mark.parametrize(
    "derived", [{"x": "log(cost)"}, {"x": "(cost ** 0.5 - 1) / 0.5"}, {"y": "log(cost)", "x": "2 * y"}]
)
def test_a_price_that_is_not_linear_has_no_money_value_until_money_is_named(derived):
    fit, fee = logit("x", "minutes", derived=derived), {"column": "cost", "add": 1}
    for result in (value(fit, fee), fit.wtp()):
        assert result.rows[0]["estimate"] is None
        assert "with `money` set" in reasons(result)
    assert pick(value(logit("x", "minutes", derived=derived, money="cost"), fee), "cv")[
        "estimate"
    ] == pytest.approx(-1)


@pytest.mark.parametrize("family", ["repeated_rum", "count_system"])
@pytest.mark.parametrize(
    "fields",
    [{"derived": {"x": "log(cost)"}, "price": "x"}, {"derived": {"x": "cost ** 2"}, "attributes": ["x"]}],
)
def test_the_site_models_have_none_either(family, fields):
    results = value(
        hicks.fit(quick_job(family, **fields), example(family).tables), {"column": "cost", "add": 1}
    )
    assert pick(results, "cv")["estimate"] is None
    assert pick(results, "quantity_change")["estimate"] < 0
    assert "does not turn utility into money" in reasons(results)


@pytest.mark.parametrize(
    ("derived", "code"),
    [
        ({"p": "cost / income", "x": "minutes"}, "price_units"),
        ({"p": "cost + 0.1 * minutes", "x": "cost * income"}, "money_enters_twice"),
        ({"p": "0.3 * sqrt(cost ** 2 + minutes ** 2)", "x": "crowded"}, None),
        ({"p": "cost * (mode != 'bus')", "x": "income * (mode == 'bus')"}, None),
    ],
)
def test_a_price_that_may_not_be_money_is_doubted(derived, code):
    model = prepare(
        quick_job("mixed_logit", derived=derived, price="p", coefficients={"p": "fixed", "x": "fixed"}),
        {"data": DATA},
    )
    assert (model.no_money, [finding.code for finding in model.findings]) == (None, [code] if code else [])


def test_money_received_has_a_cure_that_works():
    refused = value(logit("wage", "minutes"), {"column": "wage", "add": 1})
    assert pick(refused, "cv")["estimate"] is None
    assert '"derived": {"cost": "-wage"}' in reasons(refused)
    cured = logit("cost", "minutes", data=DATA.drop("cost"), derived={"cost": "-wage"})
    assert pick(value(cured, {"column": "wage", "add": 1}), "cv")["estimate"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("columns", "fields"),
    [
        (("cost", "x"), {"derived": {"x": "income * (mode == 'bus')"}}),
        (("x",), {"derived": {"x": "cost / income"}, "money": "cost"}),
        (("cost", "minutes"), {"mean_covariates": {"minutes": ["income"]}}),
    ],
)
def test_a_change_to_a_trait_has_shares_but_no_cv(columns, fields):
    fit = logit(*columns, **fields)
    richer = {"column": "income", "multiply": 1.5, "where": "area == 'rural'"}
    results = value(fit, richer, group_by="area")
    assert [pick(results, "cv", group=group)["estimate"] for group in (None, "rural", "suburbs")] == [
        None,
        None,
        0,
    ]
    assert "changes people themselves" in reasons(results)
    others = DATA.with_columns(income=pl.when(area="rural").then(1.5 * pl.col("income")).otherwise("income"))
    expected = fit.welfare(
        {"scenarios": [{"name": "s", "changes": []}], "data": "o", "draws": 8}, {"o": others}
    )
    assert pick(results, "share", item="bus")["estimate"] == pytest.approx(
        pick(expected, "share", item="bus")["estimate"]
    )


def test_a_column_that_describes_the_offer_keeps_its_cv_when_its_alternatives_are_listed():
    fit = logit("cost", "x", derived={"x": "income * (mode == 'bus')"})
    assert pick(value(fit, {"column": "income", "add": 5, "alternatives": ["bus"]}), "cv")["estimate"]


@pytest.mark.parametrize("family", ["repeated_rum", "count_system"])
def test_a_person_covariate_has_no_cv_in_the_site_models(family):
    results = value(quick_fit(family), {"column": example(family).model["person_covariates"][0], "add": 1})
    assert pick(results, "cv")["estimate"] is None
    assert pick(results, "quantity_change")["estimate"]


def test_a_budget_keeps_its_cv_unless_it_also_shifts_tastes():
    tables, richer = example("mdcev").tables, {"column": "income", "add": 100}
    results = value(quick_fit("mdcev"), richer)
    assert [pick(results, measure)["estimate"] for measure in ("cv", "ev")] == pytest.approx(
        [100, 100], rel=1e-4
    )
    job = quick_job("mdcev", derived={"x": "log(income)"}, coefficients={"x": "fixed"})
    assert pick(value(hicks.fit(job, tables), richer), "cv")["estimate"] is None


def test_ev_stays_within_the_budget_where_cv_has_no_bound():
    data = example("mdcev").tables["data"].filter(pl.col("days").sum().over("person") > 0)
    model = {name: given for name, given in example("mdcev").model.items() if name not in ("price", "budget")}
    fit = hicks.fit(model | {"constants": True}, data)
    own = value(fit, {"remove": ["beach", "golf"]}, individuals=True).individuals.frame().filter(measure="ev")
    days = data.group_by("person", maintain_order=True).agg(pl.col("days").sum())["days"]
    assert (own["estimate"] >= -days * (1 + 1e-9)).all()
    assert own["estimate"].mean() < 0
    priced = hicks.fit(model | {"constants": True, "price": "cost"}, data)
    with pytest.raises(hicks.InputError, match="same `price`"):
        compare(
            [{"job": "a"}, {"job": "b"}], [assess(each._model, each._posterior) for each in (fit, priced)]
        )


@pytest.mark.statistical
@pytest.mark.parametrize("family", ["mixed_logit", "multinomial_probit"])
def test_errors_given_the_choices_put_a_closures_loss_on_its_users(family):
    """Everybody faces the same choice, so the users' loss times their share is the loss of the population."""
    tasks = 1500
    data = pl.DataFrame(
        {
            "task": np.repeat(np.arange(tasks), 3),
            "mode": ["bus", "car", "rail"] * tasks,
            "cost": [1.0, 2.0, 4.0] * tasks,
        }
    )
    data = data.with_columns(uses=pl.Series(["bus", "car", "rail"]).gather(data["task"] % 3))
    model = {
        "family": family,
        "data": "d",
        "task": "task",
        "alternative": "mode",
        "choice": "uses",
        "price": "cost",
    }
    model |= {"coefficients": {"cost": "fixed"}} | ({"covariance": "full"} if family != "mixed_logit" else {})
    prepared = prepare({"model": model, "estimation": {"seed": 1}}, {"d": data.with_columns(group="uses")})
    fit = fit_at(prepared, [[-0.6] if family == "mixed_logit" else [-0.6, 0.7, 0.8]] * 16)
    closure, tram = {"remove": ["rail"]}, {"new_alternative": "tram", "like": "car", "values": {}}
    shares = [pick(value(fit), "share", item=mode)["mean"] for mode in ("bus", "car", "rail")]
    for change in (closure, tram):
        known, unknown = (
            value(fit, change, conditional=True, group_by="group"),
            pick(value(fit, change), "cv"),
        )
        rows = [pick(known, "cv", group=mode) for mode in ("bus", "car", "rail")]
        error = np.hypot(np.dot(shares, [row["model_sd"] for row in rows]), unknown["model_sd"]) / 4
        size = abs(unknown["mean"])
        assert_near(
            np.dot(shares, [row["mean"] for row in rows]), unknown["mean"], error, 0.08 * size, 0.01 * size
        )
        assert (rows[0]["mean"] == rows[1]["mean"] == 0) == (change is closure)


def test_two_error_components_on_opposite_dummies_are_named_and_have_no_standard_errors():
    components = {"cost": "fixed", "car": "normal", "transit": {"distribution": "normal", "zero_mean": True}}
    fit = logit("cost", derived={"car": "mode == 'car'", "transit": "mode != 'car'"}, coefficients=components)
    assert [name for name, row in by_parameter(fit).items() if row["sd"] is None] == [
        "sd[car]",
        "sd[transit]",
    ]
    assert "do not identify sd[car], sd[transit]" in reasons(value(fit))


def test_a_failed_predictive_check_reaches_welfare():
    habit = (
        pl.when(pl.col("trip") > 2)
        .then(pl.col("chosen").first().over("commuter", "mode"))
        .otherwise("chosen")
    )
    fit = logit("cost", "minutes", data=DATA.with_columns(chosen=habit))
    for result in (value(fit), fit.checks()):
        [finding] = [finding for finding in result.findings if finding.code == "failed_checks"]
        assert "pairs of tasks with the same choice" in finding.message


@pytest.mark.parametrize("seed", [1, 2])
def test_the_published_value_of_faster_trains_is_the_estimate(reference_data, seed):
    data = pl.read_csv(reference_data / "mode_canada" / "mode_canada.csv").filter(
        pl.col("alt") != "bus", noalt=4
    )
    data = data.filter(pl.col("choice").sum().over("case") == 1).with_columns(
        time=pl.col("ivt") + pl.col("ovt")
    )
    times = {f"time_{mode}": f"time * (alt == '{mode}')" for mode in ("air", "car", "train")}
    model = {
        "family": "mixed_logit",
        "task": "case",
        "alternative": "alt",
        "choice": "choice",
        "price": "cost",
    }
    model |= {"derived": times, "coefficients": dict.fromkeys(["cost", "freq", *times], "fixed")}
    model |= {"constants": {"base": "car"}, "mean_covariates": {"constants": ["income"]}}
    fit = hicks.fit({"model": model, "estimation": {"method": "msl", "seed": seed}}, data)
    assert fit.summary().fit["log_likelihood"] == pytest.approx(-1951.344, abs=1e-3)
    faster = {"column": "time", "multiply": 0.8, "alternatives": ["train"]}
    assert pick(value(fit, faster), "cv")["estimate"] == pytest.approx(4.697, abs=1e-3)


@pytest.mark.parametrize("fields", [{}, {"money": "cost"}])
def test_a_payment_does_not_switch_a_dummy_that_is_derived_from_the_price(fields):
    derived = logit("cost", "cheap", derived={"cheap": "cost < 3"}, **fields)
    uploaded = logit("cost", "cheap", data=DATA.with_columns(cheap=pl.col("cost") < 3))
    found, expected = (pick(value(fit, {"remove": ["bus"]}), "cv")["estimate"] for fit in (derived, uploaded))
    assert found == pytest.approx(expected, rel=1e-5)
