import numpy as np
import pytest
from scipy import special, stats

from hicks.numerics.normal import log_cdf, log_cdf_between
from hicks.numerics.truncated_normal import draw_between
from tests.support.monte_carlo import (
    FALSE_ALARM,
)

INTERVALS = [
    (-np.inf, np.inf), (-np.inf, 0.3), (0.2, np.inf), (0.6, np.inf), (40, np.inf), (-np.inf, -300),
    (-0.2, 0.4), (-1, 3), (2, 2.3), (2, 4), (-50.01, -50), (0.1, 2.5),
]  # fmt: skip


def test_log_cdf_matches_scipy_into_the_far_tails():
    points = np.concatenate([np.linspace(-60, 30, 901), [-1e4]])
    np.testing.assert_allclose([log_cdf(x) for x in points], special.log_ndtr(points), rtol=1e-12)


@pytest.mark.parametrize(("lower", "upper"), INTERVALS)
def test_the_mass_between_bounds_matches_scipy(lower, upper):
    point = np.clip(0.0, lower, upper)
    expected = stats.norm.logpdf(point) - stats.truncnorm.logpdf(point, lower, upper)
    assert log_cdf_between(float(lower), float(upper)) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.statistical
@pytest.mark.parametrize(("lower", "upper"), INTERVALS)
def test_truncated_draws_follow_scipys_distribution(lower, upper):
    rng = np.random.default_rng(1)
    draws = [draw_between(rng, float(lower), float(upper)) for _ in range(10000)]
    assert stats.kstest(draws, stats.truncnorm(lower, upper).cdf).pvalue > FALSE_ALARM
