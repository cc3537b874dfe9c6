"""`msl` at its defaults, where it places and counts its own draws."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import special

import hicks
from hicks.engine.fit import prepare
from hicks.engine.local import run
from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.mixed_logit.methods.msl import objective
from hicks.models.mixed_logit.simulate import simulate_choices
from schemas.estimation import Estimation
from tests.support.commutes import MIXTURES, MODEL, RAGGED, reference
from tests.support.monte_carlo import assert_mean
from tests.support.slicing import Forgetful
from tests.support.studies.mixed_logit import electricity, job

PANEL = {"family": "mixed_logit", "data": "data", "person": "person", "task": "task", "choice": "chosen"}


def long_panel(people, tasks, **tastes):
    rng = np.random.default_rng(1)
    attributes = {name: rng.normal(size=(people, tasks, 3)) for name in tastes}
    drawn = {name: draw(rng, people) for name, draw in tastes.items()}
    return {"data": simulate_choices(rng, attributes, drawn, ["a", "b", "c"])}


def normal(rng, people):
    return rng.normal(0.5, 1.5, people)


@pytest.mark.parametrize("coefficients", MIXTURES)
@pytest.mark.parametrize("fields", [{"space": "wtp"}, {"correlated": True}])
def test_scores_are_exact_away_from_where_the_draws_were_placed(coefficients, fields):
    model = MODEL | fields | {"coefficients": coefficients, "mean_covariates": {"cost": ["age"]}}
    problem = prepare({"model": model}, {"data": RAGGED.with_columns(age=pl.col("commuter") % 11)}).problem
    rng = stream(1)
    pivot = problem.mixing.start(rng, 0.0) + 0.2 * rng.standard_normal(problem.population.size)
    placed, draw = objective(problem, Estimation()).tuned(pivot, 1), pivot + rng.normal(0, 0.1, pivot.size)
    steps = 1e-8 * np.eye(draw.size)
    differences = [(placed.evaluate(draw + h)[0] - placed.evaluate(draw - h)[0]) / 2e-8 for h in steps]
    np.testing.assert_allclose(placed.evaluate(draw)[1], np.transpose(differences), atol=1e-4)


@pytest.mark.statistical
def test_the_likelihood_is_the_integral_over_tastes_near_the_pivot_and_away_from_it():
    model = PANEL | {"coefficients": {"x": "normal", "y": "lognormal"}, "correlated": True}
    problem = prepare(
        {"model": model}, long_panel(10, 40, x=normal, y=lambda r, n: r.lognormal(size=n))
    ).problem
    population, pivot = problem.population, np.array([0.4, 0.0, 1.2, 0.8, 0.3])
    grid = np.stack(np.meshgrid(*[np.linspace(-6, 6, 151)] * 2), axis=-1).reshape(-1, 2)
    log_weights = special.log_softmax(-0.5 * (grid**2).sum(axis=1))
    placed = objective(problem, Estimation(seed=1)).tuned(pivot, 1)
    for draw in (pivot, pivot + np.array([0.3, -0.2, 0.3, 0.2, -0.2])):
        tastes = population.tastes(draw, problem.covariates, np.tile(grid, (10, 1, 1)))
        exact = special.logsumexp(reference(problem, tastes)[0] + log_weights, axis=1)
        ratios = [np.exp(replace(placed, replicate=n).evaluate(draw)[0] - exact) for n in range(200)]
        assert_mean(ratios, 1.0, catches=0.02, bias=0.002)


@pytest.mark.statistical
def test_seeds_agree_on_long_panels_where_a_thousand_draws_from_the_population_do_not():
    names = ["v", "w", "x", "y", "z"]
    tables = long_panel(60, 40, **dict.fromkeys(names, normal))

    def disagreement(**estimation):
        request = {"model": PANEL | {"coefficients": dict.fromkeys(names, "normal")}}
        jobs = [request | {"estimation": {"method": "msl", "seed": seed} | estimation} for seed in (1, 2, 3)]
        found = [hicks.fit(each, tables).summary().frame()["estimate", "sd"].to_numpy() for each in jobs]
        return (np.ptp(found, axis=0)[:, 0] / np.mean(found, axis=0)[:, 1]).max()

    assert disagreement() < 0.25 < disagreement(simulation_draws=1000)


@pytest.mark.statistical
def test_a_censored_taste_has_the_curvature_that_its_likelihood_shows():
    tables = long_panel(400, 8, x=lambda rng, people: np.maximum(normal(rng, people), 0))
    request = {"model": PANEL | {"coefficients": {"x": "censored_normal"}}}
    fit = hicks.fit(request | {"estimation": {"method": "msl", "seed": 1, "intervals": "model"}}, tables)
    problem, (estimate, covariance) = fit._model.problem, (fit._posterior.estimate, fit._posterior.covariance)
    normals = np.tile(special.ndtri((np.arange(1000) + 0.5) / 1000)[:, None], (400, 1, 1))

    def log_likelihood(draw):
        logs = reference(problem, problem.population.tastes(draw, problem.covariates, normals))[0]
        return special.logsumexp(logs, axis=1).sum()

    # A step of one standard error, with the other parameter following, costs a half.
    step = covariance[0] / np.sqrt(covariance[0, 0])
    drop = 2 * log_likelihood(estimate) - log_likelihood(estimate + step) - log_likelihood(estimate - step)
    assert drop == pytest.approx(1.0, abs=0.1)


def test_stopping_and_resuming_changes_nothing():
    request = {"model": PANEL | {"coefficients": {"x": "normal"}}, "estimation": {"method": "msl", "seed": 1}}
    tables = long_panel(20, 10, x=normal)
    whole = run(prepare(request, tables))
    sliced = run(Forgetful(lambda: prepare(request, tables)), time_is_up=lambda: True)
    np.testing.assert_array_equal(*(Posterior.from_arrays(each.carried).draws for each in (whole, sliced)))


@pytest.mark.statistical
@pytest.mark.usefixtures("reference_data")
def test_electricity_reaches_its_limiting_log_likelihood():
    summary = hicks.fit(job({"method": "msl"}), electricity()).summary()
    assert summary.fit["log_likelihood"] == pytest.approx(-3878.8, abs=0.8)  # Its sd over seeds is 0.15.
    assert summary.fit["simulation_draws"] <= 2048
    assert not summary.warnings
