import numpy as np
import pytest
from scipy import special, stats

from hicks.numerics.bivariate_normal import bivariate_cdf, log_bivariate_cdf


def cases(count, spread):
    rng = np.random.default_rng(spread)
    for number in range(count):
        h, k = spread * rng.standard_normal(2)
        rho = np.tanh(1.3 * rng.standard_normal())
        # Nearly equal limits are the hard case when the correlation is strong.
        yield h, (np.sign(rho) * h + 0.3 * rng.standard_normal() if number % 4 == 0 else k), rho


def by_brute_force(h, k, rho):
    """The log of the integral of phi(x) P(Y < k | x), on a fine graded mesh."""
    h, k = min(h, k), max(h, k)
    edges = min(h, 9.0) - np.r_[0, np.geomspace(1e-8, 20, 1500)]
    nodes, weights = np.polynomial.legendre.leggauss(6)
    widths = -np.diff(edges)[:, None]
    x = edges[1:, None] + widths * (nodes + 1) / 2
    logs = stats.norm.logpdf(x) + special.log_ndtr((k - rho * x) / np.sqrt(1 - rho**2))
    return special.logsumexp(logs, b=widths * weights / 2)


def test_the_probability_matches_scipy():
    for h, k, rho in cases(200, 2):
        expected = stats.multivariate_normal.cdf([h, k], cov=[[1, rho], [rho, 1]])
        assert bivariate_cdf(h, k, rho) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("rho", [-1.0, -0.99999, -0.5, 0.0, 0.8, 0.95, 1.0])
def test_the_quadrant_has_sheppards_probability(rho):
    assert bivariate_cdf(0.0, 0.0, rho) == pytest.approx(0.25 + np.arcsin(rho) / (2 * np.pi), abs=1e-13)


@pytest.mark.parametrize("spread", [3, 15])
def test_the_logarithm_and_its_derivatives_hold_far_into_the_tails(spread):
    for case in cases(100, spread):
        value, *slopes = log_bivariate_cdf(*case)
        assert value == pytest.approx(by_brute_force(*case), rel=1e-8, abs=1e-10)
        steps = np.diag([1e-5, 1e-5, 1e-5 * (1 - case[2] ** 2)])
        gaps = [log_bivariate_cdf(*(case + s))[0] - log_bivariate_cdf(*(case - s))[0] for s in steps]
        assert slopes == pytest.approx(gaps / (2 * steps.diagonal()), rel=1e-4, abs=1e-4)
