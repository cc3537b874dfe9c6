"""The likelihood and the second stage, against formulas that are written out apart from them."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.special import logsumexp, softmax

import hicks
from hicks.engine.comparison import assess, compare
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from hicks.models.repeated_logit.model.information import information
from hicks.models.repeated_logit.model.likelihood import log_likelihoods
from hicks.models.repeated_logit.results.left_out import left_out
from tests.contract.cases import full_fit
from tests.support.monte_carlo import assert_near
from tests.support.results import by_parameter, pick, value
from tests.support.studies.repeated_logit import BY_QUALITY, Coast, design, nested_logit, replication
from tests.support.studies.repeated_rum import florida_model

EXAMPLE = hicks.example("repeated_logit")
SITES, LAKES = EXAMPLE.tables["sites"], EXAMPLE.tables["sites"]["site"].to_list()
DATA = EXAMPLE.tables["data"].with_columns(
    known=(pl.int_range(pl.len()) % 7) + 3.0, weeks=52 + pl.col("person") % 5, trips=pl.col("trips") * 0.9
)
EVERYTHING = {
    "attributes": ["known"],
    "occasions": "weeks",
    "nests": {"east": ["Cedar", "Eagle", "Pine"], "alone": ["Bass"]},
    "mean_covariates": ["owns_boat"],
    "classes": 2,
    "class_covariates": ["age"],
}


def written_out(found, data, on_site):
    """Each person's log-likelihood, from the reported parameters and the raw columns."""
    grid = {
        c: data.pivot("site", index="person", values=c).select(LAKES).to_numpy()
        for c in ("cost", "known", "trips")
    }
    age, boat, weeks = (
        data.unique("person", maintain_order=True).select("age", "owns_boat", "weeks").to_numpy().T
    )
    trips, nests = np.nan_to_num(grid["trips"]), [([1, 3, 6], found["lambda[east]"]), ([0], 1.0)]
    nests.append(([2, 4, 5, 7], found["lambda[sites]"]))
    alpha = found["alpha0[intercept]"] + found["alpha0[clarity]"] * SITES["clarity"].to_numpy()
    alpha = [found[f"alpha[{lake}]"] for lake in LAKES] if "alpha[Bass]" in found else alpha
    odds = found["membership[intercept,class=2]"] + found["membership[age,class=2]"] * age
    shares, logs, expected = softmax([0.0 * odds, odds], axis=0), [], []
    for c in (1, 2):
        price = found[f"beta_at_zero[cost,class={c}]"] + found["shift[cost,owns_boat]"] * boat
        home = (
            found["gamma[age]"] * age
            + found["gamma[owns_boat]"] * boat
            + found.get(f"gamma[intercept,class={c}]", 0)
        )
        utilities = (
            alpha + price[:, None] * grid["cost"] + found["beta[known]"] * grid["known"] - home[:, None]
        )
        chances, logsum = nested_logit(np.nan_to_num(utilities, nan=-300.0), nests)
        logs.append(np.sum(trips * np.log(chances + 1e-300), axis=1) - (weeks - trips.sum(axis=1)) * logsum)
        expected.append(weeks * chances.sum(axis=1))
    selection = np.log(trips.sum(axis=1) / np.sum(shares * expected, axis=0)) if on_site else 0.0
    return logsumexp(logs, b=shares, axis=0) + selection


