import numpy as np
import pytest
from scipy import stats

from hicks.inference.intervals import POSITIVE, SHARE, Widening, interval_columns, null_findings
from hicks.inference.work import stream
from tests.support.monte_carlo import assert_mean

NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]


def summary(values, ranges=None, ratio=1.0, added=0.0, degrees=1e12):
    widening = Widening(*np.array([[ratio], [added], [degrees]]))
    return {name: x[0] for name, x in interval_columns(values, 0.95, ranges, widening).items()}


@pytest.mark.parametrize("degrees", [1e12, 20, 5])
def test_a_normal_is_widened_to_students_interval(degrees):
    found = summary(1 + NORMAL, ratio=5, added=4, degrees=degrees)
    assert (found["sd"], found["model_sd"]) == pytest.approx((3, 1), rel=1e-3)
    assert (found["lower"], found["upper"]) == pytest.approx(stats.t.interval(0.95, degrees, 1, 3), rel=5e-3)
    assert found["p_positive"] == pytest.approx(stats.t.cdf(1 / 3, degrees), abs=2e-3)


@pytest.mark.statistical
@pytest.mark.parametrize("count", [100, 400])
def test_an_interval_from_few_draws_holds_its_level(count):
    values = stream(1).standard_normal((count, 10_000))
    found = interval_columns(values, 0.95, None, Widening(*np.outer([1, 0, 1e12], np.ones(10_000))))
    held = stats.norm.cdf(found["upper"]) - stats.norm.cdf(found["lower"])
    assert_mean(held, 0.95, catches=0.004, bias=0.0025)  # Interpolating between draws errs on the safe side.


def test_draws_that_do_not_vary_get_the_added_spread():
    assert summary(0 * NORMAL - 7, added=4)["lower"] == pytest.approx(-7 - 1.96 * 2, rel=1e-3)


def test_widening_keeps_a_variance_positive_and_a_share_below_one():
    assert summary(np.exp(0.3 * NORMAL), [POSITIVE], ratio=16)["lower"] == pytest.approx(
        np.exp(-1.96 * 1.2), rel=0.01
    )
    assert 0.99 < summary(0.95 + 0.01 * NORMAL, [SHARE], ratio=100)["upper"] < 1


@pytest.mark.parametrize(
    ("t", "code", "has_bounds"), [(3.2, "partly_undefined", True), (1.7, "partly_undefined", False)]
)
def test_a_ratio_to_a_weak_denominator_has_an_estimate_but_no_mean(t, code, has_bounds):
    values = 1 / np.where(t + NORMAL > 0, t + NORMAL, np.nan)
    found = summary(values)
    assert found["estimate"] == pytest.approx(1 / t, rel=1e-3)
    assert np.isnan([found["mean"], found["sd"]]).all()
    assert found["upper"] == pytest.approx(1 / (t - 1.96) if has_bounds else np.nan, rel=0.01, nan_ok=True)
    assert [finding.code for finding in null_findings(values, lambda row: ("x", None, None))] == [code]


def test_a_quantity_that_is_often_undefined_has_nothing():
    assert np.isnan([*summary(np.where(NORMAL > -1, NORMAL, np.nan)).values()]).all()


@pytest.mark.parametrize(("sigma", "has_mean"), [(0.7, True), (2.0, False)])
def test_a_mean_that_a_few_draws_decide_is_null(sigma, has_mean):
    values = np.exp(sigma * NORMAL)
    assert np.isfinite(summary(values)["mean"]) == has_mean
    assert summary(values)["estimate"] == pytest.approx(1, rel=1e-4)
    assert bool(null_findings(values, lambda row: ("x", None, None))) != has_mean
