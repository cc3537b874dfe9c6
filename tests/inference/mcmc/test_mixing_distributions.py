import numpy as np
import pytest
from scipy import optimize, stats

from hicks.inference.mcmc.mixing_distributions import (
    SpreadPrior,
    draw_covariance,
    factor_log_prior,
    root_log_prior,
)
from hicks.inference.work import stream
from tests.support.monte_carlo import (
    FALSE_ALARM,
)

SCALES = np.array([0.5, 1.0, 3.0])
LOWER = np.tril_indices(3)
ROOT = np.array([[0.7, 0.0, 0.0], [-0.4, 1.2, 0.0], [0.9, 0.3, 0.5]])


def density(prior, root):
    return root_log_prior(prior, root, np.zeros((3, 3)))


@pytest.mark.statistical
@pytest.mark.parametrize("correlated", [False, True])
def test_with_nobody_the_half_t_chain_draws_half_t_spreads_and_uniform_correlations(correlated):
    rng, prior, draws = stream(1), SpreadPrior(True, correlated, 2.0, SCALES), [np.eye(3)]
    for _ in range(50_000):
        draws.append(draw_covariance(rng, prior, np.linalg.inv(draws[-1]), np.zeros((3, 3)), 0.0))
    kept = np.array(draws[::40])
    sds = np.sqrt(kept.diagonal(axis1=1, axis2=2))
    assert stats.kstest((sds / SCALES).ravel(), lambda x: 2 * stats.t.cdf(x, 2) - 1).pvalue > FALSE_ALARM
    correlations = kept[:, 0, 2] / (sds[:, 0] * sds[:, 2])
    assert (
        stats.kstest(correlations, "uniform", (-1, 2)).pvalue > FALSE_ALARM
        if correlated
        else not correlations.any()
    )


def test_the_density_of_the_factor_is_the_inverse_wishart_with_its_jacobian():
    def reference(root):
        jacobian = np.log(root.diagonal()) @ [3, 2, 1]
        return stats.invwishart.logpdf(root @ root.T, 5, np.diag(SCALES)) + jacobian

    prior = SpreadPrior(False, True, 5.0, SCALES)
    assert density(prior, ROOT) - density(prior, np.eye(3)) == pytest.approx(
        reference(ROOT) - reference(np.eye(3))
    )


def test_independent_spreads_have_half_t_densities():
    prior, sds = SpreadPrior(True, False, 4.0, SCALES), ROOT.diagonal()
    expected = np.sum(stats.t.logpdf(sds / SCALES, 4) - stats.t.logpdf(1 / SCALES, 4))
    assert density(prior, np.diag(sds)) - density(prior, np.eye(3)) == pytest.approx(expected)


@pytest.mark.parametrize("half_t", [False, True])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_gradient_matches_differences(half_t, correlated):
    prior, free = SpreadPrior(half_t, correlated, 4.0, SCALES), LOWER if correlated else np.diag_indices(3)

    def built(entries):
        root = np.zeros((3, 3))
        root[free] = entries
        return root

    gradient = np.zeros((3, 3))
    root_log_prior(prior, built(ROOT[free]), gradient)
    differences = optimize.approx_fprime(ROOT[free], lambda entries: density(prior, built(entries)))
    np.testing.assert_allclose(gradient[free], differences, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("half_t", [False, True])
def test_a_rotated_factor_has_the_density_of_the_lower_one_less_its_jacobian(half_t):
    prior, rotation = SpreadPrior(half_t, True, 4.0, SCALES), stats.ortho_group.rvs(3, random_state=1)

    def of_square(entries):
        return factor_log_prior(prior, entries.reshape(3, 3), np.zeros((3, 3)))

    square, gradient = ROOT @ rotation, np.zeros((3, 3))
    expected = density(prior, ROOT) - np.log(ROOT.diagonal()) @ [2, 1, 0]
    assert factor_log_prior(prior, square, gradient) == pytest.approx(expected)
    np.testing.assert_allclose(gradient.ravel(), optimize.approx_fprime(square.ravel(), of_square), atol=1e-4)
