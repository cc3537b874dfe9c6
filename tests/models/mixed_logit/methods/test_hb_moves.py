"""The moves of `hb`, one at a time, and those for many coefficients against those for few."""

from dataclasses import replace

import numpy as np
import pytest

import hicks
from hicks.engine.fit import prepare
from hicks.inference.mcmc.chains import Sweeps
from hicks.inference.work import stream
from hicks.models.mixed_logit.methods.hb import sampler as sampler_module
from hicks.models.mixed_logit.methods.hb import sweep
from hicks.models.mixed_logit.methods.hb.density import log_posterior
from hicks.models.mixed_logit.methods.hb.following import Following, follow
from hicks.models.mixed_logit.methods.hb.likelihood import evaluate_all
from hicks.models.mixed_logit.methods.hb.loadings import log_conditional
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.hb.scaling import along_sizes
from hicks.models.mixed_logit.methods.hb.state import Latents, new_scratch
from hicks.models.mixed_logit.methods.msl import objective
from schemas.estimation import Estimation
from tests.support.calibration.mixed_logit import DESIGNS, from_prior
from tests.support.commutes import reference
from tests.support.monte_carlo import assert_same_posterior

WARMUP = 60


def sampler_of(name, people=100, **changes):
    simulation = from_prior(replace(DESIGNS[name], people=people), stream(5)).simulation
    return HierarchicalBayes(prepare({"model": simulation.model | changes}, simulation.tables).problem)


def run(sampler, *stops, state=None, first=0):
    rng = stream(1)
    state = state or sampler.start(rng)
    for stop in stops:
        sampler.advance(state, rng, Sweeps(first, stop - first, WARMUP))
        first = stop
    return state


def latents_in(state):
    return Latents(*(state[name].copy() for name in Latents._fields))


def assert_gradient(function, gradient):
    """`function` takes a change from the point. Single precision calls for long central differences."""
    differences = [(function(step) - function(-step)) / 4e-3 for step in 2e-3 * np.eye(len(gradient))]
    np.testing.assert_allclose(gradient, differences, rtol=0.01, atol=0.05)


@pytest.fixture(autouse=True)
def several_batches(monkeypatch):
    monkeypatch.setattr(sampler_module, "_BATCH_BYTES", 0)


@pytest.mark.parametrize("name", ["stretched", "many", "many mixed"])
def test_after_every_move_the_stored_likelihood_is_that_of_the_tastes_in_double_precision(name):
    sampler = sampler_of(name)
    state, problem = run(sampler, WARMUP + 20), sampler.problem
    tastes = problem.population.tastes(
        state["draw"], problem.covariates, sampler.by_person(state["normals"])[:, None]
    )
    expected = reference(problem, problem.population.marginal_utilities(tastes))[0]
    np.testing.assert_allclose(sampler.by_person(state["log_likelihoods"]), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["stretched", "many mixed"])
def test_where_the_sweeps_are_cut_changes_nothing(name):
    sampler = sampler_of(name)
    whole, cut = run(sampler, WARMUP, 70), run(sampler, *range(1, 71))
    assert whole.keys() == cut.keys()
    assert all(np.array_equal(whole[key], cut[key]) for key in whole)


@pytest.mark.parametrize("thin", [1, 3])
@pytest.mark.parametrize("name", ["stretched", "many mixed"])
def test_several_draws_at_once_are_those_of_one_at_a_time(name, thin):
    sampler = sampler_of(name)
    several = sampler.several_draws(run(sampler, WARMUP), stream(1), 5, thin)
    state, rng = run(sampler, WARMUP), stream(1)
    assert len(several) == 5
    for k, draw in enumerate(several):
        sampler.advance(state, rng, Sweeps(WARMUP + k * thin, thin, WARMUP))
        assert np.array_equal(draw, sampler.position(state))


def test_following_has_the_jacobian_that_it_states_and_is_undone_in_the_opposite_order():
    sampler = sampler_of("stretched", people=16)
    state, size = run(sampler, WARMUP), sampler.size
    following = Following(state["shear"], state["centres"], sampler.locations)
    change = 0.3 * stream(2).standard_normal(state["draw"].size)

    def followed(normals, sign=1):
        normals = normals.copy()
        return normals, follow(following, 0, sign * change, sign < 0, normals)

    moved, log_volume = followed(state["normals"])
    columns = [followed(state["normals"] + unit[:, None])[0] - moved for unit in np.eye(size, dtype="f4")]
    assert abs(log_volume) > 0.1
    assert log_volume == pytest.approx(np.linalg.slogdet(np.concatenate(columns).T)[1].sum(), abs=1e-4)
    np.testing.assert_allclose(followed(moved, -1)[0], state["normals"], atol=1e-5)


