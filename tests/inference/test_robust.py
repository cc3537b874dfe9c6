"""The jackknife and the copies, on a regression whose posterior and sandwich are known exactly."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from hicks.engine.local import run
from hicks.inference.mcmc.chains import Mcmc, Sampler
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.robust.copies import corrected, whole_copies
from hicks.inference.robust.influence import few_decide, influence_rows
from hicks.inference.robust.rounds import ScoredChains
from hicks.inference.robust.variance import Robustness
from hicks.inference.summary import Parameters
from hicks.tables.people import People
from hicks.tables.survey import Survey
from hicks.tables.table import Table
from schemas.estimation import Estimation
from schemas.families.count_system import CountSystemSpec
from tests.support.monte_carlo import assert_mean, assert_near
from tests.support.slicing import Forgetful

LABELLING = Labelling(["a", "b"], lambda draws: draws)


class Exact(Sampler):
    """Independent draws from the posterior under unit errors and a flat prior."""

    def __init__(self, x, y, copies):
        self.covariance = np.linalg.inv(x.T * copies @ x)
        self.mean = self.covariance @ (x.T * copies) @ y

    def start(self, rng):
        return {"draw": self.mean}

    def advance(self, state, rng, sweeps):
        state["draw"] = rng.multivariate_normal(self.mean, self.covariance)

    def position(self, state):
        return state["draw"]


def work(x, y, **columns):
    table = Table(pl.DataFrame({"person": np.arange(len(y)), **columns}), "data", np.arange(len(y)))
    spec = CountSystemSpec(family="count_system", data="d", **{name: name for name in columns})
    survey = Survey.read(spec, table, People.read(table, "person", spec))
    copies = whole_copies(survey.people.powers, np.arange(len(y)), np.random.default_rng(3))
    method = Mcmc(lambda *_: Exact(x, y, copies), warmup=0)
    chains = method.work(None, method.settle(None, Estimation(seed=1, draws=1000)), LABELLING)

    def pointwise(draws, rng):
        return -0.5 * (y - draws @ x.T) ** 2

    return ScoredChains(
        chains, pointwise, survey, survey.people.powers - copies, lambda d: d[:, 0] < np.inf, 1, 0
    )


def fitted(x, y, **columns):
    scored = work(x, y, **columns)
    posterior = Posterior.from_arrays(run(scored).carried)
    return Parameters(posterior, LABELLING, Robustness(scored.survey, posterior.jackknife))


def regression(size, rng):
    x = np.column_stack([np.ones(size), rng.normal(size=size)])
    return x, x @ [1.0, 2.0] + rng.normal(size=size) * (1 + 2 * np.abs(x[:, 1]))


def sandwich(x, y, weights, clusters):
    bread = np.linalg.inv(x.T * weights @ x)
    estimate = bread @ (x.T * weights) @ y
    totals = np.array([np.bincount(clusters, weights * (y - x @ estimate) * column) for column in x.T])
    return estimate, np.sqrt(np.diag(bread @ totals @ totals.T @ bread))


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("size", "alike", "weighted"), [(500, 1, False), (900, 3, False), (9000, 1, False), (900, 1, True)]
)
def test_the_robust_sd_is_the_sandwichs(size, alike, weighted):
    x, y = (np.repeat(part, alike, axis=0) for part in regression(size // alike, np.random.default_rng(1)))
    weights, clusters = np.where(weighted & (y > 3), 0.1, 1.0), np.arange(size) // alike
    parameters = fitted(x, y, weight=weights, cluster=clusters)
    found, (estimate, sds) = parameters.intervals(0.95), sandwich(x, y, weights, clusters)
    assert_near(found["estimate"], estimate, 0.05 * sds, catches=0.25 * sds)
    assert_near(np.log(found["sd"]), np.log(sds), 0.035, catches=0.2)
    assert parameters.posterior.jackknife.terms.shape[1] <= 2000
    assert [finding.code for finding in parameters.doubts()] == ["model_too_sure"]


@pytest.mark.statistical
@pytest.mark.parametrize("size", [300, 5000])
def test_an_outlier_is_named_with_the_estimate_without_it(size):
    x, y = regression(size, np.random.default_rng(1))
    y[17] += 12 * size**0.5
    parameters = fitted(x, y, weight=np.ones(size))
    estimates, survey = parameters.intervals(0.95)["estimate"], parameters.robustness.survey
    row = influence_rows([{}, {}], estimates, parameters.variance, survey, 1)[0]
    without = np.linalg.lstsq(np.delete(x, 17, 0), np.delete(y, 17))[0][0]
    assert row["cluster"] == "17"
    assert_near(row["without"], without, 0.15 * row["influence"], catches=0.7 * row["influence"])
    assert "person 17 holds" in few_decide(["a", "b"], estimates, parameters.variance, survey)[0].message


@pytest.mark.statistical
def test_copies_are_right_on_average_and_in_total():
    powers, rng = np.array([0.01, 0.3, 0.69, 1.0, 2.5, 1.5]), np.random.default_rng(1)
    copies = np.array([whole_copies(powers, np.arange(6), rng) for _ in range(20_000)])
    assert_mean(copies, powers, catches=0.02)
    assert (copies.sum(axis=1) == 6).all()


def test_slicing_the_scoring_changes_nothing():
    x, y = regression(50, np.random.default_rng(1))
    scored = work(x, y, weight=1 + np.abs(y))
    whole, sliced = run(scored).carried, run(Forgetful(lambda: scored), time_is_up=lambda: True).carried
    assert all(np.array_equal(whole[name], sliced[name]) for name in ("corrected", "jackknife_terms"))


def test_a_correction_keeps_a_variance_positive_and_a_clear_coefficients_spread():
    normals = np.column_stack([stats.norm.ppf((np.arange(400) * k % 400 + 0.5) / 400) for k in (1, 173)])
    draws = np.column_stack([np.exp(normals[:, 0]), 8 + normals[:, 1]])
    moved = corrected(draws, np.arange(400), -2 * normals.sum(axis=1), lambda d: d[:, 0] < np.inf).draws
    assert 0 < moved[:, 0].min() < draws[:, 0].min()
    assert moved[:, 1] - draws[:, 1] == pytest.approx(-2 * np.cov(normals.T)[1].sum(), rel=0.01)
