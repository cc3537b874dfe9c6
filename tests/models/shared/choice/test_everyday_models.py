"""Nests, classes, scales, rankings and the probit by MACML, against people who draw errors and choose."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from tests.support.choosers import KINDS, LABELS, by_likelihood, true_losses
from tests.support.monte_carlo import assert_mean, assert_near, assert_recovered
from tests.support.results import by_parameter, pick, value

PEOPLE, TASKS = 500, 4
every_kind = pytest.mark.parametrize("name", KINDS)
CLOSURE = {"remove": ["a"]}


@cache
def table(name):
    return KINDS[name].table(stream(17), PEOPLE, TASKS)


@cache
def fitted(name):
    return hicks.fit(by_likelihood(KINDS[name]), {"data": table(name)})


def as_estimated(name):
    """People whose true parameters are the fit's estimates, and the fit's design repeated 200 times."""
    estimates = {key: row["estimate"] for key, row in by_parameter(fitted(name)).items()}
    columns = {
        key: table(name)[key].to_numpy().reshape(PEOPLE, TASKS, -1) for key in ("cost", "x", "z", "group")
    }
    return KINDS[name]._replace(truth=estimates), {key: np.tile(x, (200, 1, 1)) for key, x in columns.items()}


@every_kind
def test_scores_are_the_derivatives_of_each_persons_likelihood(name):
    data = table(name).filter(
        pl.col("person") <= 60, (pl.col("x") > -1) | (pl.col("rank") == 1) | (pl.col("worst") == 1)
    )
    model = prepare(by_likelihood(KINDS[name]), {"data": data})
    objective = model.family.methods[model.method].objective(model.problem, model.request.estimation)
    position = objective.start(stream(1), 1)
    position += 0.2 * stream(2).normal(size=position.size)
    scores = objective.evaluate(position)[1]
    for step, score in zip(1e-6 * np.eye(position.size), scores.T, strict=True):
        gap = objective.evaluate(position + step)[0] - objective.evaluate(position - step)[0]
        assert score == pytest.approx(gap / 2e-6, abs=2e-5)


@pytest.mark.statistical
@every_kind
def test_the_truth_is_recovered(name):
    assert fitted(name).summary().converged
    assert_recovered(by_parameter(fitted(name)), KINDS[name].truth)


@pytest.mark.statistical
@pytest.mark.parametrize("name", [name for name in KINDS if name != "full_probit"])
def test_cv_and_shares_are_those_of_people_who_draw_errors_and_choose(name):
    kind, design = as_estimated(name)
    losses, chosen, second = true_losses(kind, stream(3), design, "a")
    results = value(fitted(name), CLOSURE, draws=32)
    assert_mean(losses.mean(axis=1), pick(results, "cv")["estimate"], catches=0.02, bias=0.002)
    assert_mean((chosen == 0).mean(axis=1), -pick(results, "share_change", item="a")["estimate"], 0.01, 0.001)
    for c in (1, 2) if "classes" in name else ():
        row = pick(results, "cv_by_class", item=f"class={c}")
        assert_mean(losses[second == (c == 2)].mean(axis=1), row["estimate"], catches=0.03)
        assert row["lower"] < row["estimate"] < row["upper"]


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["nested", "cross_nested", "scaled"])
def test_errors_given_choices_are_those_of_people_who_chose_so(name):
    kind, design = as_estimated(name)
    losses, chosen, _ = true_losses(kind, stream(4), design, "a")
    observed = table(name)["chosen"].to_numpy().reshape(PEOPLE, TASKS, -1).argmax(axis=2)
    alike = chosen.reshape(-1, PEOPLE, TASKS) == observed
    counts, losses = alike.sum(axis=0), losses.reshape(alike.shape) * alike
    is_told = (counts >= 5).all(axis=1)
    expected = (losses.sum(axis=0) / counts.clip(1)).mean(axis=1)[is_told]
    own = value(fitted(name), CLOSURE, conditional=True, individuals=True, draws=64).individuals.frame()
    found = own.filter(measure="cv")["estimate"].to_numpy()
    assert (found[(observed != 0).all(axis=1)] == 0).all()
    assert_mean(found[is_told] - expected, 0.0, catches=0.02)


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["mixed_nested", "ranks", "panel_probit"])
def test_tastes_given_choices_average_to_the_populations(name):
    own, rows = fitted(name).individuals().frame(), by_parameter(fitted(name))
    assert_mean(own["mean"], rows["mean[x]"]["estimate"], catches=0.2)
    spread = np.sqrt(own["mean"].var() + (own["sd"] ** 2).mean())
    assert_near(spread, rows["sd[x]"]["estimate"], rows["sd[x]"]["sd"] / 2, catches=0.3)
    assert own["mean"].std() > 0.3


def test_class_probabilities_follow_bayes_rule():
    rows, data = {k: row["estimate"] for k, row in by_parameter(fitted("classes")).items()}, table("classes")
    cost, x, chosen, z = (
        data[key].to_numpy().reshape(PEOPLE, TASKS, -1) for key in ("cost", "x", "chosen", "z")
    )
    odds = rows["membership[intercept,class=2]"] + rows["membership[z,class=2]"] * z[:, 0, 0]
    assert rows["class_share[2]"] == pytest.approx(np.mean(1 / (1 + np.exp(-odds))))
    for c, sign in ((1, -1), (2, 1)):
        v = rows[f"beta[cost,class={c}]"] * cost + rows[f"beta[x,class={c}]"] * x
        v += rows["constant[b]"] * (np.array(LABELS) == "b")
        odds += sign * np.sum((v * chosen).sum(axis=2) - np.log(np.exp(v).sum(axis=2)), axis=1)
    found = fitted("classes").individuals().frame().filter(parameter="class_probability[2]")["mean"]
    assert np.abs(found.to_numpy() - 1 / (1 + np.exp(-odds))).mean() < 0.01
    wtp = fitted("classes").wtp().frame().filter(attribute="x")
    by_class = [-rows[f"beta[x,class={c}]"] / rows[f"beta[cost,class={c}]"] for c in (1, 2)]
    mean = np.dot(by_class, [rows["class_share[1]"], rows["class_share[2]"]])
    assert wtp["estimate"].to_list() == pytest.approx([mean, *by_class])


@pytest.mark.parametrize("name", ["cross_nested", "scaled", "nested_classes"])
def test_an_elasticity_is_its_scenarios_finite_difference(name):
    up, down = (
        value(fitted(name), {"column": "cost", "multiply": 1 + step, "alternatives": ["b"]}, draws=8)
        for step in (1e-4, -1e-4)
    )
    for row in fitted(name).elasticities().frame().filter(variable="cost", with_respect_to="b").to_dicts():
        high, low = (pick(side, "share", item=row["item"])["estimate"] for side in (up, down))
        assert row["estimate"] == pytest.approx(np.log(high / low) / 2e-4, abs=1e-5)


@every_kind
def test_checks_charts_and_predictions_describe_the_fit(name):
    fit, results = fitted(name), value(fitted(name), {"column": "cost", "add": 1.5}, draws=8)
    assert pick(results, "cv")["estimate"] == pytest.approx(-1.5)
    assert len(fit.checks().rows) > 4
    assert fit._model.family.charts(fit._model.problem, fit._posterior)
    predicted = fit.predictions().frame()
    assert predicted["chosen"].to_list() == table(name)["chosen"].to_list()
    assert predicted.group_by("person", "task").agg(pl.sum("probability"))[
        "probability"
    ].to_numpy() == pytest.approx(1, abs=1e-4)
    share = predicted.filter(alternative="c")["probability"].mean()
    assert share == pytest.approx(pick(results, "share", item="c")["estimate"], abs=0.005)


@pytest.mark.parametrize("name", ["nested", "classes", "scaled"])
def test_the_default_method_is_one_that_can_fit_the_model(name):
    tables = {"data": table(name)}
    assert prepare({"model": KINDS[name].model}, tables).method == "msl"
    with pytest.raises(hicks.InputError, match=r"`hb` cannot fit `\w+`. Use `msl`"):
        prepare({"model": KINDS[name].model, "estimation": {"method": "hb"}}, tables)


@pytest.mark.statistical
def test_hb_fits_rankings_and_held_coefficients_as_msl_does():
    model = KINDS["ranks"].model | {"constants": {"alternatives": ["b"], "value": 0.4}}
    jobs = [{"model": model, "estimation": {"seed": 1, "method": method}} for method in ("hb", "msl")]
    hb, msl = (by_parameter(hicks.fit(job, {"data": table("ranks")})) for job in jobs)
    assert list(hb) == ["beta[cost]", "mean[x]", "sd[x]"]
    for name, row in hb.items():
        assert_near(row["estimate"], msl[name]["estimate"], row["mcse"], 0.6 * row["sd"], 0.25 * row["sd"])


def findings(name, data=None, **fields):
    job = by_likelihood(KINDS[name]._replace(fields=KINDS[name].fields | fields))
    fit = hicks.fit(job, {"data": table(name) if data is None else data})
    return {finding.code: finding.severity for finding in value(fit, CLOSURE).findings}


def test_a_lambda_above_one_reaches_welfare():
    assert "lambda_above_one" not in findings("nested")
    assert findings("nested", nests={"m": ["a", "c"], "n": ["b", "d"]}, shared_lambda=True)[
        "lambda_above_one"
    ]


def test_more_classes_than_the_data_hold_are_named():
    assert "too_many_classes" not in findings("classes")
    few = table("classes").filter(pl.col("person") <= 40)
    assert findings("classes", few, classes=6, class_covariates=[])["too_many_classes"] == "serious"


TIE = pl.when(person=7, task=2, rank=3).then(2).otherwise("rank")
REFUSALS = {
    "There is no alternative `e`": ("nested", {"nests": {"m": ["a", "e"]}}, {}),
    "holds every alternative": ("nested", {"nests": {"m": LABELS}}, {}),
    r"a tie in ranks \(task 2 of person 7\)": ("ranks", {}, {"rank": TIE}),
    "`rank` is below 1": ("ranks", {}, {"rank": pl.col("rank") - 1}),
    "both best and worst": ("best_worst", {}, {"worst": pl.col("chosen")}),
    "8 people cannot show 5 classes": ("classes", {"classes": 5, "where": "person <= 8"}, {}),
    "Make `x` `fixed`": ("mixed_nested", {"classes": 2}, {}),
    "several values of `alternative`": ("scaled", {"scale_by": "alternative"}, {}),
    "Keep one of them": ("ranks", {"choice": "chosen"}, {}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_bad_spec_is_refused_with_its_cause(message):
    name, fields, columns = REFUSALS[message]
    with pytest.raises(hicks.InputError, match=message):
        prepare({"model": KINDS[name].model | fields}, {"data": table(name).with_columns(**columns)})


def test_a_ranking_of_the_best_alone_is_a_choice():
    data = table("ranks").with_columns(rank=pl.when(chosen=1).then(1))
    kinds = (
        KINDS["ranks"],
        KINDS["ranks"]._replace(fields={"coefficients": KINDS["ranks"].model["coefficients"]}),
    )
    ranked, chosen = (hicks.fit(by_likelihood(kind), {"data": data}).summary().fit for kind in kinds)
    assert ranked == pytest.approx(chosen)
