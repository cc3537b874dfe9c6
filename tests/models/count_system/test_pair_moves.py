import numpy as np
import polars as pl
import pytest
from scipy import stats

from hicks.models.count_system.methods.collapsed.pair_density import log_density, pair_of, zeros_within
from hicks.models.count_system.methods.collapsed.pair_moves import move_pairs, slow_pairs
from hicks.models.count_system.methods.collapsed.sampler import Collapsed
from hicks.models.count_system.methods.state import state_of
from hicks.models.count_system.model.parameters import mean_index
from tests.models.count_system.designs import prepared, system


def started(seed):
    """A problem with missing counts, and a state in which the sites are unequally correlated."""
    data = system().tables["data"].with_columns(pl.when(pl.int_range(pl.len()) % 11 > 0).then("trips"))
    problem, rng = prepared(data).problem, np.random.default_rng(seed)
    state = state_of(Collapsed(problem, None).start(rng))
    state.correlation[:] = [[1.0, 0.5, -0.2], [0.5, 1.0, 0.3], [-0.2, 0.3, 1.0]]
    state.ridge[:] = [3.0, 7.0, 5.0]
    return problem, state, rng


def bounded(problem, state, site):
    """The distribution of a site's errors given the others' and its counts."""
    others = np.arange(3) != site
    regression = np.linalg.solve(state.correlation[np.ix_(others, others)], state.correlation[others, site])
    sd, means = (
        np.sqrt(1.0 - regression @ state.correlation[others, site]),
        regression @ state.residuals[others],
    )
    centres = mean_index(problem, state.coefficients)[site] + means
    lower, upper = (state.cuts[site, x[site]] for x in (problem.observed.below, problem.observed.above))
    return (lower - centres) / sd, (upper - centres) / sd, means, sd


@pytest.mark.parametrize("sites", [(0, 1), (2, 1), (0, 2)])
def test_a_pairs_density_is_the_joint_posterior_with_the_free_latents_integrated_out(sites):
    problem, state, _ = started(1)
    omega, (j, k) = np.linalg.inv(state.correlation), sites
    pair = pair_of(problem.observed, problem.prior, state, omega, np.array(sites))
    gaps = []
    for change in (-0.3, -0.1, 0.0, 0.2):
        moved = state._replace(correlation=state.correlation.copy())
        moved.correlation[[j, k], [k, j]] += change
        covariance = moved.correlation / np.sqrt(np.outer(state.ridge, state.ridge))
        total = stats.invwishart.logpdf(covariance, problem.prior.corr_degrees, np.eye(3))
        for free, people in ((k, pair.latents.holds_first), (j, ~pair.latents.holds_first)):
            lower, upper, _, _ = bounded(problem, moved, free)
            total += np.log(stats.norm.cdf(upper) - stats.norm.cdf(lower))[people].sum()
        omega = np.linalg.inv(moved.correlation)
        rho = -omega[j, k] / np.sqrt(omega[j, j] * omega[k, k])
        ours = log_density(pair, zeros_within(pair.latents, 6.0, rho, rho), np.arctanh(rho))
        gaps.append(total + np.log(1.0 - rho**2) - ours)
    assert np.ptp(gaps) < 1e-3


def test_a_move_changes_one_correlation_and_keeps_the_ranks_of_free_zeros():
    problem, state, rng = started(2)
    observed, sites, before = problem.observed, np.array([1, 2]), state.correlation.copy()
    pair = pair_of(observed, problem.prior, state, np.linalg.inv(before), sites)

    def ranks():
        first, second = (stats.truncnorm.cdf(state.residuals[j], *bounded(problem, state, j)) for j in sites)
        return np.where(pair.latents.holds_first, second, first)

    old = ranks()
    for _ in range(200):
        if (state.correlation == before).all():
            move_pairs(rng, observed, problem.prior, state, sites[None])
    assert np.argwhere(np.abs(state.correlation - before) > 1e-3).tolist() == [[1, 2], [2, 1]]
    assert np.delete(ranks(), pair.shared) == pytest.approx(np.delete(old, pair.shared), abs=1e-4)
    assert (np.abs(ranks()[pair.shared] - 0.5) < 0.5).all()


def test_only_busy_sites_that_share_few_visitors_are_slow():
    below = np.zeros((4, 1000), np.uint8)
    below[0, :400] = below[1, 300:600] = below[2, 600:900] = below[3, 990:] = 1
    assert slow_pairs(prepared().problem.observed._replace(below=below)).tolist() == [[0, 2], [1, 2]]
