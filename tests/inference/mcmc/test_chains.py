"""The chain driver, on an autoregression whose stationary law and efficiency are known."""

import numpy as np
import pytest
from scipy import stats

from hicks.engine.local import run
from hicks.inference.likelihood.sandwich import delta_method
from hicks.inference.mcmc.chains import MOST_STORED_DRAWS, Mcmc, Sampler, growth
from hicks.inference.mcmc.diagnostics import Diagnostics
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.summary import Parameters
from schemas.errors import InputError, NumericalError
from schemas.estimation import Estimation
from tests.support.monte_carlo import (
    assert_near,
)

LABELLING = Labelling(["x", "one"], lambda draws: np.column_stack([draws[:, 0], np.ones(len(draws))]))


class Autoregression(Sampler):
    def __init__(self, rho, estimation):
        self.rho = rho

    def start(self, rng):
        return {"x": rng.standard_normal(1)}

    def advance(self, state, rng, sweeps):
        for _ in range(sweeps.length):
            state["x"] = self.rho * state["x"] + (1 - self.rho**2) ** 0.5 * rng.standard_normal()

    def position(self, state):
        return state["x"]


def sample(rho, time_is_up=lambda: False, **settings):
    method = Mcmc(Autoregression, warmup=50)
    work = method.work(rho, method.settle(rho, Estimation(seed=1, method="test", **settings)), LABELLING)
    return Posterior.from_arrays(run(work, 1, time_is_up).carried)


@pytest.mark.statistical
def test_slow_chains_run_until_converged_and_are_thinned_to_a_bound():
    posterior = sample(0.98, target_ess=4000)
    [x, one], _ = Parameters(posterior, LABELLING, None).summarised(0.95)
    assert posterior.converged
    assert posterior.thin > 1
    assert posterior.draws.shape[1] <= 2 * MOST_STORED_DRAWS
    assert x["rhat"] < 1.01
    assert min(x["ess_bulk"], x["ess_tail"]) >= 4000
    kept = 0.98**posterior.thin
    # An estimate of the effective sample size has a relative variance of about 12 / ESS.
    assert_near(
        x["inefficiency"] / (posterior.thin * (1 + kept) / (1 - kept)), 1, (12 / 4000) ** 0.5, catches=0.3
    )
    tail_error = (0.025 * 0.975 / x["ess_tail"]) ** 0.5 / stats.norm.pdf(1.96)
    assert_near((x["lower"], x["upper"]), (-1.96, 1.96), tail_error, catches=0.3)
    assert (one["mean"], one["rhat"]) == (1, None)


def test_thinning_as_chains_grow_keeps_the_draws_that_thinning_from_the_start_would():
    grown = sample(0.98)
    assert np.array_equal(sample(0.98, draws=grown.draws.shape[1], thin=grown.thin).draws, grown.draws)


@pytest.mark.parametrize(
    ("rhat", "ess", "expected"),
    [(1.0, 200, 2.2), (1.0, 399, 1.25), (1.0, 0, 3), (1.012, 900, 1.32), (1.03, 900, 1.5), (1.5, 10, 3)],
)
def test_chains_grow_as_their_ess_asks_but_by_half_at_most_for_rhat(rhat, ess, expected):
    diagnostics = Diagnostics(np.array([rhat, np.nan]), np.array([ess, np.nan]), np.array([5000, np.nan]))
    assert growth(diagnostics, 400) == pytest.approx(expected)


def test_slices_of_one_step_change_nothing():
    assert np.array_equal(sample(0.5, lambda: True).draws, sample(0.5).draws)


@pytest.mark.parametrize("chains", [1, 4])
def test_running_out_of_time_still_gives_draws_and_names_the_worst_parameter(chains):
    posterior = sample(0.999, max_seconds=1e-9, chains=chains)
    assert not posterior.converged
    assert posterior.draws.shape[1] >= 8
    assert "x (R-hat" in posterior.findings[0].message
    assert "max_seconds" in posterior.findings[1].message


def test_a_chain_that_blows_up_fails_plainly():
    with pytest.raises(NumericalError, match="too extreme"):
        sample(np.nan)


def test_an_option_of_another_method_is_refused():
    with pytest.raises(InputError, match="does not use `simulation_draws`"):
        sample(0.5, simulation_draws=100)


def test_the_delta_method_matches_calculus_and_marks_what_is_unidentified():
    labelling = Labelling(["exp", "sum"], lambda d: np.column_stack([np.exp(d[:, 0]), d.sum(axis=1)]))
    errors = delta_method(labelling.values, np.array([1.0, 2.0]), np.diag([0.04, np.nan])).diagonal() ** 0.5
    assert errors[0] == pytest.approx(0.2 * np.e)
    assert np.isnan(errors[1])
