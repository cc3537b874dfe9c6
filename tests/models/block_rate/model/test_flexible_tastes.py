import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from hicks.inference.work import stream
from hicks.models.block_rate.model.components import posterior_tastes
from hicks.models.block_rate.model.posterior import Density
from hicks.models.block_rate.model.tastes import Tastes
from hicks.models.block_rate.results.pointwise import pointwise
from tests.models.block_rate.designs import MIXED, SHAPE, bills, model_of, planned_use
from tests.support.calibration.block_rate import draw_at
from tests.support.monte_carlo import assert_mean
from tests.support.results import fit_at

B1, B2, MEAN, SIGMA_U, SIGMA_V = REPORTED = (-0.6, 0.3, 0.9, 0.2, 0.35)
TASTES = Tastes.of(np.array([*SHAPE, SIGMA_U, SIGMA_V]))
GRID, STEP = np.linspace(-5.0, 5.0, 40_001, retstep=True)
MASSES = STEP * stats.norm.pdf(GRID[:, None], TASTES.means, TASTES.sds) @ TASTES.weights


def joint_on_the_grid(row):
    planned = np.log(planned_use(MIXED[row["tariff"]], row["income"], B1, B2, MEAN + GRID))
    return np.log(MASSES) + stats.norm.logpdf(np.log(row["use"]), planned, SIGMA_U)


def test_the_reported_parameters_are_the_moments_of_the_taste():
    model = model_of(bills(), taste="flexible")
    reported = model.labelling.values(draw_at(model.problem, *REPORTED, shape=SHAPE)[None])[0]
    moments = [MASSES @ (GRID / SIGMA_V) ** power for power in range(5)]
    assert moments == pytest.approx([1, 0, 1, reported[-2], 3 + reported[-1]], abs=1e-8)
    assert reported[-2] < -0.8


def test_a_score_gives_the_taste_of_the_same_rank():
    scores = np.linspace(-4.0, 4.0, 33)
    ranks = stats.norm.cdf(TASTES.at_scores(scores)[:, None], TASTES.means, TASTES.sds) @ TASTES.weights
    assert stats.norm.ppf(ranks) == pytest.approx(scores, abs=1e-3)


def test_the_density_is_the_integral_over_tastes():
    data = bills(12)
    problem = model_of(data, taste="flexible").problem
    found = pointwise(problem, draw_at(problem, *REPORTED, shape=SHAPE)[None], stream(0))[0]
    expected = [logsumexp(joint_on_the_grid(row)) for row in data.iter_rows(named=True)]
    assert found[problem.people.of_row] == pytest.approx(expected, abs=1e-6)


HELD = [{}, {"income": None}, {"price_elasticity": -0.02}, {"income": None, "price_elasticity": -0.4}]


def whole_units_with_outliers(fields):
    data = bills(150)
    data = data.with_columns(use=data["use"].round().scatter([0, 1, 2], [0.0, 1.0, 3000.0]))
    data = data.vstack(data.head(20))
    problem = model_of(data, taste="flexible", covariates=["rooms"], weight="rooms", **fields).problem
    size = 10 - len(fields)
    return problem, stream(2).normal([0.3, 0.3, 0, 0, 0, 0, 0, 0, -1, 0][-size:], 0.5, (5, size))


@pytest.mark.parametrize("fields", HELD)
def test_the_gradient_matches_finite_differences(fields):
    problem, positions = whole_units_with_outliers(fields)
    density = Density.of(problem)
    for position in positions:
        steps = 1e-5 * np.eye(position.size)
        slopes = [(density(position + h)[0] - density(position - h)[0]) / 2e-5 for h in steps]
        assert density(position)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("fields", HELD)
def test_the_samplers_density_is_the_bills_likelihood_times_the_prior_in_either_precision(fields):
    problem, positions = whole_units_with_outliers(fields)
    double, single, gaps = Density.of(problem), Density.of(problem, np.float32), []
    free = np.r_[np.isnan(problem.prior.held), np.ones(8, dtype=bool)]
    for position in positions:
        draw = double.draw(position)
        variances, steps = draw[-2:] ** 2, 1e-6 * np.eye(position.size)
        prior = stats.norm.logpdf(draw[:8], 0, [1.5, 1.5, 2.5, 2.5, 1, 1, 1, 1]).sum()
        prior += (stats.invgamma.logpdf(variances, 0.25, scale=0.0025) + np.log(draw[-2:])).sum()
        prior += 3 * np.log(variances[1] / variances.sum())
        jacobian = np.array([double.draw(position + h) - double.draw(position - h) for h in steps])[:, free]
        likelihood = pointwise(problem, draw[None], stream(0))[0] @ problem.people.powers
        gaps.append(double(position)[0] - likelihood - prior - np.linalg.slogdet(jacobian)[1])
        assert single(position)[0] == pytest.approx(double(position)[0], rel=1e-5)
        assert single(position)[1] == pytest.approx(double(position)[1], rel=1e-3, abs=1e-2)
    assert np.ptp(gaps) < 1e-5


def test_a_held_price_elasticity_bounds_the_income_elasticity_tightly():
    problem = model_of(bills(), price_elasticity=-0.02).problem
    schedules, density = problem.households.schedules.merged(), Density.of(problem)
    kinks = np.isfinite(schedules.ends[:, :-1]) & (schedules.prices[:, :-1] > 0)
    prices, incomes = np.maximum(schedules.prices, 1e-9), schedules.virtual_incomes(problem.households.income)
    b1, b2 = density.draw(np.array([50.0, 0.0, 0.0, 0.0]))[:2]
    assert np.diff(b1 * np.log(prices) + b2 * np.log(incomes))[kinks].max() == pytest.approx(0, abs=1e-12)


@pytest.mark.statistical
def test_a_households_taste_has_the_moments_that_bayes_rule_gives():
    data = bills(12)
    model = model_of(data, taste="flexible")
    problem, draw = model.problem, draw_at(model.problem, *REPORTED, shape=SHAPE)
    rows = fit_at(model, [draw] * 8).individuals().rows
    drawn = posterior_tastes(problem.sample, draw, stream(0), 30_000)[1][problem.people.of_row]
    for row, found, tastes in zip(data.iter_rows(named=True), rows, drawn, strict=True):
        weights = np.exp(joint_on_the_grid(row))
        mean = np.average(GRID, weights=weights)
        sd = np.average((GRID - mean) ** 2, weights=weights) ** 0.5
        assert (found["mean"], found["sd"]) == pytest.approx((mean, sd), abs=1e-5)
        moments = np.column_stack([tastes - mean, (tastes - mean) ** 2 / (2 * sd)])
        assert_mean(moments, [0, sd / 2], catches=0.08 * sd)
