import numpy as np
import pytest
from scipy import special, stats

from hicks.inference.work import stream
from hicks.numerics.compile import kernel
from hicks.numerics.quasi_random import shifted_normals
from hicks.numerics.simd import lane_math
from hicks.numerics.simd.lane_math import exp, log, log_normal_cdf
from hicks.numerics.simd.lanes import WIDTH, load, prefetch, store, total, zero_blocks
from hicks.numerics.simd.random import fill_exponential, fill_normal
from tests.support.monte_carlo import (
    FALSE_ALARM,
    assert_mean,
    assert_near,
)


@kernel
def applied(values):
    result, summed = zero_blocks(np.int64(4), len(values), values), 0.0
    for row in range(len(values)):
        x = load(values, row)
        store(result, (0, row), exp(x))
        store(result, (1, row), log(exp(x)))
        store(result, (2, row), log_normal_cdf(x))
        store(result, (3, row), lane_math.normal_quantile(log_normal_cdf(x), log_normal_cdf(0.0 - x)))
        summed += total(load(values, (row, 3)) * x / 2)
    return result, summed


@pytest.mark.parametrize(("dtype", "limit", "error"), [(np.float32, 59, 5e-7), (np.float64, 599, 1e-10)])
def test_functions_of_lanes_agree_with_scipy(dtype, limit, error):
    values = (limit * np.linspace(-1, 1, 500 * WIDTH) ** 3).astype(dtype).reshape(-1, WIDTH)
    (powers, logs, log_cdfs, quantiles), summed = applied(values)
    exact, near = values.astype(np.float64), np.abs(values) < 9
    assert powers.dtype == dtype
    assert powers.ctypes.data % 64 == 0
    np.testing.assert_allclose(powers, np.exp(exact), rtol=error)
    np.testing.assert_allclose(logs, exact, rtol=error, atol=error)
    np.testing.assert_allclose(log_cdfs, special.log_ndtr(exact), rtol=error, atol=error)
    np.testing.assert_allclose(quantiles[near], exact[near], atol=max(10 * error, 1e-8))
    assert summed == pytest.approx(np.sum(exact[:, 3:4] * exact / 2), rel=1e-6)


@kernel
def sum_with_prefetch(values, ahead):
    summed = 0.0
    for row in range(len(values)):
        prefetch(values, row + ahead)
        prefetch(values, (row, ahead))
        summed += total(load(values, row))
    return summed


@pytest.mark.parametrize("ahead", [1, 2**40])
def test_prefetching_changes_nothing_even_far_past_the_end(ahead):
    values = np.arange(3.0 * WIDTH).reshape(3, WIDTH)
    assert sum_with_prefetch(values, ahead) == values.sum()


def test_the_exponential_passes_nan_on_and_stays_finite():
    powers = applied(np.resize(np.float32([np.nan, np.inf, -np.inf, 1e30]), (1, WIDTH)))[0][0, 0]
    assert np.isnan(powers[0])
    np.testing.assert_allclose(powers[1:4], np.exp([60, -60, 60]), rtol=1e-6)


@pytest.mark.statistical
@pytest.mark.parametrize(("fill", "name"), [(fill_normal, "norm"), (fill_exponential, "expon")])
def test_random_blocks_have_their_distribution_and_no_correlation(fill, name):
    rng, draws = stream(1), np.zeros((2, 10000, 4, WIDTH), dtype=np.float32)
    for blocks in draws:
        fill(rng, blocks)
    flat = draws.reshape(2, -1)
    assert stats.kstest(flat.ravel(), name).pvalue > FALSE_ALARM
    assert_mean((flat.ravel() - (name == "expon")) ** 2, 1.0, catches=0.02)
    assert_near(
        np.corrcoef([flat[0, 1:], flat[0, :-1], flat[1, 1:]]), np.eye(3), len(flat[0]) ** -0.5, catches=0.007
    )


@pytest.mark.statistical
def test_shifted_points_are_unbiased_and_far_evener_than_random_ones():
    averages = np.exp(0.3 * shifted_normals(stream(1), 2000, 256, 3).sum(axis=2)).mean(axis=1)
    mean, sd = np.exp(0.135), np.exp(0.135) * np.sqrt(np.expm1(0.27))
    assert_mean(averages, mean, catches=0.002)
    assert averages.std() < 0.3 * sd / np.sqrt(256)