@pytest.mark.parametrize(("on_site", "constants"), [(False, True), (True, True), (False, False)])
def test_the_likelihood_and_its_scores_with_every_option(on_site, constants):
    data = DATA.filter(pl.int_range(pl.len()) % 11 != 10)
    data = data.filter(pl.col("trips").sum().over("person") >= 1) if on_site else data
    spec = EXAMPLE.model | EVERYTHING | {"on_site": on_site, "site_constants": constants}
    model = prepare({"model": spec}, {"data": data, "sites": SITES})
    problem = model.problem
    draw = np.sin(np.arange(problem.layout.alpha0.stop)) * 0.4 - 0.3
    found = dict(zip(problem.names, model.labelling.values(draw[None])[0], strict=True))
    logs, scores = log_likelihoods(problem, draw)
    np.testing.assert_allclose(logs, written_out(found, data, on_site), rtol=1e-10)
    for element, step in enumerate(1e-6 * np.eye(len(draw))[: scores.shape[1]]):
        up, down = (log_likelihoods(problem, draw + sign * step)[0] for sign in (1, -1))
        np.testing.assert_allclose(scores[:, element], (up - down) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("on_site", [False, True])
@pytest.mark.parametrize("options", [{}, EVERYTHING])
def test_the_information_is_the_slope_of_the_weighted_scores(on_site, options):
    data = DATA.filter(pl.int_range(pl.len()) % 11 != 10).with_columns(
        trips=pl.col("trips") * (pl.col("site") != "Eagle"), weight=1.0 + pl.col("person") % 3
    )
    data = data.filter(pl.col("trips").sum().over("person") >= 1) if on_site else data
    spec = EXAMPLE.model | options | {"on_site": on_site, "weight": "weight"}
    problem = prepare({"model": spec}, {"data": data, "sites": SITES}).problem
    position = np.sin(np.arange(problem.layout.alpha.stop)) * 0.4 - 0.3
    rows = [
        problem.people.powers
        @ (log_likelihoods(problem, position - step)[1] - log_likelihoods(problem, position + step)[1])
        for step in 1e-5 * np.eye(len(position))
    ]
    np.testing.assert_allclose(information(problem, position), np.array(rows) / 2e-5, rtol=1e-4, atol=0.02)


def test_the_florida_trips_give_the_values_that_another_program_found(reference_data):
    fit = hicks.fit(florida_model(reference_data) | {"family": "repeated_logit"})
    rows, results = by_parameter(fit), value(fit, {"remove": [31]})
    assert fit.summary().fit["log_likelihood"] == pytest.approx(-27369.71, abs=0.005)
    assert [rows[name]["estimate"] for name in ("beta[cost]", "lambda[sites]")] == pytest.approx(
        [-0.14107, 0.7306], rel=1e-4
    )
    found = [pick(results, measure)["estimate"] for measure in ("cv", "cv_per_site_trip", "cv_per_lost_trip")]
    assert found == pytest.approx([-0.8540, -5.816, -7.282], rel=1e-4)


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["nests", "on_site classes"])
def test_a_sample_gives_the_populations_parameters_and_values(name):
    for row, truth in replication(name, 0, 1500, draws=64).values():
        assert_near(row["estimate"], truth, (row["upper"] - row["lower"]) / 3.5)


@pytest.mark.statistical
def test_a_sample_taken_on_site_overstates_the_loss_unless_it_is_declared():
    corrected, truth = replication("on_site", 1, 3000, draws=64)["cv"]
    assert replication("on_site", 1, 3000, draws=8, on_site=False)["cv"][0]["estimate"] / truth > 1.3
    assert_near(corrected["estimate"], truth, corrected["sd"])


@pytest.mark.statistical
def test_the_second_stage_is_two_stage_least_squares():
    rng = stream(3)
    coast = Coast.draw(rng, 500, 60, endogeneity=1.5)
    coast = replace(coast, alpha=coast.alpha + 1.5, cost=5.0 + 0.3 * coast.cost)
    tables = coast.sample(500, rng)
    fit = coast.fit(tables, instruments=["runoff"])
    rows = by_parameter(fit)
    sites = coast.sites.filter(pl.format("alpha[{}]", "site").is_in([*rows]))
    alpha = np.array([rows[f"alpha[{site}]"]["estimate"] for site in sites["site"]])
    quality, runoff = (sites[name].to_numpy() - sites[name].mean() for name in ("quality", "runoff"))
    slope, row = runoff @ alpha / (runoff @ quality), rows["alpha0[quality]"]
    assert row["estimate"] == pytest.approx(slope)
    correlation = np.corrcoef(quality, runoff)[0, 1]
    assert fit.summary().fit["first_stage_f"] == pytest.approx((len(alpha) - 2) / (correlation**-2 - 1))
    assert_near(slope, BY_QUALITY, row["sd"])


