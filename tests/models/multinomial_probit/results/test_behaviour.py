from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from hicks.models.multinomial_probit.model.errors import Errors, independent_covariance
from hicks.models.multinomial_probit.results.behaviour import ProbitBehaviour
from tests.models.multinomial_probit.references import error_covariance, row_probabilities, taste_quadrature
from tests.support.monte_carlo import (
    assert_mean,
    assert_near,
)

tolerances = pytest.mark.parametrize(("covariance", "tolerance"), [("iid", 1e-6), ("full", 5e-3)])


def some_tastes(problem):
    return np.random.default_rng(1).normal([-0.5, 0.4], 0.3, (len(problem.people), 2, 2))


@tolerances
def test_probabilities_match_quadrature(at_a_draw, covariance, tolerance):
    problem, draw = at_a_draw(covariance=covariance)
    tastes = some_tastes(problem)
    expected = row_probabilities(problem.tasks, tastes, error_covariance(problem, draw)).mean(axis=1)
    found = ProbitBehaviour(problem).predict(draw, problem.tasks, tastes, 1).probabilities
    np.testing.assert_allclose(found, expected, atol=2 * tolerance)


@tolerances
def test_the_expected_maximum_of_two_is_clarks_formula(at_a_draw, covariance, tolerance):
    problem, draw = at_a_draw(covariance=covariance, tasks=1, offered=1.0)
    tasks, tastes = problem.tasks, some_tastes(problem)
    kept = np.isin(tasks.alternative, [1, 2])
    pairs = replace(
        tasks, task=tasks.task[kept], alternative=tasks.alternative[kept], listed=tasks.listed[kept]
    )
    first, second = (np.einsum("nk,nsk->ns", pairs.attributes[j::2], tastes) for j in (0, 1))
    sd = np.sqrt(np.array([0, 1, -1, 0]) @ error_covariance(problem, draw) @ [0, 1, -1, 0])
    gap = (first - second) / sd
    expected = second + sd * (gap * norm.cdf(gap) + norm.pdf(gap))
    np.testing.assert_allclose(
        ProbitBehaviour(problem).predict(draw, pairs, tastes, 1).surplus, expected, atol=tolerance
    )


@tolerances
def test_responses_are_the_derivatives_of_exact_probabilities(at_a_draw, covariance, tolerance):
    problem, draw = at_a_draw(covariance=covariance, people=10)
    tasks, tastes = problem.tasks, some_tastes(problem)
    weights = np.linspace(0.5, 1.5, len(tasks)) / len(tasks)

    def shares(column, other, factor):
        attributes = tasks.listed.copy()
        attributes[tasks.alternative == other, column] *= factor
        rows = row_probabilities(replace(tasks, listed=attributes), tastes, error_covariance(problem, draw))
        return np.bincount(tasks.alternative, rows.mean(axis=1) * weights[tasks.task])

    found_shares, found = ProbitBehaviour(problem).responses(draw, tastes, np.array([1, 0]), weights, 1)
    np.testing.assert_allclose(found_shares, shares(0, 0, 1.0), atol=tolerance)
    for place, column, other in [(1, 0, 0), (1, 0, 2), (0, 1, 3)]:
        expected = (shares(column, other, 1.0001) - shares(column, other, 0.9999)) / 2e-4
        np.testing.assert_allclose(found[place, :, other], expected, atol=tolerance)


@pytest.mark.statistical
@pytest.mark.parametrize("covariance", ["iid", "full"])
def test_simulated_choices_have_the_exact_frequencies(at_a_draw, covariance):
    problem, draw = at_a_draw(covariance=covariance, people=8)
    tastes, behaviour, rng = some_tastes(problem)[:, :1], ProbitBehaviour(problem), np.random.default_rng(1)
    expected = row_probabilities(problem.tasks, tastes, error_covariance(problem, draw))[:, 0]
    rows = np.concatenate([behaviour.choose(draw, tastes[:, 0], rng) for _ in range(8000)])
    # On the arcsine scale a frequency has the same error whatever its probability.
    found = np.arcsin(np.sqrt(np.bincount(rows, minlength=len(expected)) / 8000))
    assert_near(found, np.arcsin(np.sqrt(expected)), 0.5 / 8000**0.5, catches=0.032)


@pytest.mark.statistical
@pytest.mark.parametrize("spread", [0.4, 2.0])
def test_conditional_tastes_from_a_cold_start_match_quadrature(at_a_draw, spread):
    coefficients = {"price": "fixed", "quality": "normal"}
    problem, draw = at_a_draw(covariance="full", coefficients=coefficients, count=3, tasks=10, spread=spread)
    draw[2] = spread
    nodes, weights = taste_quadrature(problem, draw)
    nodes, weights = nodes[..., 1], weights / weights.sum(axis=1, keepdims=True)
    means = np.sum(weights * nodes, axis=1, keepdims=True)
    sds = np.sqrt(np.sum(weights * (nodes - means) ** 2, axis=1, keepdims=True))
    behaviour, rng = ProbitBehaviour(problem), np.random.default_rng(1)
    tastes = np.hstack([next(behaviour.condition(draw[None], 8, rng))[..., 1] for _ in range(60)])
    z = (tastes - means) / sds
    runs = z.reshape(len(z), 60, 8).transpose(1, 0, 2)  # Only the runs are independent.
    assert_mean(runs.mean(axis=2), 0.0, catches=0.75)
    assert_mean(np.mean(runs * np.sign(means), axis=(1, 2)), 0.0, catches=0.08)
    assert_mean(np.mean(runs**2, axis=(1, 2)), 1.0, catches=0.12)


def test_new_alternatives_are_independent_where_the_old_ones_are():
    errors = Errors(list("abc"), base=1, first=0)
    draw = np.linalg.cholesky(independent_covariance(2))[*errors.cells.T]
    loadings = errors.loadings(draw, np.array([0, 1, 2, 1, 1, 0]))
    differences = loadings[1:] - loadings[0]
    np.testing.assert_allclose(differences @ differences.T, independent_covariance(5), atol=1e-12)


def test_a_new_alternative_stands_to_the_others_as_the_one_it_is_like():
    loadings = Errors(list("abcd"), base=0, first=0).loadings(
        np.array([0.3, 1.2, 0.9, -0.2, 0.5]), np.array([0, 1, 2, 3, 2])
    )
    others = loadings[[1, 3]] - loadings[0]
    old, new = (np.vstack([others, loadings[j] - loadings[0]]) for j in (2, 4))
    np.testing.assert_allclose(new @ new.T, old @ old.T, atol=1e-12)
    assert np.linalg.norm(loadings[4] - loadings[2]) > 0.5
