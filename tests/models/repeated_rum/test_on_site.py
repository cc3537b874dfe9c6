"""Samples taken on site: the chance of a trip, the density, and the results that undo the sampling."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.special import gammaln, log_ndtr, logsumexp

import hicks
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from hicks.models.repeated_rum.methods.collapsed.sampler import Collapsed
from hicks.models.repeated_rum.model.on_site import Going, Visitors
from hicks.models.repeated_rum.results.checks import statistics
from hicks.models.repeated_rum.results.pointwise import pointwise
from hicks.models.repeated_rum.simulate import World
from tests.models.repeated_rum.test_model import MEANS, sites_of
from tests.support.calibration.repeated_rum import study
from tests.support.calibration.study import smoke_test_ranks
from tests.support.monte_carlo import assert_mean, assert_near
from tests.support.results import fit_at, pick, value
from tests.support.studies import on_site
from tests.support.studies.on_site import Region, mean_utilities, replication, seasons_of_those_met


def exact_log_chances(means, variance):
    """Of a trip to each site, by a fine grid. Home comes first in `means`."""
    t = np.arange(max(means[1:]) - 9.0, max(means) + 9.0, 0.02)
    gaps = t - np.array(means[1:])[:, None]
    logs = log_ndtr(gaps).sum(axis=0) + log_ndtr((t - means[0]) / math.sqrt(1.0 + variance))
    return logsumexp(logs - log_ndtr(gaps) - 0.5 * gaps**2, axis=1) + math.log(
        0.02 / math.sqrt(2.0 * math.pi)
    )


@pytest.mark.parametrize("variance", [0.0, 0.7, 20.0])
@pytest.mark.parametrize("case", MEANS)
def test_the_chance_of_a_trip_and_its_slopes_are_right_far_into_the_tail(case, variance):
    means = np.array(MEANS[case])
    going, exact = Going.of(sites_of(means[1:]), means[:1], variance), exact_log_chances(means, variance)
    assert going.logs[0] == pytest.approx(logsumexp(exact), abs=3e-4 if "130" in case else 3e-5)
    assert going.shares[0] == pytest.approx(np.exp(exact - logsumexp(exact)), abs=2e-5)

    def slope(step, stretch=0.0):
        up, down = (
            exact_log_chances(means + x * step, variance * math.exp(2.0 * x * stretch)) for x in (1e-4, -1e-4)
        )
        return pytest.approx((logsumexp(up) - logsumexp(down)) / 2e-4, rel=1e-3, abs=1e-4)

    assert going.by_home[0] == slope(np.eye(len(means))[0])
    assert going.by_site[0, 1] == slope(np.eye(len(means))[2])
    assert going.by_log_sigma[0] == slope(0.0, 1.0)


def true_draw(problem, world):
    """The world's parameters, on the scale of the coded covariates."""
    (cost_centres, cost_scales), (age_centres, age_scales) = (
        problem.coding.attribute_scaling,
        problem.coding.trait_scaling,
    )
    alpha = world.alpha + on_site.BY_COST * cost_centres - on_site.BY_AGE * age_centres
    slopes = [on_site.BY_COST * cost_scales[0], on_site.BY_AGE * age_scales[0]]
    return np.concatenate([alpha, np.zeros(len(problem.sites.names)), slopes, [world.sigma2_phi, 0.1]])


@pytest.mark.statistical
def test_the_likelihood_gives_the_frequency_of_every_season_among_people_who_were_met():
    seasons = np.array([x for x in itertools.product(range(4), repeat=2) if 1 <= sum(x) <= 3])
    # The last two people only make the coefficients estimable.
    cost, age = np.array([[10.0, 25.0]] * 9 + [[30.0, 5.0], [7.0, 9.0]]), np.array([40.0] * 9 + [20.0, 70.0])
    traits, rng = {"age": (age, on_site.BY_AGE)}, stream(1)
    world = World(["A", "B"], np.array([-0.5, 0.2]), {"cost": (cost, on_site.BY_COST)}, 1.5, 3, traits)
    sample = on_site.met_on_site(world, rng)
    data = sample.tables["data"].with_columns(trips=pl.Series(np.append(seasons, [1, 0, 0, 1])))
    problem = prepare({"model": sample.model}, sample.tables | {"data": data}).problem
    logs = pointwise(problem, true_draw(problem, world)[None], rng)[0, :9]
    chances = np.exp(logs + gammaln(4) - gammaln(seasons + 1).sum(axis=1) - gammaln(4 - seasons.sum(axis=1)))
    assert chances.sum() == pytest.approx(1.0, abs=1e-4)
    _, trips = seasons_of_those_met(world, np.tile(mean_utilities(world)[0], (300_000, 1)), rng)
    assert_mean((trips[:, None] == seasons).all(axis=2), chances, catches=0.012)


@cache
def sampled():
    rng = stream(2)
    region = Region.draw(rng)
    sample = region.sample(150, rng)
    model = prepare({"model": sample.model, "estimation": {"seed": 1}}, sample.tables)
    return sample, model, true_draw(model.problem, region.world), region.world