def test_the_joint_moves_gradient_is_that_of_the_density_as_people_follow():
    coefficients = {"price": "fixed", "x": "normal", "y": "triangular", "w": "normal"}
    sampler = sampler_of("stretched", coefficients=coefficients)
    state = run(sampler, WARMUP)
    fixed = sampler.panel, sampler.prior, Following(state["shear"], state["centres"], sampler.locations)
    scratch, gradient = new_scratch(sampler.panel), np.zeros(state["draw"].size)

    def density(change):
        moved = state["draw"] + change
        return sum(log_posterior(*fixed, moved, change, False, latents_in(state), scratch, gradient))

    density(np.zeros(gradient.size))
    assert_gradient(density, gradient.copy())


def test_the_gradient_in_a_square_factor_matches_differences():
    sampler = sampler_of("many mixed")
    state, population = run(sampler, 20), sampler.problem.population
    square = 0.5 * np.eye(sampler.size) + 0.05 * stream(2).standard_normal((sampler.size, sampler.size))
    position = np.append(state["draw"][: population.terms], square)
    scratch, gradient = new_scratch(sampler.panel), np.zeros(position.size)

    def density(change):
        moved = position + change
        return log_conditional(
            sampler.panel, sampler.prior, moved, latents_in(state), True, scratch, gradient
        )

    density(0.0)
    assert_gradient(density, gradient.copy())


@pytest.mark.parametrize("name", ["many", "many mixed"])
def test_the_gradient_in_the_sizes_matches_differences(name):
    sampler = sampler_of(name)
    state, scratch, (powers, shifts) = run(sampler, 20), new_scratch(sampler.panel), sampler.scaling

    def along(sizes):
        draw, latents = state["draw"] * np.exp(sizes @ powers) + sizes @ shifts, latents_in(state)
        evaluate_all(sampler.panel, draw, latents, scratch)
        return along_sizes(sampler.panel, sampler.prior, sampler.scaling, draw, latents, scratch)

    assert_gradient(lambda sizes: along(sizes)[0] + (sizes @ powers).sum(), along(np.zeros(2))[2])


@pytest.mark.statistical
def test_the_moves_for_many_coefficients_give_the_posterior_of_those_for_few(monkeypatch):
    """With so few people the priors matter, and so would an error in a Jacobian."""
    simulation = from_prior(replace(DESIGNS["wishart"], people=16), stream(5)).simulation
    estimation = {"seed": 1, "chains": 2, "draws": 3000, "intervals": "model"}
    few = hicks.fit({"model": simulation.model, "estimation": estimation}, simulation.tables)
    monkeypatch.setattr(sweep, "_FEW", 0)
    many = hicks.fit({"model": simulation.model, "estimation": estimation}, simulation.tables)
    assert not many.draws().equals(few.draws())
    assert_same_posterior(few, many, shift=0.2, width=0.2)


@pytest.mark.statistical
def test_each_persons_likelihood_is_that_of_simulation_from_the_population_in_every_batch():
    replication = from_prior(replace(DESIGNS["wishart"], people=100), stream(5))
    model = prepare({"model": replication.simulation.model}, replication.simulation.tables)
    draw = replication.true_draw(model.problem)
    expected = objective(model.problem, Estimation(simulation_draws=4096, seed=1)).evaluate(draw)[0]
    found = model.family.pointwise(model.problem, draw[None], stream(1))[0]
    np.testing.assert_allclose(found, expected, atol=0.25)


def test_many_correlated_error_components_need_no_terms():
    coefficients = {f"x{k}": {"distribution": "normal", "zero_mean": True} for k in range(1, 9)}
    changes = {"price": None, "mean_covariates": {}, "priors": "default"}
    sampler = sampler_of("many", coefficients=coefficients | {"price": coefficients["x1"]}, **changes)
    state = run(sampler, WARMUP + 5)
    assert state["term_metric"].size == 0
    assert np.isfinite(state["draw"]).all()


@pytest.mark.parametrize(("stored_at", "learns"), [(20, True), (WARMUP, False)])
@pytest.mark.parametrize(("name", "part"), [("stretched", "centres"), ("many", "loading_step")])
def test_a_chain_stored_with_a_shear_alone_continues(name, part, stored_at, learns):
    earlier, sampler = sampler_of(name), sampler_of(name)
    earlier.schedule = sweep.Schedule(1, sampler.problem.population.terms + sampler.size)
    stored = run(earlier, stored_at)
    before = stored["draw"].copy()
    assert part not in stored
    state = run(sampler, WARMUP + 10, state=stored, first=stored_at)
    assert (part in state) == learns
    assert np.isfinite(state["draw"]).all()
    assert (state["draw"] != before).all()


@pytest.mark.parametrize(
    ("name", "estimation", "thin"), [("many", {}, 1), ("many", {"draws": 100}, 2), ("many mixed", {}, 2)]
)
def test_only_chains_that_run_until_they_converge_start_short(name, estimation, thin):
    simulation = from_prior(DESIGNS[name], stream(5)).simulation
    model = prepare({"model": simulation.model, "estimation": estimation}, simulation.tables)
    assert model.request.estimation.thin == thin
