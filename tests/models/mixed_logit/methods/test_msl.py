import numpy as np
import polars as pl
import pytest
from scipy import special

import hicks
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.msl import objective
from hicks.models.mixed_logit.model.logit import people_in_lanes, sequence_log_likelihoods
from hicks.models.mixed_logit.simulate import simulate_choices
from hicks.numerics.quasi_random import cell_normals
from hicks.numerics.simd.lanes import WIDTH, zero_blocks
from schemas.estimation import Estimation
from tests.support.calibration import mixed_logit as calibration
from tests.support.calibration.study import smoke_test_coverage
from tests.support.commutes import FULL, MIXTURES, MODEL, RAGGED, reference
from tests.support.results import by_parameter


@pytest.mark.parametrize("size", [1.0, 20.0, 1e4])
def test_single_precision_lanes_agree_with_double_precision_however_extreme_the_utilities(size):
    problem = prepare({"model": MODEL}, {"data": RAGGED}).problem
    logit, spans, lanes = people_in_lanes(problem.tasks, problem.chosen)
    utilities, gradient, log_likelihoods = (zero_blocks(len(spans), rows, logit.gaps) for rows in (5, 5, 1))
    utilities[:] = size * stream(1).standard_normal(utilities.shape)
    sequence_log_likelihoods(logit, spans, utilities, log_likelihoods, gradient)
    people = (lanes // WIDTH, slice(None), lanes % WIDTH)
    expected, slopes = reference(problem, utilities[people][:, None].astype(np.float64))
    np.testing.assert_allclose(log_likelihoods[people], expected, rtol=2e-6, atol=2e-6 * size)
    np.testing.assert_allclose(gradient[people], slopes[:, 0], atol=2e-5 * min(size, 100))


@pytest.mark.parametrize("coefficients", MIXTURES)
@pytest.mark.parametrize("space", ["preference", "wtp"])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_simulated_likelihood_and_its_scores_are_right_for_every_distribution(
    coefficients, space, correlated
):
    changes = {"coefficients": coefficients, "space": space, "correlated": correlated}
    covariates = {"cost": ["age"], "constants": ["age"]}
    data = RAGGED.with_columns(age=pl.col("commuter") % 11)
    problem = prepare({"model": MODEL | changes | {"mean_covariates": covariates}}, {"data": data}).problem
    population, rng, likelihood = (
        problem.population,
        stream(1),
        objective(problem, Estimation(simulation_draws=300)),
    )
    draw = problem.mixing.start(rng, 0.0) + 0.2 * rng.standard_normal(population.size)
    log_likelihoods, scores = likelihood.evaluate(draw)
    normals = cell_normals()[likelihood.quadrature.cells.T ^ likelihood.quadrature.shifts[:, None]].astype(
        np.float64
    )
    logs = reference(
        problem, population.marginal_utilities(population.tastes(draw, problem.covariates, normals))
    )[0]
    np.testing.assert_allclose(log_likelihoods, special.logsumexp(logs, axis=1) - np.log(300), atol=1e-7)
    for element, step in enumerate(1e-7 * np.eye(population.size)):
        differences = (likelihood.evaluate(draw + step)[0] - likelihood.evaluate(draw - step)[0]) / 2e-7
        np.testing.assert_allclose(scores[:, element], differences, atol=1e-5)

    chains = HierarchicalBayes(problem, is_conditional=True)
    state = chains.warmed(draw, rng, 10)
    tastes = population.tastes(draw, problem.covariates, chains.by_person(state["normals"])[:, None])
    expected = reference(problem, population.marginal_utilities(tastes))[0]
    np.testing.assert_allclose(chains.by_person(state["log_likelihoods"]), expected, rtol=1e-5, atol=2e-5)


def test_the_plain_logits_likelihood_scores_and_hessian_are_right():
    coefficients = {"cost": "fixed", "minutes": {"value": -0.05}, "crowded": "fixed"}
    model = MODEL | {"coefficients": coefficients, "mean_covariates": {"cost": ["age"]}, "weight": "age"}
    problem = prepare({"model": model}, {"data": RAGGED.with_columns(age=pl.col("commuter") % 11)}).problem
    plain, draw = objective(problem, Estimation()), problem.mixing.start(stream(1), 0.7)
    values, scores = plain.evaluate(draw)
    tastes = (problem.covariates @ problem.population.loadings(draw))[:, None]
    np.testing.assert_allclose(values, reference(problem, tastes)[0][:, 0], atol=1e-9)
    for element, step in enumerate(1e-5 * np.eye(draw.size)):
        (above, steeper), (below, flatter) = plain.evaluate(draw + step), plain.evaluate(draw - step)
        np.testing.assert_allclose(scores[:, element], (above - below) / 2e-5, atol=1e-5)
        row = problem.people.powers @ (flatter - steeper) / 2e-5
        np.testing.assert_allclose(plain.information(draw)[element], row, atol=1e-3)


def msl(data=FULL, estimation=None, **changes):
    return hicks.fit(
        {"model": MODEL | changes, "estimation": {"method": "msl", "seed": 1} | (estimation or {})}, data
    )


def test_a_weight_of_two_gives_the_estimate_of_a_person_entered_twice():
    fixed, doubled = dict.fromkeys(MODEL["coefficients"], "fixed"), pl.col("commuter") % 3 == 0
    weighted = msl(FULL.with_columns(w=1 + doubled), coefficients=fixed, weight="w")
    repeated = msl(
        pl.concat([FULL, FULL.filter(doubled).with_columns(pl.col("commuter") + 1000)]), coefficients=fixed
    )
    for name, row in by_parameter(repeated).items():
        assert by_parameter(weighted)[name]["mean"] == pytest.approx(row["mean"], rel=1e-4)


def test_a_shift_in_a_fixed_coefficient_is_an_interaction():
    data = FULL.with_columns(age=pl.col("commuter") % 40).with_columns(both=pl.col("age") * pl.col("cost"))
    shifted = by_parameter(msl(data, coefficients={"cost": "fixed"}, mean_covariates={"cost": ["age"]}))
    crossed = by_parameter(msl(data, coefficients={"cost": "fixed", "both": "fixed"}))
    slope = crossed["beta[both]"]
    assert shifted["shift[cost,age]"]["mean"] == pytest.approx(slope["mean"], rel=1e-3)
    assert shifted["shift[cost,age]"]["sd"] == pytest.approx(slope["sd"], rel=1e-3)
    at_average = crossed["beta[cost]"]["mean"] + slope["mean"] * data["age"].mean()
    assert shifted["beta[cost]"]["mean"] == pytest.approx(at_average, rel=1e-4)


@pytest.mark.statistical
def test_too_few_draws_are_warned_of_and_enough_are_not():
    assert any(
        "not stable at 8 draws" in text for text in msl(estimation={"simulation_draws": 8}).summary().warnings
    )
    assert {f.severity for f in msl(estimation={"simulation_draws": 4000}).summary().findings} <= {"note"}


@pytest.mark.statistical
def test_several_starts_find_the_same_peak():
    log_likelihoods = [
        msl(estimation={"simulation_draws": 256, "starts": n}).summary().fit["log_likelihood"] for n in (1, 3)
    ]
    assert log_likelihoods[0] - 1e-6 <= log_likelihoods[1] < log_likelihoods[0] + 1.5


@pytest.mark.statistical
def test_a_short_coverage_study_as_a_smoke_test():
    smoke_test_coverage(calibration.MSL, 6)


def without_variation(rng, people, spread):
    """Choices with a fixed taste for `x`, and a price coefficient whose logarithm has this sd."""
    attributes = {name: rng.normal(size=(people, 4, 3)) for name in ("cost", "x")}
    tastes = {"cost": -rng.lognormal(-1.0, spread, people), "x": 1.0}
    model = {"family": "mixed_logit", "person": "person", "task": "task", "choice": "chosen"}
    return model, simulate_choices(rng, attributes, tastes, ["a", "b", "c"])


@pytest.mark.statistical
def test_the_standard_error_of_a_spread_near_zero_does_not_collapse():
    errors = []
    for seed in range(40):
        model, data = without_variation(np.random.default_rng(seed), 200, 0.0)
        model |= {"coefficients": {"cost": "fixed", "x": "normal"}}
        estimation = {"method": "msl", "seed": seed, "simulation_draws": 64}
        errors.append(hicks.fit({"model": model, "estimation": estimation}, data).summary().rows[-1]["sd"])
    assert min(errors) > 0.35 * np.median(errors)


@pytest.mark.statistical
def test_each_persons_likelihood_survives_jumps_of_a_wide_lognormal():
    model, data = without_variation(np.random.default_rng(1), 150, 1.5)
    model |= {"coefficients": {"cost": "negative_lognormal", "x": "fixed"}, "data": "d"}
    prepared = prepare({"model": model}, {"d": data})
    draws = np.array([[-2.0, 1.0, 3.5], [-0.5, 1.0, 0.7]] * 10)
    exact = objective(prepared.problem, Estimation(simulation_draws=4096, seed=1))
    expected = np.array([exact.evaluate(draw)[0] for draw in draws[:2]] * 10)
    for is_rough in (False, True):
        found = prepared.family.pointwise(prepared.problem, draws, np.random.default_rng(1), is_rough)
        assert np.abs(found - expected).max() < 5
        assert np.abs(found - expected).mean() < 0.2
