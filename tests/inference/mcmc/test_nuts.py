import math
from unittest import mock

import numpy as np
import pytest
from scipy import stats

from hicks.inference.mcmc.diagnostics import diagnose, standard_errors
from hicks.inference.mcmc.nuts import Nuts
from hicks.inference.work import stream
from schemas.errors import NumericalError
from tests.support.monte_carlo import (
    assert_near,
)

SCALES = np.array([1e-3, 1.0, 50.0, 2.0])
CORRELATED = (0.95 + 0.05 * np.eye(4)) * np.outer(SCALES, SCALES)


def normal(covariance):
    precision = np.linalg.inv(covariance)
    return lambda x: (-0.5 * x @ precision @ x, -precision @ x)


def log_gamma(x):
    """The logarithm of a Gamma(2) variable, which is skewed."""
    return float((2.0 * x - np.exp(x)).sum()), 2.0 - np.exp(x)


def run(target, guess, warmup, draws, nuts=None, duration=None):
    nuts, rng = nuts or Nuts(), stream(1)
    state, position, kept = nuts.start(guess), np.full(len(guess), 0.1), []
    counted = mock.Mock(side_effect=target)
    for sweep in range(warmup + draws):
        position = nuts.move(
            state, rng, counted if sweep >= warmup else target, position, sweep, warmup, duration
        )
        kept.append(position)
    return np.array(kept[warmup:]), state | {"gradients": counted.call_count / draws - 1}


def assert_means(values, expected):
    assert_near(
        values.mean(axis=0), expected, standard_errors(values[None]), catches=0.5 * values.std(axis=0)
    )


@pytest.mark.statistical
def test_a_dense_mass_matrix_makes_short_work_of_a_correlated_badly_scaled_normal():
    draws, state = run(normal(CORRELATED), np.eye(4), 200, 3000)
    assert_means(draws, 0.0)
    assert_means((draws[:, :, None] * draws[:, None, :]).reshape(-1, 16), CORRELATED.ravel())
    assert state["gradients"] < 6
    assert Nuts().findings([state]) == []
    assert diagnose(draws[None]).ess_bulk.min() > 2000


@pytest.mark.statistical
def test_a_diagonal_mass_matrix_learns_the_scales():
    scales = np.geomspace(0.01, 100.0, 50)
    draws, state = run(normal(np.diag(scales**2)), np.ones(50), 150, 1000)
    np.testing.assert_allclose(state["nuts_factor"][0], scales, rtol=1e-6)
    assert_means(((draws / scales) ** 2).mean(axis=1, keepdims=True), 1.0)


@pytest.mark.statistical
@pytest.mark.parametrize("warmup", [0, 3, 25, 200])
def test_a_skewed_distribution_has_its_quantiles_after_any_warmup(warmup):
    draws, _ = run(log_gamma, np.ones(2), warmup, 5000)
    levels = np.array([0.02, 0.25, 0.5, 0.9])
    assert_means((np.exp(draws[:, :1]) < stats.gamma(2).ppf(levels)).astype(float), levels)


@pytest.mark.statistical
def test_a_quarter_orbit_gives_independent_draws_of_a_normal_for_three_gradients():
    draws, state = run(normal(np.eye(100)), np.ones(100), 100, 1000, Nuts(0.75), math.pi / 2)
    assert_means((draws**2).mean(axis=1, keepdims=True), 1.0)
    assert state["gradients"] < 3.5
    assert np.median(diagnose(draws[None] ** 2).ess_bulk) > 700


@pytest.mark.statistical
@pytest.mark.parametrize("duration", [None, 2.0])
def test_a_coarse_step_is_still_exact(duration):
    draws, _ = run(log_gamma, np.ones(1), 200, 15000, Nuts(acceptance=0.5), duration)
    assert_means(np.exp(draws) ** [1, 2], [2.0, 6.0])


@pytest.mark.statistical
def test_a_wall_is_respected_and_reported_as_divergences():
    draws, state = run(lambda x: (-0.5 * x @ x if x[0] > 0 else -math.inf, -x), np.ones(1), 100, 3000)
    assert_means(draws, math.sqrt(2 / math.pi))
    assert "trajectories diverged" in Nuts().findings([state])[0].message


@pytest.mark.statistical
def test_trajectories_that_never_turn_are_reported():
    nuts = Nuts(max_depth=2, adapt_mass=False)
    _, state = run(normal(np.diag([1.0, 1e6, 1e6, 1e6])), np.ones(4), 50, 100, nuts)
    assert "cut off" in nuts.findings([state])[-1].message


def test_an_impossible_start_is_an_error():
    with pytest.raises(NumericalError, match="impossible"):
        run(lambda x: (math.nan, x), np.ones(1), 0, 1)


def test_a_copy_of_the_arrays_resumes_the_same_chain_and_nothing_adapts_after_warmup():
    nuts, rng, target = Nuts(), stream(1), normal(CORRELATED)
    state, position = nuts.start(np.eye(4)), np.full(4, 0.1)
    for sweep in range(80):
        state = {name: array.copy() for name, array in state.items()}
        position = Nuts().move(state, rng, target, position, sweep, 60)
    np.testing.assert_array_equal(position, run(target, np.eye(4), 60, 20)[0][-1])
    for name, array in run(target, np.eye(4), 60, 1)[1].items():
        assert name in ("nuts_tally", "gradients") or np.array_equal(array, state[name])
