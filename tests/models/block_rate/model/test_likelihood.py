import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import logsumexp

from hicks.inference.work import stream
from hicks.models.block_rate.model.likelihood import draw_tastes
from hicks.models.block_rate.model.posterior import Density
from hicks.models.block_rate.results.pointwise import pointwise
from tests.models.block_rate.designs import MIXED, STEPPED, bills, model_of, planned_use
from tests.support.calibration.block_rate import draw_at
from tests.support.monte_carlo import (
    assert_mean,
)
from tests.support.results import fit_at
from tests.support.studies.block_rate import EQUATION_28

PRIORS = [
    "default",
    "paper",
    EQUATION_28,
    {"delta_sd": 0.7, "price_elasticity_mean": -1, "sigma2_v_shape": 3},
]


def log_densities(data, *reported, tariffs=MIXED):
    problem = model_of(data, tariffs).problem
    by_bill = pointwise(problem, draw_at(problem, *reported)[None], stream(0))[0]
    return by_bill[problem.people.of_row]


def joint_on_a_grid(row, b1, b2, mean, sigma_u, sigma_v, reach=9.0):
    """Values of v, and the log of the joint density of v and the bill times the grid's step."""
    errors, step = np.linspace(-reach * sigma_v, reach * sigma_v, 60_001, retstep=True)
    planned = np.log(planned_use(MIXED[row["tariff"]], row["income"], b1, b2, mean + errors))
    joint = stats.norm.logpdf(errors, 0, sigma_v) + stats.norm.logpdf(np.log(row["use"]), planned, sigma_u)
    return errors, joint + np.log(step)


def test_the_density_matches_a_value_worked_out_independently():
    data = pl.DataFrame({"use": [18.0, 5, 9, 13, 30], "income": 4000, "tariff": "A"})
    found = log_densities(data, -0.6, 0.3, 0.9, 0.2, 0.35, tariffs={"A": STEPPED})
    assert found[0] == pytest.approx(0.150534, abs=5e-7)


@pytest.mark.parametrize("tariff", list(MIXED))
@pytest.mark.parametrize("sigmas", [(0.2, 0.35), (0.02, 0.5), (0.4, 0.01)])
def test_the_density_integrates_to_one(tariff, sigmas):
    log_use, step = np.linspace(-3.0, 8.0, 3000, retstep=True)
    data = pl.DataFrame({"use": np.exp(log_use), "income": 4000.0, "tariff": tariff})
    assert np.exp(log_densities(data, -0.6, 0.3, 0.7, *sigmas)).sum() * step == pytest.approx(1.0, abs=1e-8)


@pytest.mark.parametrize("reported", [(-0.6, 0.3, 0.9, 0.2, 0.35), (-1.4, -0.2, 5.0, 0.3, 0.15)])
def test_the_density_is_the_integral_over_tastes(reported):
    data = bills(12)
    expected = [logsumexp(joint_on_a_grid(row, *reported)[1]) for row in data.iter_rows(named=True)]
    assert log_densities(data, *reported) == pytest.approx(expected, abs=1e-6)


def test_a_bill_too_unlikely_for_floating_point_keeps_its_log_density():
    data = bills(8).with_columns(use=pl.Series([1e-3, 1e-3, 1e-3, 1e-3, 500, 500, 500, 500]), income=1e4)
    reported = (-0.6, 0.3, 0.2, 0.03, 0.04)
    expected = [logsumexp(joint_on_a_grid(row, *reported, 200.0)[1]) for row in data.iter_rows(named=True)]
    assert max(expected) < -1000
    assert log_densities(data, *reported) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("priors", PRIORS)
@pytest.mark.parametrize("tariffs", [MIXED, {"a": {"prices": [1]}, "b": {"prices": [2]}}])
def test_the_gradient_matches_finite_differences(priors, tariffs):
    problem = model_of(bills(150, tariffs), tariffs, covariates=["rooms"], priors=priors).problem
    density = Density(problem.sample, problem.prior, 0.7, stream(1).exponential(size=150))
    for position in stream(2).normal([0.3, 0, 0, 0, -1, 0], [0.4, 0.4, 0.3, 0.2, 0.4, 1.5], (6, 6)):
        slopes = [(density(position + h)[0] - density(position - h)[0]) / 2e-5 for h in 1e-5 * np.eye(6)]
        assert density(position)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-4)


def test_the_papers_prior_holds_in_the_users_units_with_its_jacobian():
    problem = model_of(bills(), covariates=["rooms"], priors=EQUATION_28).problem
    density, gaps = Density(problem.sample, problem.prior, 0.7, problem.people.powers), []
    for position in stream(3).normal([0.3, 0, 0, 0, -1, 0], 0.4, (5, 6)):
        draw = density.draw(position)
        reported = problem.units.reported(draw[None])[0]
        sigmas = reported[-2:]
        prior = stats.norm.logpdf(reported[:4], 0, 10**0.5 * sigmas.repeat(2)).sum()
        prior += (stats.invgamma.logpdf(sigmas**2, 0.1, scale=0.1) + np.log(sigmas)).sum()
        jacobian = [density.draw(position + h) - density.draw(position - h) for h in 1e-6 * np.eye(6)]
        expected = pointwise(problem, draw[None], stream(0)).sum() + prior + np.linalg.slogdet(jacobian)[1]
        gaps.append(density(position)[0] - expected)
    assert np.ptp(gaps) < 1e-6


def test_every_position_is_separable_and_the_bound_is_tight():
    tariffs = {"a": STEPPED, "b": {"prices": [0.5, 9.0], "thresholds": [30]}}
    problem = model_of(bills(40, tariffs).with_columns(pl.col("income") / 8), tariffs).problem
    schedules, density = (
        problem.households.schedules,
        Density(problem.sample, problem.prior, 1.0, problem.people.powers),
    )
    kinks, incomes = np.isfinite(schedules.ends[:, :-1]), schedules.virtual_incomes(problem.households.income)
    for income_elasticity in (-2.0, 0.0, 0.4, 3.0):
        for eta in (-5.0, 0.0, 2.0):
            b1, b2 = density.draw(np.array([eta, income_elasticity, 0.0, 0.0, 0.0]))[:2]
            worst = np.diff(b1 * np.log(schedules.prices) + b2 * np.log(incomes), axis=1)[kinks].max()
            assert worst == pytest.approx(0.0, abs=1e-12) if eta == -5.0 else worst < 0.0


@pytest.mark.statistical
def test_a_households_taste_has_the_moments_that_bayes_rule_gives():
    data, reported = bills(12), (-0.6, 0.3, 0.9, 0.2, 0.35)
    model = model_of(data)
    problem, draw = model.problem, draw_at(model.problem, *reported)
    rows = fit_at(model, [draw] * 8).individuals().rows
    drawn = draw_tastes(problem.sample, draw, stream(0), 20_000)[1][problem.people.of_row]
    assert [row["person"] for row in rows] == [str(number + 1) for number in range(12)]
    for row, found, tastes in zip(data.iter_rows(named=True), rows, drawn, strict=True):
        errors, joint = joint_on_a_grid(row, *reported)
        mean = np.average(errors, weights=np.exp(joint))
        sd = np.average((errors - mean) ** 2, weights=np.exp(joint)) ** 0.5
        assert (found["mean"], found["sd"]) == pytest.approx((mean, sd), abs=1e-5)
        assert_mean(
            np.column_stack([tastes - mean, (tastes - mean) ** 2 / (2 * sd)]), [0, sd / 2], catches=0.05 * sd
        )
