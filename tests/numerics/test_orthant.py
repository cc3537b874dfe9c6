import numpy as np
import pytest
from scipy import special, stats

from tests.support.orthants import log_orthant

both = pytest.mark.parametrize("by_regression", [False, True], ids=["mendell_elston", "solow_joe"])


def problem(size, seed):
    rng = np.random.default_rng(seed)
    loadings = np.column_stack([np.ones(size), 0.5 * rng.standard_normal((size, 2))])
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.5, 1.5, size))
    return (0.8 + 0.7 * rng.standard_normal(size)) * np.sqrt(covariance.diagonal()), covariance


@pytest.mark.parametrize(
    ("by_regression", "size", "error"),
    [(by_regression, size, 1e-12) for by_regression in (False, True) for size in (1, 2)]
    + [(False, 4, 0.001), (False, 9, 0.003), (False, 16, 0.004), (True, 4, 0.004), (True, 16, 0.015)],
)
def test_the_probability_is_near_scipys(by_regression, size, error):
    gaps = []
    for seed in range(5):
        limits, covariance = problem(size, seed)
        normal = stats.multivariate_normal(cov=covariance, seed=0, abseps=2e-4)
        gaps.append(np.exp(log_orthant(limits, covariance, by_regression)[0]) - normal.cdf(limits))
    assert np.abs(gaps).mean() < error


@both
@pytest.mark.parametrize(("size", "offset"), [(1, 0), (2, 0), (3, 0), (8, 0), (5, -6)])
def test_the_derivatives_match_finite_differences(by_regression, size, offset):
    limits, covariance = problem(size, size)
    limits[0] += offset
    _, by_limit, by_covariance = log_orthant(limits, covariance, by_regression)
    rng = np.random.default_rng(0)
    for _ in range(4):
        move, turn = 1e-6 * rng.standard_normal(size), 1e-6 * rng.standard_normal((size, size))
        turn += turn.T
        up, down = (log_orthant(limits + s * move, covariance + s * turn, by_regression)[0] for s in (1, -1))
        assert by_limit @ move + np.sum(by_covariance * turn) == pytest.approx((up - down) / 2, rel=1e-4)


@pytest.mark.parametrize("centre", [-2, -5, -12, -40])
def test_truncated_moments_hold_in_the_tails_where_solow_joe_only_stays_finite(centre):
    limits, covariance = centre + np.linspace(-1, 1, 6), 0.5 + 0.5 * np.eye(6)
    factor = np.linspace(-70, 10, 16001)
    logs = stats.norm.logpdf(factor) + special.log_ndtr(np.sqrt(2) * limits - factor[:, None]).sum(axis=1)
    exact = special.logsumexp(logs) + np.log(factor[1] - factor[0])
    assert log_orthant(limits, covariance, False)[0] == pytest.approx(exact, rel=2e-3)
    assert all(np.isfinite(part).all() for part in log_orthant(limits, covariance, True))


def test_solow_joe_is_the_printed_formula():
    limits, covariance = problem(5, 1)
    sd = np.sqrt(covariance.diagonal())
    p = special.ndtr(limits / sd)
    indicators = np.diag(p * (1 - p))
    for i, j in zip(*np.triu_indices(5, 1), strict=True):
        joint = stats.multivariate_normal.cdf(limits[[i, j]], cov=covariance[np.ix_([i, j], [i, j])])
        indicators[i, j] = indicators[j, i] = joint - p[i] * p[j]
    factors = [p[i] + indicators[i, :i] @ np.linalg.solve(indicators[:i, :i], 1 - p[:i]) for i in range(2, 5)]
    expected = (indicators[0, 1] + p[0] * p[1]) * np.prod(factors)
    assert np.exp(log_orthant(limits, covariance, True)[0]) == pytest.approx(expected)
