import numpy as np
import pytest
from scipy import stats

from hicks.inference.mcmc.conjugate import draw_inverse_gamma, draw_inverse_wishart, draw_normal
from hicks.numerics.linear import inverse
from tests.support.monte_carlo import (
    FALSE_ALARM,
    assert_mean,
)

MATRIX = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.5]])


def test_inverse_matches_numpy():
    np.testing.assert_allclose(inverse(MATRIX), np.linalg.inv(MATRIX))


@pytest.mark.statistical
def test_regression_draws_have_the_posterior_mean_and_covariance():
    rng, shift = np.random.default_rng(1), np.array([1.0, -2.0, 0.5])
    draws = np.array([draw_normal(rng, MATRIX, shift) for _ in range(60000)])
    gaps = draws - np.linalg.solve(MATRIX, shift)
    assert_mean(gaps, 0.0, catches=0.05)
    assert_mean(gaps[:, :, None] * gaps[:, None], np.linalg.inv(MATRIX), catches=0.1)


@pytest.mark.statistical
def test_inverse_wishart_and_gamma_draws_match_scipy():
    rng = np.random.default_rng(2)
    ours = np.array([draw_inverse_wishart(rng, 6.0, MATRIX) for _ in range(10000)])
    theirs = stats.invwishart(6, MATRIX).rvs(10000, random_state=rng)
    assert all(
        stats.ks_2samp(ours[:, i, j], theirs[:, i, j]).pvalue > FALSE_ALARM for i, j in np.ndindex(3, 3)
    )
    gammas = [draw_inverse_gamma(rng, 3.0, 0.2) for _ in range(10000)]
    assert stats.kstest(gammas, stats.invgamma(3, scale=0.2).cdf).pvalue > FALSE_ALARM