def test_the_samplers_density_differs_from_the_usual_one_by_the_selection_and_has_its_gradient():
    problem = sampled()[1].problem
    usual, sampler = (
        replace(problem, spec=problem.spec.model_copy(update={"on_site": False})),
        Collapsed(problem, None),
    )
    state = sampler.start(stream(1))
    density, uncorrected = (
        Collapsed(x, None)._density(state, sampler._sites(state["draw"])) for x in (problem, usual)
    )
    position = density.position + 0.1 * stream(3).standard_normal(len(density.position))
    draw = np.concatenate([position[:-1], [math.exp(2.0 * position[-1]), 0.1]])[None]
    selection = pointwise(problem, draw, stream(0)) - pointwise(usual, draw, stream(0))
    constant = np.log(problem.trips.sum(axis=1) / on_site.OCCASIONS).sum()
    assert density(position)[0] - uncorrected(position)[0] == pytest.approx(
        selection.sum() - constant, abs=1e-3
    )
    steps = 2e-3 * np.eye(len(position))
    differences = [(density(position + step)[0] - density(position - step)[0]) / 4e-3 for step in steps]
    np.testing.assert_allclose(density(position)[1], differences, rtol=1e-3, atol=0.1)


@pytest.mark.statistical
def test_expected_trips_and_predictive_checks_are_those_of_people_who_were_met():
    sample, model, draw, world = sampled()
    problem, data, rng = model.problem, sample.tables["data"], stream(4)
    cost, age = (data[name].to_numpy().reshape(150, -1) for name in ("cost", "age"))
    world = replace(
        world,
        attributes={"cost": (cost, on_site.BY_COST)},
        person_covariates={"age": (age[:, 0], on_site.BY_AGE)},
    )
    expected = Visitors.at(problem, draw).trips(problem.covariates.occasions)
    _, trips = seasons_of_those_met(world, np.tile(mean_utilities(world)[0], (100_000, 1)), rng)
    assert_mean(trips, expected[0], catches=0.2)
    replicated = np.array([statistics(problem).replicate(draw, rng) for _ in range(200)])
    assert (replicated[:, 0] == 0.0).all()
    assert_mean(replicated[:, -6:], expected.sum(axis=0), catches=0.1 * expected.sum(axis=0))


def test_averages_and_elasticities_weight_people_by_one_over_their_expected_trips():
    sample, model, draw, _ = sampled()
    fit = fit_at(model, np.tile(draw, (16, 1)))
    request = {"scenarios": [{"name": "s", "changes": []}], "draws": 8, "individuals": True, "data": "others"}
    others = fit.welfare(request, {"others": sample.tables["data"]})
    expected = others.individuals.frame().filter(measure="quantity")["estimate"][:150]
    assert pick(others, "quantity")["estimate"] == pytest.approx(expected.mean())
    assert pick(value(fit), "quantity")["estimate"] == pytest.approx(1 / (1 / expected).mean(), rel=1e-4)
    assert "on_site_population" in [finding.code for finding in value(fit).findings]
    up, down = (
        pick(value(fit, {"column": "cost", "multiply": x}), "quantity")["estimate"] for x in (1.01, 0.99)
    )
    assert fit.elasticities().rows[0]["estimate"] == pytest.approx((up - down) / (up + down) / 0.01, rel=1e-3)
    for option, cure in ("calibrate", "Give counted totals"), ("conditional", "Leave it out"):
        with pytest.raises(hicks.InputError, match=cure):
            value(fit, **{option: True})


def test_a_population_that_is_mostly_unseen_is_a_serious_finding():
    _, model, draw, _ = sampled()
    remote = draw - 3.0 * (np.arange(len(draw)) < 6)
    for each, is_flagged in (draw, False), (remote, True):
        findings = value(fit_at(model, np.tile(each, (16, 1)))).findings
        assert ("on_site_unseen" in [finding.code for finding in findings]) == is_flagged


@pytest.mark.parametrize(
    ("change", "method", "cure"),
    [
        ({}, "gibbs", "Use the method `collapsed`"),
        (
            {"derived": {"trips": "trips * (person > 1)"}},
            "collapsed",
            "Count the trip on which they were met",
        ),
        ({"derived": {"trips": "site == '0'"}}, "collapsed", "a second trip"),
    ],
)
def test_what_cannot_be_corrected_is_refused(change, method, cure):
    sample = sampled()[0]
    with pytest.raises(hicks.InputError, match=cure):
        prepare({"model": sample.model | change, "estimation": {"method": method}}, sample.tables)


@pytest.mark.statistical
def test_the_populations_values_are_recovered_only_if_the_sampling_is_declared():
    for row, truth in replication(1, 1000, 100).values():
        assert_near(row["estimate"], truth, row["sd"])
    row, truth = replication(1, 1000, 30, on_site=False)["cv"]
    assert row["estimate"] / truth > 1.5


@pytest.mark.statistical
def test_a_short_calibration_as_a_smoke_test():
    smoke_test_ranks(study("collapsed", on_site=True), 6)
