import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import softmax

import hicks
from hicks.engine.comparison import leave_one_out
from hicks.inference.work import stream
from tests.support.choosers import BASE, KINDS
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


def test_a_weighted_aic_counts_parameters_by_the_trace_and_zero_weights_add_nothing():
    model = BASE | {"weight": "weight", "constants": False}
    data = KINDS["scaled"].table(stream(2), 300, 1).with_columns(weight=(pl.col("person") % 4) ** 3)
    job = {"model": model, "estimation": {"method": "msl"}}
    summary, kept = (
        hicks.fit(job, {"data": rows}).summary() for rows in (data, data.filter(pl.col("weight") > 0))
    )
    x = data.select("cost", "x").to_numpy().reshape(300, 4, 2)
    chosen, weights = data["chosen"].to_numpy().reshape(300, 4), data["weight"].to_numpy()[::4]
    weights = weights / weights[weights > 0].mean()
    chances = softmax(x @ [row["estimate"] for row in summary.rows], axis=1)
    gaps = x - np.einsum("nj,njk->nk", chances, x)[:, None]
    scores = np.einsum("n,nj,njk->nk", weights, chosen, gaps)
    information = np.einsum("n,nj,njk,njl->kl", weights, chances, gaps, gaps)
    log_likelihood = weights @ np.log(chances[chosen == 1])
    expected = -2 * log_likelihood + 2 * np.trace(np.linalg.solve(information, scores.T @ scores))
    assert [summary.fit["aic"], kept.fit["aic"]] == pytest.approx([expected] * 2)
