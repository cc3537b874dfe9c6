import numpy as np
import pytest
from scipy import stats

from hicks.inference.mcmc.overrelaxation import (
    change_log_density,
    relaxed_bartlett,
    relaxed_change,
    relaxed_chi,
)
from hicks.inference.work import stream
from tests.support.monte_carlo import FALSE_ALARM, assert_mean

PRECISION, GRADIENT = np.array([[2.0, -1.2], [-1.2, 1.5]]), np.array([0.7, -2.0])


@pytest.mark.statistical
def test_a_normal_lands_across_its_centre_with_the_density_that_is_stated():
    rng, covariance = stream(1), np.linalg.inv(PRECISION)
    law = stats.multivariate_normal(1.8 * covariance @ GRADIENT, 0.36 * covariance)
    changes = np.array([relaxed_change(rng, PRECISION, GRADIENT, -0.8) for _ in range(5000)])
    assert_mean(changes, law.mean, catches=0.1)
    assert_mean((changes - law.mean) ** 2, np.diag(law.cov), catches=0.1)
    gaps = [
        change_log_density(change, scale * PRECISION, scale * GRADIENT, -0.8)
        - stats.multivariate_normal.logpdf(change, law.mean, law.cov / scale)
        for change, scale in zip(changes, (0.5, 1.0, 3.0), strict=False)
    ]
    assert np.ptp(gaps) < 1e-10


@pytest.mark.statistical
@pytest.mark.parametrize(("degrees", "correlation"), [(1.2, -0.05), (5.0, -0.6), (3000.0, -0.8)])
def test_a_chi_stays_one_and_changes_sides(degrees, correlation):
    rng = stream(1)
    before = np.sqrt(rng.chisquare(degrees, 20_000))
    after = np.array([relaxed_chi(rng, value, degrees, -0.9) for value in before])
    assert stats.kstest(after, "chi", (degrees,)).pvalue > FALSE_ALARM
    assert np.corrcoef(before, after)[0, 1] < correlation


def test_a_chi_comes_back_from_far_out_in_its_tail():
    rng, value = stream(1), 500.0
    for _ in range(400):
        value = relaxed_chi(rng, value, 100.0, -0.9)
    assert value < 15


@pytest.mark.statistical
def test_bartletts_factor_gives_the_wishart():
    rng, factor, kept, squares = stream(1), np.eye(3), np.full((3, 3), -0.5), []
    for _ in range(40_000):
        factor = relaxed_bartlett(rng, factor, 5.0, kept)
        squares.append(factor.T @ factor)
    squares = np.array(squares[20::8])
    assert_mean(squares, 5 * np.eye(3), catches=0.5)
    assert_mean((squares - 5 * np.eye(3)) ** 2, 5 * (1 + np.eye(3)), catches=2)
