import numpy as np
import pytest
from scipy import stats

from hicks.models.count_system.methods.collapsed.reflection import place_at_ranks, reflected_ranks
from hicks.models.count_system.methods.collapsed.sampler import Collapsed
from hicks.models.count_system.methods.collapsed.site_density import log_density, position_of, store_position
from hicks.models.count_system.methods.state import state_of
from hicks.models.count_system.model.ordinal import Responses, add_errors, log_likelihood
from hicks.models.count_system.model.products import add_combination, project, two_combinations
from tests.models.count_system.designs import prepared
from tests.support.monte_carlo import (
    FALSE_ALARM,
)

CUTS = np.array([-np.inf, 0.0, 0.01, 1.5, np.inf])


def responses(below, above):
    return Responses(
        np.array(below, np.uint8), np.array(above, np.uint8), np.flatnonzero(np.array(above) > 1)
    )


@pytest.mark.parametrize("rows", range(1, 10))
def test_the_products_are_right_for_any_number_of_rows(rows):
    rng = np.random.default_rng(rows)
    matrix, vector = rng.random((rows, 77), np.float32), rng.random(77, np.float32)
    weights, products, total = rng.random(rows), np.full(rows + 1, -1.0), vector.copy()
    add_combination(matrix, weights, total)
    project(matrix, vector, products)
    assert total == pytest.approx(vector + weights @ matrix, rel=1e-5)
    assert products == pytest.approx([*(matrix @ vector), -1.0], rel=1e-5)
    both = rng.random((2, rows))
    assert two_combinations(matrix, both) == pytest.approx(both @ matrix, rel=1e-5)


@pytest.mark.parametrize("mean", [-60.0, -7.0, -0.5, 0.0, 0.75, 9.0, 60.0])
@pytest.mark.parametrize(("below", "above"), [(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)])
def test_a_category_has_its_normal_probability_far_into_the_tails(mean, below, above):
    def exact(mean):
        return -stats.truncnorm.logpdf(inside - mean, *(CUTS[[below, above]] - mean)) + stats.norm.logpdf(
            inside - mean
        )

    inside = np.clip(mean, *CUTS[[below, above]])
    slopes, by_cut = np.empty(1, np.float32), np.zeros(5)
    value = log_likelihood(responses([below], [above]), np.float32([mean]), CUTS, slopes, by_cut, True)
    assert value == pytest.approx(exact(mean), rel=1e-7, abs=1e-9)
    assert slopes[0] == pytest.approx((exact(mean + 1e-4) - exact(mean - 1e-4)) / 2e-4, rel=1e-4, abs=1e-6)


@pytest.mark.statistical
@pytest.mark.parametrize("mean", [-2.0, 0.5, 40.0])
@pytest.mark.parametrize("category", [0, 2, 3])
def test_latents_have_their_truncated_normal_distribution(mean, category):
    latents = np.full(10000, mean, np.float32)
    add_errors(np.random.default_rng(1), responses([category] * 10000, [category + 1] * 10000), latents, CUTS)
    assert (
        stats.kstest(latents, stats.truncnorm(*(CUTS[category : category + 2] - mean), mean).cdf).pvalue
        > FALSE_ALARM
    )


@pytest.mark.parametrize(("old", "new"), [(-4.0, -3.5), (-0.3, 1.0), (5.0, -1.0), (0.0, 6.0)])
def test_reflection_gives_the_opposite_rank_under_the_new_mean(old, new):
    ranks = np.linspace(0.001, 0.999, 99)
    latents = stats.truncnorm.ppf(ranks, -np.inf, -old, old).astype(np.float32)
    turned = reflected_ranks(latents, np.full(99, old, np.float32))
    place_at_ranks(turned, np.full(99, new, np.float32), latents)
    assert stats.truncnorm.cdf(latents, -np.inf, -new, new) == pytest.approx(1.0 - ranks, abs=1e-5)


def joint_density(problem, state, site):
    """The posterior in the paper's terms with this site's latents integrated out, and the coordinates that
    it is a density of: the site's coefficients and cutpoints, and its row of the inverse Wishart matrix."""
    prior, size = problem.prior, problem.observed.categories[site]
    others = np.arange(3) != site
    regression = np.linalg.solve(state.correlation[np.ix_(others, others)], state.correlation[others, site])
    sd = np.sqrt(1.0 - regression @ state.correlation[others, site])
    means = state.coefficients[site] @ problem.observed.design[site] + regression @ state.residuals[others]
    codes, cuts = problem.categories.codes[site], state.cuts[site]
    total = np.log(stats.norm.cdf(cuts[codes + 1], means, sd) - stats.norm.cdf(cuts[codes], means, sd)).sum()
    total += stats.multivariate_normal.logpdf(state.coefficients[site], state.centres[site], state.variances)
    ridge, free = state.ridge.copy(), cuts[2:size]
    if tied := prior.covariance_scale and size > 2:
        ridge[site] = prior.covariance_scale * free[-1] ** 2
    else:
        ridge[site] = sd**2  # Any value of the independent chi-squared will do.
        total += stats.expon.logpdf(np.diff(cuts[1:size])).sum()
    covariance = state.correlation / np.sqrt(np.outer(ridge, ridge))
    total += stats.invwishart.logpdf(covariance, prior.corr_degrees, np.eye(3))
    rest = [*(free[:-1] / free[-1]), covariance[site, site]] if tied else free
    return total, np.concatenate([state.coefficients[site], covariance[others, site], rest])


@pytest.mark.parametrize("priors", ["default", "paper"])
@pytest.mark.parametrize("site", range(3))
def test_a_sites_conditional_is_the_joint_posterior_in_other_coordinates(priors, site):
    problem, rng = prepared(priors=priors).problem, np.random.default_rng(site)
    state = state_of(Collapsed(problem, None).start(rng))
    omega, index = np.linalg.inv(state.correlation), np.empty(len(problem.people), np.float32)
    start = position_of(state, omega, site, problem.observed.categories[site])
    steps = 1e-3 * np.delete(np.eye(len(start)), 4 + site, axis=0)

    def ours(position, gradient=None):
        gradient = np.empty(len(start)) if gradient is None else gradient
        return log_density(problem.observed, problem.prior, state, site, position, True, gradient, index)

    def theirs(position):
        store_position(state, omega, site, position)
        return joint_density(problem, state, site)

    gaps = []
    for position in start + 200.0 * rng.normal(size=(3, len(steps))) @ steps:
        jacobian = [theirs(position + step)[1] - theirs(position - step)[1] for step in steps]
        gaps.append(
            theirs(position)[0] + np.linalg.slogdet(jacobian)[1] - ours(position, gradient := start * 0)
        )
        differences = [(ours(position + step) - ours(position - step)) / 2.0 for step in steps]
        assert steps @ gradient == pytest.approx(differences, rel=2e-3, abs=2e-5)
    assert np.ptp(gaps) < 1e-3
    assert omega @ state.correlation == pytest.approx(np.eye(3), abs=1e-9)
