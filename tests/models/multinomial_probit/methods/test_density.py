import numpy as np
import pytest
from scipy import special, stats

from hicks.models.multinomial_probit.methods.gibbs.conditionals import Utilities
from hicks.models.multinomial_probit.methods.gibbs.density import gap_factors, log_density, pack, unpack
from hicks.models.multinomial_probit.methods.gibbs.lattice import lattice_through
from hicks.models.multinomial_probit.methods.gibbs.sampler import GibbsSampler
from hicks.models.multinomial_probit.model.ghk import ghk_normals_from_errors, log_weights
from hicks.models.multinomial_probit.results.pointwise import pointwise
from tests.models.multinomial_probit.references import error_covariance, row_probabilities, taste_quadrature
from tests.support.monte_carlo import (
    assert_mean,
)

RANDOM = {"price": "fixed", "quality": "normal"}
BOTH_RANDOM = {"price": "normal", "quality": "normal"}
covariances = pytest.mark.parametrize("covariance", ["iid", "full"])


def started(problem):
    sampler = GibbsSampler(problem, None)
    state = sampler.start(np.random.default_rng(1))
    return sampler.parameterisation, [state[name] for name in ("position", "normals", "ghk_normals")]


@covariances
@pytest.mark.parametrize("correlated", [False, True])
def test_the_gradient_matches_differences(at_a_draw, covariance, correlated):
    options = {"constants": True, "mean_covariates": ["age"], "correlated": correlated}
    problem, _ = at_a_draw(covariance=covariance, coefficients=BOTH_RANDOM, **options)
    parameterisation, (*point, ghk_normals) = started(problem)
    rng = np.random.default_rng(2)
    lattice = lattice_through(rng, ghk_normals, 3)
    point[0] += 0.1 * rng.standard_normal(len(point[0]))
    for part, gradient in enumerate(log_density(problem.blocks, parameterisation, *point, lattice)[1:]):
        for direction in 2e-3 * rng.standard_normal((4, *gradient.shape)):
            ends = [
                [x + sign * direction if i == part else x for i, x in enumerate(point)] for sign in (1, -1)
            ]
            above, below = (
                log_density(problem.blocks, parameterisation, *end, lattice).value for end in ends
            )
            # The values are in single precision.
            assert (above - below) / 2 == pytest.approx(np.sum(gradient * direction), rel=2e-4, abs=2e-5)


def test_the_prior_of_a_position_is_the_stated_one_times_a_numerical_jacobian(at_a_draw):
    priors = {"spread": "inverse_wishart", "degrees": 3, "mean_sd": 2, "covariance_degrees": 5}
    problem, _ = at_a_draw(covariance="full", coefficients=BOTH_RANDOM, correlated=True, priors=priors)
    parameterisation, (position, normals, ghk_normals) = started(problem)
    blocks = problem.blocks._replace(offered=np.zeros_like(problem.blocks.offered))

    def natural(position):
        terms, tastes, errors = unpack(parameterisation, position)
        return terms, tastes @ tastes.T, errors @ errors.T

    def flat(position):
        terms, tastes, errors = natural(position)
        return np.concatenate([terms, tastes[np.tril_indices(2)], errors[np.tril_indices(3)][1:]])

    def reference(position):
        terms, tastes, errors = natural(position)
        steps = 1e-6 * np.eye(len(position))
        jacobian = np.linalg.slogdet([flat(position + h) - flat(position - h) for h in steps])[1]
        # The first variance is integrated out of the inverse Wishart: 5 other elements, and a log grid.
        logs = np.linspace(-9.0, 5.0, 200)
        wishart = stats.invwishart(5, 0.5 * (np.eye(3) + 1)).logpdf(errors[..., None] * np.exp(logs))
        spread = stats.invwishart(3, 3 * np.eye(2)).logpdf(tastes)
        return (
            stats.norm(0, 2).logpdf(terms).sum() + spread + special.logsumexp(wishart + 6 * logs) + jacobian
        )

    positions = position + 0.3 * np.random.default_rng(3).standard_normal((5, len(position)))
    lattice = lattice_through(np.random.default_rng(4), ghk_normals, 3)
    gaps = [
        log_density(blocks, parameterisation, x, normals, lattice).value - reference(x) for x in positions
    ]
    assert np.ptp(gaps) < 1e-6
    np.testing.assert_allclose(
        pack(parameterisation, *unpack(parameterisation, positions[0])), positions[0], atol=1e-12
    )


@pytest.mark.parametrize("strength", [1.0, 60.0])
def test_scores_map_to_utilities_that_agree_with_the_choice_and_back(at_a_draw, strength):
    problem, draw = at_a_draw(covariance="full")
    blocks, (_, normals, ghk_normals) = problem.blocks, started(problem)[1]
    factors = gap_factors(blocks.contrasts, problem.error_root(draw))
    utilities = Utilities(blocks, strength * draw[:2], normals, factors, ghk_normals)
    assert (utilities.means + utilities.errors)[blocks.offered > 0].max() < 1e-4
    back = ghk_normals_from_errors(blocks, utilities.means, factors, utilities.errors)
    assert np.quantile(np.abs(back - ghk_normals), 0.99) < (1e-6 if strength == 1 else 0.02)


def test_a_hopeless_choice_has_its_exact_log_probability(at_a_draw):
    problem, draw = at_a_draw(count=2)
    blocks, (_, normals, ghk_normals) = problem.blocks, started(problem)[1]
    found = log_weights(blocks, 1000 * draw, normals, np.ones((1, 1, 1)), ghk_normals)
    expected = special.log_ndtr(-(1000 * draw) @ blocks.design[:, 0])
    real = blocks.offered[:, 0] > 0
    assert expected.min() < -1e5
    np.testing.assert_allclose(found[real], expected[real], rtol=1e-9, atol=1e-10)


@pytest.mark.statistical
@covariances
def test_each_persons_likelihood_matches_quadrature(at_a_draw, covariance):
    problem, draw = at_a_draw(covariance=covariance, constants=True)
    tastes = np.tile(draw[:5], (len(problem.people), 1, 1))
    chosen = row_probabilities(problem.tasks, tastes, error_covariance(problem, draw))[problem.choices, 0]
    rng, expected = np.random.default_rng(1), np.log(chosen).reshape(-1, 3).sum(axis=1)
    gaps = np.array([pointwise(problem, draw[None], rng)[0] - expected for _ in range(300)])
    assert gaps.std() < 0.05
    assert_mean(np.exp(gaps), 1.0, catches=0.1, bias=1e-4)
    assert_mean(np.exp(gaps).mean(axis=1), 1.0, catches=0.002)


@pytest.mark.statistical
@covariances
def test_each_persons_likelihood_with_random_tastes_matches_quadrature(at_a_draw, covariance):
    problem, draw = at_a_draw(
        covariance=covariance, coefficients=RANDOM, tasks=8, count=3, mean_covariates=["age"]
    )
    expected = np.log(taste_quadrature(problem, draw)[1].sum(axis=1))
    gaps = pointwise(problem, draw[None], np.random.default_rng(1))[0] - expected
    assert gaps.std() < 0.1
    assert_mean(np.exp(gaps), 1.0, catches=0.07)
