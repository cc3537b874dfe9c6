"""The optimiser and the sandwich, on regressions whose answers are known in closed form."""

from dataclasses import dataclass

import numpy as np
import pytest

from hicks.engine.local import run
from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.likelihood.optimiser import Evaluation
from hicks.inference.likelihood.search import Objective
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.summary import Parameters
from hicks.tables.people import People
from schemas.errors import NumericalError
from schemas.estimation import Estimation
from tests.support.monte_carlo import (
    assert_mean,
)

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(400), RNG.standard_normal((400, 2))])
Y = X @ [1.0, -2.0, 0.5] + RNG.standard_normal(400) * (1 + np.abs(X[:, 1]))
LABELLING = Labelling(["a", "b", "c"], lambda draws: draws)


def linear(position):
    return position, np.eye(3)


@dataclass
class Regression(Objective):
    """Least squares, with coefficients that are any function of the position."""

    coefficients: object = linear
    first: tuple = (0.5, 0.5, 0.5)
    is_composite: bool = False
    weighted: bool = False

    @property
    def weights(self):
        return 5.0 + 10.0 * (X[:, 2] > 0) * self.weighted

    @property
    def people(self):
        return People([*map(str, range(len(X)))], np.arange(len(X)), self.weights / self.weights.mean())

    def start(self, rng, number):
        return np.array(self.first) + (number > 0) * 2 * rng.standard_normal(3)

    def evaluate(self, position):
        coefficients, jacobian = self.coefficients(position)
        residuals = Y - X @ coefficients
        return -0.5 * residuals**2, residuals[:, None] * X @ jacobian


def maximise(objective, time_is_up=lambda: False, **settings):
    method = Likelihood(lambda problem, estimation: problem)
    estimation = method.settle(objective, Estimation(seed=1, method="test", **settings))
    return Posterior.from_arrays(run(method.work(objective, estimation, LABELLING), 2, time_is_up).carried)


@pytest.mark.statistical
@pytest.mark.parametrize("weighted", [False, True])
def test_least_squares_gets_whites_standard_errors(weighted):
    objective = Regression(weighted=weighted)
    posterior, weights = maximise(objective), objective.weights
    bread = np.linalg.inv(X.T * weights @ X)
    estimate = bread @ (X.T * weights) @ Y
    covariance = bread @ (X.T * (weights * (Y - X @ estimate)) ** 2 @ X) @ bread
    assert posterior.converged
    assert not posterior.findings
    assert posterior.estimate == pytest.approx(estimate, abs=1e-5)
    assert posterior.covariance == pytest.approx(covariance, rel=1e-3)
    gaps = posterior.draws[0] - estimate
    assert_mean(gaps[:, :, None] * gaps[:, None], covariance, catches=0.12 * covariance.max())
    penalty = np.trace(np.linalg.solve(bread, covariance)) / weights.mean() if weighted else 3
    assert posterior.fit["aic"] == pytest.approx(
        weights @ (Y - X @ estimate) ** 2 / weights.mean() + 2 * penalty
    )


def test_a_composite_likelihood_is_penalised_by_its_effective_parameters():
    posterior = maximise(Regression(is_composite=True))
    squares = (Y - X @ posterior.estimate) ** 2
    penalty = np.trace(np.linalg.solve(X.T @ X, X.T * squares @ X))
    assert posterior.fit["clic"] == pytest.approx(squares.sum() + 2 * penalty)
    assert "aic" not in posterior.fit


def test_slices_of_one_evaluation_change_nothing():
    whole, sliced = maximise(Regression(), starts=3), maximise(Regression(), lambda: True, starts=3)
    assert np.array_equal(whole.draws, sliced.draws)


def product(p):
    return np.array([p[0], p[1] * p[2], 0]), np.array([[1, 0, 0], [0, p[2], p[1]], [0, 0, 0]])


def total(p):
    return np.array([p[0], p[1] + p[2], 0]), np.array([[1, 0, 0], [0, 1, 1], [0, 0, 0]])


