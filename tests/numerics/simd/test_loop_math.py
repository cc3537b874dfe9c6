import numpy as np
from scipy import special

from hicks.numerics.simd.loop_math import (
    loop_cdf,
    loop_exp,
    loop_log,
    loop_quantile,
    scaled_tail,
    tail_quantile,
)


def mapped(function, points):
    return np.array([function(x) for x in points])


def test_exp_and_log_match_numpy():
    points = np.linspace(-600, 700, 5001)
    np.testing.assert_allclose(mapped(loop_exp, points), np.exp(points), rtol=1e-12)
    np.testing.assert_allclose(mapped(loop_log, np.exp(points)), points, rtol=1e-15, atol=1e-13)
    assert 0 < loop_exp(-np.inf) < 1e-250


def test_the_scaled_tail_matches_scipy_however_far_out():
    points = np.append(0.0, np.geomspace(1e-4, 1e12, 3000))
    np.testing.assert_allclose(mapped(scaled_tail, points), special.erfcx(points / 2**0.5) / 2, rtol=3e-11)


def test_the_tail_quantile_inverts_the_log_tail():
    for points, tolerance in ((np.linspace(0, 9.5, 2000), 5e-9), (np.geomspace(9.5, 1e5, 500), 2e-3)):
        found = mapped(tail_quantile, special.log_ndtr(-points))
        np.testing.assert_allclose(found, points, rtol=0, atol=tolerance)


def test_the_distribution_function_and_its_inverse_match_scipy():
    points = np.linspace(-30, 8, 2001)
    np.testing.assert_allclose(mapped(loop_cdf, points), special.ndtr(points), rtol=1e-10)
    near = points[np.abs(points) < 5]
    np.testing.assert_allclose(mapped(loop_quantile, special.ndtr(near)), near, atol=1e-8)
