import numpy as np
import pytest
from scipy import optimize, stats
from threadpoolctl import threadpool_limits

import hicks
from hicks.models.multinomial_probit.methods.gibbs import hamiltonian
from hicks.models.multinomial_probit.methods.gibbs.density import gap_factors, unpack
from hicks.models.multinomial_probit.methods.gibbs.sampler import GibbsSampler
from hicks.models.multinomial_probit.model.ghk import log_weights
from tests.models.multinomial_probit.references import both_below
from tests.support.calibration.multinomial_probit import FULL, INDEPENDENT
from tests.support.calibration.study import smoke_test_ranks
from tests.support.monte_carlo import (
    assert_moments,
    assert_near,
    assert_same_posterior,
)
from tests.support.results import by_parameter
from tests.support.studies.multinomial_probit import against_published, detergent


def fresh_lattices(sampler, rng, point):
    """In place of the layers, a Metropolis step that only frees each task from its lattice."""
    blocks, proposed = sampler.problem.blocks, rng.standard_normal(point.ghk_normals.shape)
    terms, tastes, errors = unpack(sampler.parameterisation, point.position)
    given = blocks, terms, point.normals @ tastes.T, gap_factors(blocks.contrasts, errors)
    gains = log_weights(*given, proposed) - log_weights(*given, point.ghk_normals)
    is_taken = gains > -rng.standard_exponential(gains.shape)
    return point._replace(ghk_normals=np.where(is_taken[:, None], proposed, point.ghk_normals))


@pytest.fixture(scope="module")
def tiny(small):
    """A job with a full covariance, and its posterior means and sds by weighting draws from the prior."""
    priors = {"units": "raw", "means": {"price": -1.0}, "mean_sd": 0.3, "covariance_degrees": 6}
    job, tables = small(
        people=10, count=3, offered=1.0, covariance="full", coefficients={"price": "fixed"}, priors=priors
    )
    prices = tables["data"]["price"].to_numpy().reshape(-1, 3)
    chosen, rng = tables["data"]["chosen"].to_numpy().reshape(-1, 3), np.random.default_rng(1)
    covariances = stats.invwishart(6, 0.5 * (np.eye(2) + 1)).rvs(60_000, rng)
    covariances /= covariances[:, :1, :1]
    slopes = rng.normal(-1.0, 0.3, len(covariances))
    weights = np.ones(len(slopes))
    for j in range(3):
        contrast = np.delete(np.eye(3) - np.eye(3)[j], j, axis=0)
        gaps = contrast[:, 1:] @ covariances @ contrast[:, 1:].T
        for price in prices[chosen[:, j]]:
            weights *= both_below(-slopes[:, None] * (contrast @ price), gaps)
    values = np.column_stack([slopes, covariances[:, 0, 1], np.log(covariances[:, 1, 1])])
    return (
        job,
        tables,
        np.average(values, axis=0, weights=weights),
        np.cov(values.T, aweights=weights).diagonal() ** 0.5,
    )


@pytest.mark.statistical
@pytest.mark.parametrize("alone", ["layers", "hamiltonian"])
def test_each_half_of_a_sweep_alone_gives_the_exact_posterior(tiny, monkeypatch, alone):
    job, tables, means, sds = tiny
    if alone == "layers":
        monkeypatch.setattr(
            hamiltonian, "move", lambda blocks, parameterisation, state, rng, point, *_: point
        )
    else:
        monkeypatch.setattr(GibbsSampler, "draw_conditionals", fresh_lattices)
    estimation = {"seed": 1, "chains": 1, "draws": 6000, "thin": 15 if alone == "layers" else 2}
    draws = hicks.fit(job | {"estimation": estimation}, tables).draws()
    values = draws.select("beta[price]", "cov[b,c]", "cov[c,c]").to_numpy().copy()
    values[:, 2] = np.log(values[:, 2])
    assert_moments(
        values[None], means, sds, shift=0.2, width=0.2, bias=0.03
    )  # The bias is the reference's error.


