from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

from hicks.engine.fit import prepare
from hicks.inference.likelihood.search import Search
from hicks.inference.work import stream
from hicks.models.multinomial_probit.methods.macml.objective import objective
from hicks.models.multinomial_probit.methods.macml.slots import APART, ordered
from hicks.models.multinomial_probit.model.choice_orthants import EACH, PAIRS, choice_terms
from hicks.models.multinomial_probit.model.errors import Errors
from hicks.models.shared.probit_density import log_densities
from tests.support.studies.multinomial_probit import many_alternatives

RANDOM = {"price": "fixed", "quality": "normal"}
DIVIDED = 2


def objective_of(job, tables, **estimation):
    model = prepare(job | {"estimation": {"method": "macml", "seed": 1, **estimation}}, tables)
    return objective(model.problem, model.request.estimation)


def simulated(people, alternatives, **model):
    simulation = many_alternatives(stream(1), people, alternatives)
    return objective_of({"model": simulation.model | model}, simulation.tables)


@pytest.mark.parametrize("kind", [EACH, PAIRS])
@pytest.mark.parametrize(
    ("spread", "rank"), [(1.0, 9), (6.0, 9), (1.0, 2)], ids=["usual", "tails", "correlated"]
)
def test_sixteen_orthants_at_once_are_those_taken_one_by_one(kind, spread, rank):
    rng, starts = np.random.default_rng(1), np.cumsum([0, 1, 3, 2, 1, 5, 4, 1, 6, 14])
    offered, chosen = rng.random((starts[-1], 7)) < 0.7, rng.integers(7, size=starts[-1])
    offered[2] = False
    offered[np.arange(len(chosen)), chosen] = True
    root, ordering = rng.standard_normal((7, rank)), ordered(rng.random(offered.shape), offered, chosen)
    moments = spread * rng.standard_normal(offered.shape), 0.5 * rng.standard_normal((*offered.shape, 2))
    given = *moments, root @ root.T / rank + 0.05 * np.eye(7), ordering, starts
    *expected, by_error = log_densities(*given, kind == PAIRS, False)
    *found, our_by_error = choice_terms(*given, kind, APART)
    for ours, theirs in zip(
        [*found, our_by_error + our_by_error.mT], [*expected, by_error + by_error.mT], strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"covariance": "full", "tasks": 3}, {"covariance": "iid", "tasks": 1, "coefficients": RANDOM}],
    ids=["full", "random"],
)
def test_divided_scores_are_the_derivatives_of_each_persons_likelihood(small, options):
    untuned = objective_of(*small(constants=True, mean_covariates=["age"], **options))
    position = untuned.start(stream(1), 1)
    divided = untuned.tuned(position, DIVIDED)
    values, scores = divided.evaluate(position)
    assert np.abs(values - untuned.tuned(position).evaluate(position)[0]).max() > 1e-4
    for step, score in zip(1e-5 * np.eye(position.size), scores.T, strict=True):
        gap = divided.evaluate(position + step)[0] - divided.evaluate(position - step)[0]
        assert score == pytest.approx(gap / 2e-5, abs=2e-6)


@pytest.mark.parametrize(
    ("approximation", "coefficients", "stage"),
    [
        ("mendell_elston", {"price": "fixed"}, DIVIDED),
        ("mendell_elston", RANDOM, 0),
        ("solow_joe", RANDOM, 0),
    ],
)
def test_the_gradient_is_the_weighted_sum_of_the_scores(small, approximation, coefficients, stage):
    job, tables = small(people=1500, covariance="full", coefficients=coefficients, weight="weight")
    tables = {"data": tables["data"].with_columns(weight=pl.col("age") ** 2)}
    untuned = objective_of(job, tables, approximation=approximation)
    position = untuned.start(stream(1), 1)
    tuned = untuned.tuned(position, stage)
    np.testing.assert_allclose(
        tuned.gradient(position), tuned.people.powers @ tuned.evaluate(position)[1], rtol=1e-9
    )


def test_dividing_by_the_totals_removes_the_error_among_twenty_alternatives():
    untuned = simulated(2000, 20, covariance="iid", constants=False)
    position, slots, errors = untuned.start(stream(1), 0), untuned.slots, np.linspace(-7.0, 7.0, 71)
    means = slots.moments(position, slice(None))[0] / np.sqrt(0.5)
    leads = means[np.arange(len(means)), slots.chosen, None] - means
    logs = special.log_ndtr(leads[..., None] + errors).sum(axis=1) - special.log_ndtr(errors)
    exact = special.logsumexp(logs + stats.norm.logpdf(errors), axis=1, b=0.2).mean()
    plain, divided = (
        untuned.tuned(position, stage).evaluate(position)[0].mean() for stage in (0, untuned.first_stage)
    )
    assert plain - exact > 0.008
    assert abs(divided - exact) < 0.001


def test_a_search_that_was_stored_before_any_division_keeps_its_likelihood():
    untuned = simulated(300, 8)
    position = untuned.start(stream(1), 0)
    search = Search.start(untuned, stream(1), 0)
    assert search.ascent.value == pytest.approx(untuned.tuned(position, DIVIDED).evaluate(position)[0].sum())
    stored = replace(search, stage=1, is_tuned=True).checkpoint()
    assert Search.restore(untuned, stored).objective.totals is None


def test_the_bend_is_the_curvature_of_a_function_that_is_linear_in_the_covariance():
    rng, errors = np.random.default_rng(1), Errors(list("abcde"), 0, 2)
    half, draw = rng.standard_normal((4, 4)), rng.uniform(0.5, 1.0, 11)

    def gradient(draw):  # Of minus the trace of half half' Sigma.
        return np.append([0.0, 0.0], (-2.0 * half @ half.T @ errors.root(draw))[*errors.cells.T])

    expected = np.array([gradient(draw) - gradient(draw + step) for step in np.eye(11)])[2:, 2:]
    np.testing.assert_allclose(errors.bend(draw, gradient(draw)), expected, atol=1e-9)


def test_at_a_singular_covariance_the_bend_is_all_the_curvature():
    search = Search.start(simulated(1000, 8), stream(1), 0)
    while search.climb():
        pass
    tuned, position = search.objective, search.ascent.position
    gradient, last = tuned.gradient(position), 1e-4 * np.eye(position.size)[-1]
    assert not search.ascent.has_stalled
    assert abs(position[-1]) < 1e-3
    curvature = (gradient - tuned.gradient(position + last))[-1] / 1e-4
    assert search.variability[-1, -1] < 0.01 * curvature
    assert tuned.bend(position, gradient)[-1, -1] == pytest.approx(curvature, rel=0.02)