@pytest.mark.statistical
def test_unobserved_quality_widens_the_slope_and_the_value_of_quality_as_in_a_regression():
    """With so many people the constants are all but known, and what is left is the regression's own error."""
    rng = stream(4)
    coast = Coast.draw(rng, 500, 30)
    coast = replace(coast, alpha=coast.alpha - BY_QUALITY * coast.sites["quality"].to_numpy())
    tables = coast.sample(600, rng)
    fit = coast.fit(tables | {"data": tables["data"].with_columns(times=10**4)}, frequency="times")
    rows = by_parameter(fit)
    x = np.column_stack([np.ones(30), coast.sites["quality"]])
    hat, alpha = x @ np.linalg.pinv(x), [rows[f"alpha[{site}]"]["estimate"] for site in range(30)]
    sd = np.sqrt(np.linalg.pinv(x)[1] ** 2 @ ((alpha - hat @ alpha) ** 2 / (1 - hat.diagonal())))
    assert rows["alpha0[quality]"]["sd"] == pytest.approx(sd, rel=0.01)
    results = value(fit, {"column": "quality", "add": 0.01}, draws=200)
    per_unit = 0.01 * pick(results, "quantity")["estimate"] / -rows["beta[cost]"]["estimate"]
    assert 0.75 < pick(results, "cv")["model_sd"] / (sd * per_unit) < 1.7


@pytest.mark.statistical
def test_weak_instruments_are_a_serious_finding_of_every_result():
    rng = stream(5)
    coast = Coast.draw(rng, 300, 20, strength=0.0)
    quality, runoff = (coast.sites[name] - coast.sites[name].mean() for name in ("quality", "runoff"))
    runoff += quality * (0.1 - runoff.dot(quality) / quality.dot(quality))
    tables = coast.sample(1000, rng) | {"sites": coast.sites.with_columns(runoff=runoff)}
    fit = coast.fit(tables, instruments={"quality": "runoff"})
    for result in (fit.summary(), value(fit, {"column": "quality", "add": 1})):
        assert ("weak_instruments", "serious") in [(each.code, each.severity) for each in result.findings]


def test_leaving_a_person_out_is_as_costly_as_fitting_without_them():
    fit, data = full_fit("repeated_logit"), EXAMPLE.tables["data"]
    within, outside = left_out(fit._model.problem, fit._posterior.estimate)
    for person in (0, 1, 2):
        weighted = data.with_columns(weight=(pl.col("person") != person + 1) * 1.0)
        without = hicks.fit(EXAMPLE.model | {"weight": "weight"}, {"data": weighted, "sites": SITES})
        exact = log_likelihoods(fit._model.problem, without._posterior.estimate)[0][person]
        assert within[person] - outside[person] == pytest.approx(within[person] - exact, rel=0.1)


@pytest.mark.statistical
def test_the_two_families_are_ranked_with_the_true_one_first():
    example = hicks.example("repeated_rum")
    logit = hicks.fit(example.model | {"family": "repeated_logit"}, example.tables)
    short = {"seed": 1, "chains": 1, "draws": 100, "warmup": 20, "intervals": "model"}
    fits = {"logit": logit, "rum": hicks.fit({"model": example.model, "estimation": short}, example.tables)}
    assessments = [assess(fit._model, fit._posterior) for fit in fits.values()]
    first, second = compare([{"job": name} for name in fits], assessments).rows
    assert (first["job"], first["criterion"], list(first)) == ("rum", "looic", list(second))
    assert second["difference"] > 3 * second["difference_se"] > 0
    assert second["elpd_loo"] < second["log_likelihood"]


def test_more_covariates_are_tested_by_the_ratio_of_likelihoods_and_other_nests_are_not():
    changes = {"full": {}, "fewer": {"person_covariates": ["age"]}, "split": {"nests": {"a": LAKES[:4]}}}
    fits = [hicks.fit(EXAMPLE.model | change, EXAMPLE.tables) for change in changes.values()]
    rows = compare(
        [{"job": name} for name in changes], [assess(fit._model, fit._posterior) for fit in fits]
    ).rows
    assert {row["job"]: row["lr_against"] for row in rows} == {"full": "fewer", "fewer": None, "split": None}


@pytest.mark.statistical
def test_on_site_people_who_differ_more_than_the_model_allows_are_a_serious_finding():
    rng = stream(10)
    coast, _ = design("on_site", rng, 1000)
    mixed = replace(coast, classes=[(0.8, -0.04, 0.5), (0.2, -0.04, -2.0)])
    for world, is_flagged in (coast, False), (mixed, True):
        findings = value(world.fit(world.sample(400, rng)), draws=8).findings
        assert ("on_site_avidity" in [finding.code for finding in findings]) == is_flagged