@pytest.mark.statistical
def test_the_layers_and_the_hamiltonian_move_agree_on_random_coefficients(small, monkeypatch):
    coefficients = {"price": "normal", "quality": {"distribution": "normal", "zero_mean": True}}
    options = {"correlated": True, "mean_covariates": ["age"], "priors": {"mean_sd": 0.3, "scale": 0.5}}
    job, tables = small(people=16, tasks=4, coefficients=coefficients, **options)
    with monkeypatch.context() as patch:
        patch.setattr(hamiltonian, "move", lambda blocks, parameterisation, state, rng, point, *_: point)
        conditionals = hicks.fit(
            job | {"estimation": {"seed": 1, "chains": 1, "draws": 3000, "thin": 16}}, tables
        )
    monkeypatch.setattr(GibbsSampler, "draw_conditionals", fresh_lattices)
    moves = hicks.fit(job | {"estimation": {"seed": 1, "chains": 1, "draws": 3000}}, tables)
    assert_same_posterior(conditionals, moves, shift=0.45, width=0.4)


@pytest.mark.statistical
def test_two_alternatives_give_the_binary_probits_maximum_likelihood(small):
    job, tables = small(people=700, count=2, spread=0.0, covariance="full")
    gaps = np.diff(tables["data"].select("price", "quality").to_numpy().reshape(-1, 2, 2), axis=1)[:, 0]
    signs = np.where(tables["data"]["chosen"].to_numpy()[1::2], 1.0, -1.0)
    best = optimize.minimize(lambda beta: -stats.norm.logcdf(signs * (gaps @ beta)).sum(), np.zeros(2))
    z = signs * (gaps @ best.x)
    hazards = stats.norm.pdf(z) / stats.norm.cdf(z)
    curvature = gaps.T * (hazards * (hazards + z)) @ gaps
    rows = by_parameter(hicks.fit(job | {"estimation": {"seed": 1, "chains": 1, "draws": 2500}}, tables))
    assert list(rows) == ["beta[price]", "beta[quality]"]
    for row, estimate, variance in zip(
        rows.values(), best.x, np.linalg.inv(curvature).diagonal(), strict=True
    ):
        # The biases are those of the normal approximation, at this sample size.
        assert_near(row["mean"], estimate, row["mcse"], catches=0.2 * row["sd"], bias=0.08 * row["sd"])
        assert_near(row["model_sd"] / variance**0.5, 1.0, row["ess_tail"] ** -0.5, catches=0.15, bias=0.02)


@pytest.mark.statistical
def test_the_detergent_posterior_is_near_the_published_one(reference_data):
    """MNP's rescaling moves its means by about half a standard deviation, as the detergent study shows."""
    job = {"model": detergent(reference_data), "estimation": {"seed": 1, "chains": 2, "draws": 500}}
    summary = hicks.fit(job).summary()
    table, error = against_published(summary, reference_data), summary.convergence()["ess"] ** -0.5
    assert len(table) == 20
    assert_near(table["gap"].to_numpy(), 0.0, error, catches=0.95, bias=0.55)
    assert_near(np.log(table["ratio"].to_numpy()), 0.0, error / 2**0.5, catches=0.45, bias=0.15)


@pytest.mark.statistical
@pytest.mark.parametrize("study", [FULL, INDEPENDENT], ids=["full", "iid"])
def test_a_short_calibration_as_a_smoke_test(study):
    smoke_test_ranks(study, 8)


def test_the_threads_of_blas_do_not_change_the_draws(reference_data):
    """The families' examples are too small to show this."""
    estimation, draws = {"seed": 1, "chains": 1, "warmup": 5, "draws": 8, "intervals": "model"}, []
    for threads in (1, 2):
        with threadpool_limits(threads):
            draws.append(hicks.fit({"model": detergent(reference_data), "estimation": estimation}).draws())
    assert draws[0].equals(draws[1])