@pytest.mark.parametrize("coefficients", [total, product])
def test_a_ridge_gives_null_errors_and_names_the_parameters_on_it(coefficients):
    posterior = maximise(Regression(coefficients, first=(0.5, -1.0, 0.5)))
    rows, _ = Parameters(posterior, LABELLING, None).summarised(0.95)
    assert [row["sd"] is None for row in rows] == [False, True, True]
    assert "do not identify b, c" in posterior.findings[0].message


def squared(sign):
    return lambda p: (np.array([p[0], p[1], sign * p[2] ** 2]), np.diag([1, 1, 2 * sign * p[2]]))


def test_a_start_on_a_saddle_still_reaches_the_maximum():
    posterior = maximise(Regression(squared(1), first=(0.0, 0.0, 0.0)))
    assert posterior.converged
    assert posterior.estimate[2] ** 2 == pytest.approx(np.linalg.lstsq(X, Y)[0][2], abs=1e-4)


def test_a_variance_estimated_at_zero_is_not_reported_as_certain():
    posterior = maximise(Regression(squared(-1)))
    assert posterior.converged
    assert posterior.estimate[2] == pytest.approx(0, abs=1e-4)
    assert posterior.covariance[2, 2] > 1e-3


def test_of_several_peaks_the_highest_is_kept():
    def wavy(p):
        slope = -np.sin(2 * p[1]) * np.exp(-0.1 * p[1] ** 2)
        derivative = -2 * np.cos(2 * p[1]) * np.exp(-0.1 * p[1] ** 2) - 0.2 * p[1] * slope
        return np.array([p[0], slope, p[2]]), np.diag([1, derivative, 1])

    one, many = (maximise(Regression(wavy, first=(1, 3.7, 0.5)), starts=starts) for starts in (1, 8))
    assert many.fit["log_likelihood"] > one.fit["log_likelihood"] + 10
    assert "several peaks" in many.findings[0].message


def test_running_out_of_time_gives_results_marked_as_not_converged():
    posterior = maximise(Regression(), max_seconds=1e-9)
    assert not posterior.converged
    assert "max_seconds" in posterior.findings[0].message


def test_a_likelihood_that_is_nowhere_finite_fails_plainly():
    with pytest.raises(NumericalError, match="every starting point"):
        maximise(Regression(lambda p: (p * np.nan, np.eye(3))))


def test_an_objective_may_be_maximised_in_other_coordinates_than_its_draws():
    class InLogs(Regression):
        def to_draw(self, positions):
            return np.column_stack([np.exp(positions[:, 0]), positions[:, 1:]])

    def positive(p):
        return np.array([np.exp(p[0]), p[1], p[2]]), np.diag([np.exp(p[0]), 1, 1])

    plain, logs = maximise(Regression()), maximise(InLogs(positive))
    assert logs.estimate == pytest.approx(plain.estimate, abs=1e-4)
    assert logs.covariance == pytest.approx(plain.covariance, rel=1e-2, abs=1e-6)
    assert np.median(logs.draws[0], axis=0) == pytest.approx(plain.estimate, abs=0.02)


def test_a_cheap_gradient_gives_the_same_hessian_without_any_scores():
    calls = []

    class Summing(Regression):
        def evaluate(self, position):
            calls.append("scores")
            return super().evaluate(position)

        def gradient(self, position):
            calls.append("gradient")
            return self.people.powers * (Y - X @ position) @ X

    found = maximise(Summing(weighted=True)).covariance
    assert calls[calls.index("gradient") :] == ["gradient"] * 3
    np.testing.assert_allclose(found, maximise(Regression(weighted=True)).covariance, rtol=1e-5)


def test_the_outer_product_of_many_people_is_that_of_one_multiplication():
    rng = np.random.default_rng(1)
    scores, weights = rng.normal(1.0, 1.0, (5000, 3)), rng.random(5000)
    point = Evaluation(np.zeros(3), 0.0, weights @ scores, scores, weights)
    expected = np.cov(scores.T, aweights=weights, ddof=0) * weights.sum()
    np.testing.assert_allclose(point.outer_product(), expected, rtol=1e-10)
