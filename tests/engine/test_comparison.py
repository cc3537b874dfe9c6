import numpy as np
from scipy import stats

from hicks.engine.comparison import leave_one_out


def test_leave_one_out_matches_refitting_a_normal_mean_without_each_person():
    rng = np.random.default_rng(1)
    seen = rng.normal(size=12)
    means = rng.normal(seen.mean(), len(seen) ** -0.5, size=(20_000, 1))
    pointwise = np.column_stack([stats.norm.logpdf(seen, means), np.zeros(len(means))])
    others = len(seen) - 1
    exact = stats.norm.logpdf(seen, (seen.sum() - seen) / others, np.sqrt(1 + 1 / others))
    elpd, shapes = leave_one_out(pointwise)
    np.testing.assert_allclose(elpd, [*exact, 0], atol=0.015)
    assert shapes.max() < 0.7
