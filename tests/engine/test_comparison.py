import numpy as np
import pytest
from scipy import stats

from hicks.engine.comparison import leave_one_out
from tests.support.monte_carlo import (
    assert_near,
)


@pytest.mark.statistical
def test_leave_one_out_matches_refitting_a_normal_mean_without_each_person():
    rng = np.random.default_rng(1)
    seen = stats.norm.ppf(np.arange(0.5, 12) / 12)
    means = rng.normal(seen.mean(), len(seen) ** -0.5, size=(20_000, 1))
    pointwise = np.column_stack([stats.norm.logpdf(seen, means), np.zeros(len(means))])
    others = len(seen) - 1
    exact = stats.norm.logpdf(seen, (seen.sum() - seen) / others, np.sqrt(1 + 1 / others))
    elpd, shapes = leave_one_out(pointwise)
    ratios = np.exp(-pointwise)  # The error of an importance sampler is that of its weights' mean.
    errors = ratios.std(axis=0) / ratios.mean(axis=0) / len(means) ** 0.5
    assert_near(
        elpd, [*exact, 0], errors, catches=0.5 * np.abs(elpd - pointwise.mean(axis=0)).max(), bias=1e-9
    )
    assert shapes.max() < 0.7
