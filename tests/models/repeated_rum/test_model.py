"""The lattice's integrals against adaptive quadrature, and gradients against finite differences."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import log_ndtr
from scipy.stats import norm

import hicks
from hicks.engine.fit import prepare
from hicks.inference.mcmc.chains import Sweeps
from hicks.inference.work import stream
from hicks.models.repeated_rum.data.problem import Choices
from hicks.models.repeated_rum.methods.collapsed.people import lattices
from hicks.models.repeated_rum.methods.collapsed.sampler import Collapsed
from hicks.models.repeated_rum.model.demand import Demand
from hicks.models.repeated_rum.model.home_utilities import Belief, pick
from hicks.models.repeated_rum.model.likelihood import log_likelihoods, score
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.models.repeated_rum.simulate import World, simulate
from tests.support.monte_carlo import assert_mean

MEANS = {
    "four alternatives": [0.3, -1.2, -2.0, -3.5],
    "a site far below": [0.0, -3.0, -12.0],
    "far beyond single precision": [0.0, 1.0, -40.0, -150.0],
    "home far below": [-25.0, 2.0, 1.5],
    "home far above": [30.0, 0.0, -1.0],
    "130 sites": [0.0, *stream(1).normal(-5.0, 1.2, 130)],
    "130 equal sites": [2.0, *[0.0] * 130],
}
"""Home comes first."""


def sites_of(means):
    means = np.atleast_2d(means)
    return SiteUtilities(means.max(axis=1), (means.max(axis=1, keepdims=True) - means).astype(np.float32))


def one_person(means, counts):
    choices = Choices.of(np.array([counts[1:]], dtype=float), np.array([float(sum(counts))]))
    return sites_of(means[1:]), choices, np.array([float(means[0])])


def exact_log_probability(means, k):
    others = np.delete(means, k)

    def log_integrand(t):
        return -0.5 * (t - means[k]) ** 2 + log_ndtr(np.subtract.outer(t, others)).sum(axis=-1)

    grid = np.linspace(means[k] - 1, max(means) + 6, 400)
    mode, peak = grid[log_integrand(grid).argmax()], log_integrand(grid).max()
    mass = quad(lambda t: math.exp(log_integrand(t) - peak), mode - 10, mode + 10, epsabs=0, epsrel=1e-11)[0]
    return peak + math.log(mass / math.sqrt(2 * math.pi))


def test_probabilities_and_the_expected_maximum_have_their_check_values():
    home = np.array([0.3])
    demand = Demand(sites_of([-1.2, -2.0, -3.5]), home, 0.0)
    np.testing.assert_allclose(demand.probabilities()[0], [0.134797, 0.036040, 0.001273], atol=1e-6)
    assert 0.3 + demand.access()[0] == pytest.approx(0.424061, abs=1e-6)
    assert 0.3 + Demand(sites_of([-2.0, -3.5]), home, 0.0).access()[0] == pytest.approx(0.331859, abs=1e-6)
    chances = [math.exp(score(*one_person(MEANS["four alternatives"], row))[0]) for row in np.eye(4)]
    np.testing.assert_allclose(chances, [0.827890, 0.134797, 0.036040, 0.001273], atol=1e-6)


@pytest.mark.parametrize("case", MEANS)
def test_log_probabilities_match_adaptive_quadrature(case):
    means = np.array(MEANS[case])
    for k in {0, 1, 2, means.argmin(), means.argmax()}:
        sites, choices, home = one_person(means, np.eye(len(means))[k])
        exact = pytest.approx(exact_log_probability(means, k), rel=1e-6, abs=2e-4 if "130" in case else 1e-5)
        assert score(sites, choices, home)[0] == exact
        assert log_likelihoods(sites, choices, home + np.array([[-3.0, 0.0, 7.3, 400.0]]))[0, 1] == exact


def test_a_choice_beyond_the_lattice_is_impossible_rather_than_wrong():
    sites, choices, home = one_person([0.0, 0.0, -500.0], [3, 0, 1])
    assert score(sites, choices, home)[0] == log_likelihoods(sites, choices, home[None])[0, 0] == -math.inf


@pytest.mark.parametrize("case", list(MEANS)[:-1])
def test_the_score_matches_finite_differences_of_the_exact_likelihood(case):
    means = np.array(MEANS[case])
    counts = np.zeros(len(means))
    counts[[0, 1, -1]] = 48, 3, 1
    _, by_site, by_home = score(*one_person(means, counts))

    def exact(point):
        return sum(counts[k] * exact_log_probability(point, k) for k in np.flatnonzero(counts))

    for k in 0, 1, 2, -1:
        step = 1e-4 * np.eye(len(means))[k]
        difference = (exact(means + step) - exact(means - step)) / 2e-4
        assert np.append(by_home, by_site)[k] == pytest.approx(difference, rel=2e-4, abs=2e-4)


@pytest.mark.parametrize("constants", [True, False])
def test_the_gradient_of_the_whole_posterior_matches_finite_differences(constants):
    example = hicks.example("repeated_rum")
    data = example.tables["data"]
    tables = example.tables | {"data": data.filter(stream(2).random(len(data)) < 0.9)}
    change = {"site_constants": constants, "derived": {"log_cost": "log(cost)"}, "attributes": ["log_cost"]}
    sampler = Collapsed(prepare({"model": example.model | change}, tables).problem, None)
    state = sampler.start(stream(1))
    density = sampler._density(state, sampler._sites(state["draw"]))
    position = density.position + 0.1 * stream(3).standard_normal(len(density.position))
    steps = 2e-3 * np.eye(len(position))
    differences = [(density(position + step)[0] - density(position - step)[0]) / 4e-3 for step in steps]
    np.testing.assert_allclose(density(position)[1], differences, rtol=1e-3, atol=0.1)


@pytest.mark.parametrize("change", [-0.7, 0.5])
def test_carrying_people_along_costs_about_what_integrating_them_out_would(change):
    """People do not differ, so their trips leave sigma_phi vague and trajectories take it far."""
    rng = stream(6)
    world = World(list("ABCD"), np.full(4, -2.2), {"cost": (rng.uniform(5, 60, (2000, 4)), -0.027)}, 0.0, 10)
    simulation = simulate(world, rng)
    problem = prepare({"model": simulation.model}, simulation.tables).problem
    sampler = Collapsed(problem, None)
    state = sampler.start(rng)
    sampler.advance(state, rng, Sweeps(0, 30, 30))
    density = sampler._density(state, sampler._sites(state["draw"]))
    shape, scale = problem.prior.sigma2_phi

    def carried_less_integrated(log_sigma):
        position, variance = np.append(density.position[:-1], log_sigma), math.exp(2.0 * log_sigma)
        belief = Belief.at(problem, np.append(position[:-1], [variance, 1.0]))
        integrated = belief.quadrature().log_likelihoods.sum() - 2.0 * shape * log_sigma - scale / variance
        return density(position)[0] - integrated

    here = density.position[-1]
    assert carried_less_integrated(here + change) == pytest.approx(carried_less_integrated(here), abs=5.0)


@pytest.mark.parametrize("variance", [0.01, 1.5, 25.0])
@pytest.mark.parametrize("counts", [[52, 0, 0], [49, 2, 1], [0, 40, 12], [150, 200, 15]])
def test_a_persons_taste_is_integrated_out_correctly(counts, variance):
    sites, choices, _ = one_person([0.0, -2.0, -3.0], counts)
    quadrature = Belief(sites, choices, np.array([0.5]), variance).quadrature()
    home_utilities = np.linspace(-30, 30, 12001)
    log_densities = log_likelihoods(sites, choices, home_utilities[None])[0] + norm.logpdf(
        home_utilities, 0.5, math.sqrt(variance)
    )
    weights = np.exp(log_densities - log_densities.max())
    assert quadrature.log_likelihoods[0] == pytest.approx(
        log_densities.max() + math.log(0.005 * weights.sum()), abs=2e-3
    )
    mean = (quadrature.weights * quadrature.nodes).sum()
    assert mean == pytest.approx(weights @ home_utilities / weights.sum(), abs=5e-3)


@pytest.mark.statistical
@pytest.mark.parametrize("guess", [-1.0, 20.0])
def test_moving_a_persons_taste_keeps_its_posterior_whatever_the_guess(guess):
    people, rng = 4000, stream(4)
    choices = Choices.of(np.zeros((people, 2)), np.full(people, 20.0))
    belief = Belief(sites_of(np.tile([-2.0, -3.0], (people, 1))), choices, np.zeros(people), 2.0)
    quadrature = belief.quadrature()
    home_utilities = quadrature.draw(rng)
    for _ in range(25):
        nodes, logs = lattices(belief.sites, choices, home_utilities, np.full(people, guess), 0.8, rng)
        logs -= nodes**2 / 4.0
        home_utilities = pick(nodes, np.exp(logs - logs.max(axis=1, keepdims=True)), rng)
    for values, nodes in (home_utilities, quadrature.nodes[0]), (home_utilities**2, quadrature.nodes[0] ** 2):
        assert_mean(values, quadrature.weights[0] @ nodes, catches=0.08 * values.std())
