"""The rules that every sampler shares for step sizes and divergences."""

import math

import numpy as np
import pytest

from hicks.engine.fit import prepare
from hicks.inference.mcmc import divergences, step_size
from hicks.inference.mcmc.chains import Sweeps
from hicks.inference.work import stream
from tests.contract.cases import example, quick_job


def tuned(acceptance, first, longest=math.inf, moves=400):
    sizes = step_size.starting_from(first)
    for _ in range(moves):
        step_size.adapt(sizes, 0, acceptance(step_size.current(sizes, 0, True)), 0.8, longest)
    return sizes


@pytest.mark.parametrize("first", [1e-3, 0.5, 30.0])
def test_the_step_settles_where_the_acceptance_is_the_target(first):
    step = step_size.current(tuned(lambda step: math.exp(-(step**2)), first), 0, False)
    assert math.exp(-(step**2)) == pytest.approx(0.8, abs=0.05)


def test_a_step_held_at_its_longest_falls_at_the_first_rejection():
    sizes = tuned(lambda step: 1.0, 0.5, longest=1.1)
    assert step_size.current(sizes, 0, False) == pytest.approx(1.1, rel=1e-4)
    step_size.adapt(sizes, 0, 0.0, 0.8, 1.1)
    assert step_size.current(sizes, 0, True) < 1.0


@pytest.mark.parametrize(
    ("diverged", "severities"), [(0, []), (5, ["note"]), (50, ["caution"]), (500, ["serious"])]
)
def test_divergences_are_graded_by_their_share(diverged, severities):
    tally = divergences.empty_tally()
    for error in np.append(np.resize([np.nan, np.inf, 1e4], diverged), np.zeros(1000 - diverged)):
        divergences.count(tally, error)
    assert [finding.severity for finding in divergences.findings([{"t": tally}], "t")] == severities


@pytest.mark.parametrize(
    ("family", "steps"),
    [
        ("mixed_logit", "steps"),
        ("mixed_logit", "population_step"),
        ("count_system", "steps"),
        ("block_rate", "nuts_step"),
    ],
)
def test_a_sampler_whose_step_is_far_too_long_reports_divergences(family, steps):
    model, rng = prepare(quick_job(family), example(family).tables), stream(1)
    sampler = model.family.methods[model.method].sampler(model.problem, model.request.estimation)
    state = sampler.start(rng)
    sampler.advance(state, rng, Sweeps(0, 40, 40))
    state[steps][:, step_size.AVERAGED] += 5.0
    sampler.advance(state, rng, Sweeps(40, 20, 40))
    assert ("divergences", "serious") in [(found.code, found.severity) for found in sampler.findings([state])]
