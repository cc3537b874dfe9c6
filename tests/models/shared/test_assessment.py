"""Calibration, losses sized by trips, parts of a season and values per trip, in all three trip families."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from hicks.report.words.changes import change_words
from schemas.scenarios import WelfareRequest
from tests.contract.cases import example, full_fit, quick_fit, quick_job
from tests.support.monte_carlo import assert_near
from tests.support.results import by_parameter, fit_at, pick, value
from tests.support.studies.repeated_rum import one_town

every_family = pytest.mark.parametrize("family", ["repeated_rum", "repeated_logit", "count_system"])


@cache
def certain(family):
    """A weighted fit whose draws are all the same."""
    model, tables = example(family).model, dict(example(family).tables)
    tables["data"] = tables["data"].with_columns(weight=1 + pl.col(model["person"]) % 3)
    prepared = prepare(quick_job(family, weight="weight"), tables)
    return fit_at(prepared, [full_fit(family)._posterior.centre] * 8), tables["data"]


def first_sites(family):
    return example(family).tables["sites"][example(family).model["site"]].to_list()[:3]


def estimate(results, measure, item=None):
    return pick(results, measure, item=item)["estimate"]


@every_family
def test_calibration_gives_each_site_its_weighted_trips_or_its_counted_total(family):
    (fit, data), (one, two, three) = certain(family), first_sites(family)
    means = data.group_by(example(family).model["site"]).agg(pl.col("trips").dot("weight") / pl.sum("weight"))
    results = value(fit, calibrate=True)
    for site, mean in means.iter_rows():
        assert estimate(results, "quantity", site) == pytest.approx(mean, rel=1e-5)
    results = value(fit, calibrate={one: 900.0, two: 0}, population=1000)
    assert [estimate(results, "quantity", site) for site in (one, two)] == pytest.approx([900, 0], rel=1e-5)
    assert estimate(results, "cv") == 0
    assert estimate(results, "quantity", three) > 0


@every_family
def test_a_fall_in_trips_is_worth_the_loss_of_quality_that_would_cause_it(family):
    (fit, _), sites = certain(family), first_sites(family)[:2]
    quality = example(family).model["site_covariates"][0]
    usual, worse = value(fit), value(fit, {"column": quality, "add": -1.5, "alternatives": sites})
    shares = {site: estimate(worse, "quantity", site) / estimate(usual, "quantity", site) for site in sites}
    counted = value(fit, {"site_trips": shares})
    for measure in ("cv", "quantity_change", "cv_per_lost_trip", "cv_per_site_trip"):
        assert estimate(counted, measure) == pytest.approx(estimate(worse, measure), rel=1e-4)
    closed, emptied = value(fit, {"remove": sites[:1]}), value(fit, {"site_trips": {sites[0]: 0}})
    assert closed.rows == emptied.rows


@every_family
def test_site_trips_is_sized_with_the_changes_before_it_and_not_those_after(family):
    (fit, _), (one, two, _) = certain(family), first_sites(family)
    spill, fee = {"site_trips": {one: 0.6}}, {"column": "cost", "add": 2, "alternatives": [one]}
    usual = estimate(value(fit, calibrate=True), "quantity", one)
    first, last = (value(fit, *x, calibrate=True) for x in ([{"remove": [two]}, fee, spill], [spill, fee]))
    assert estimate(first, "quantity", one) == pytest.approx(0.6 * usual, rel=1e-5)
    assert estimate(last, "quantity", one) < 0.599 * usual


@every_family
def test_values_per_trip_divide_cv_by_the_fall_in_trips_and_keep_its_sign(family):
    (fit, _), (one, _, _) = certain(family), first_sites(family)
    for fee in (0.05, -0.05):
        results = value(fit, {"column": "cost", "add": fee, "alternatives": [one]}, population=1000)
        for measure, item in ("cv_per_lost_trip", None), ("cv_per_site_trip", one):
            fall = abs(estimate(results, "quantity_change", item))
            assert estimate(results, measure) == pytest.approx(estimate(results, "cv") / fall)
            assert estimate(results, measure) * fee < 0
    unchanged = value(fit)
    assert estimate(unchanged, "cv_per_lost_trip") is None
    assert "undefined" not in [finding.code for finding in unchanged.findings]


@every_family
def test_changes_for_parts_of_the_season_add_up_in_proportion(family):
    (fit, _), (one, two, _) = certain(family), first_sites(family)
    closure, spill = {"remove": [one]}, {"site_trips": {two: 0.5}}
    parts = value(fit, closure | {"share_of_season": 0.2}, spill | {"share_of_season": 0.5})
    both, later = value(fit, closure, spill), value(fit, spill)
    for measure, item in ("cv", None), ("quantity_change", None), ("quantity_change", two):
        expected = 0.2 * estimate(both, measure, item) + 0.3 * estimate(later, measure, item)
        assert estimate(parts, measure, item) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("family", ["repeated_rum", "repeated_logit"])
def test_closing_all_sites_for_half_the_season_leaves_the_participation_of_half_the_occasions(family):
    tables = dict(example(family).tables)
    tables["data"] = tables["data"].with_columns(weeks=52)
    fit = fit_at(
        prepare(quick_job(family, occasions="weeks"), tables), [full_fit(family)._posterior.centre] * 8
    )
    closed = value(fit, {"remove": tables["sites"]["site"].to_list(), "share_of_season": 0.5})
    shorter = value(fit, {"column": "weeks", "set": 26})
    assert estimate(closed, "participation") == pytest.approx(estimate(shorter, "participation"), rel=1e-6)


@pytest.mark.statistical
@every_family
def test_a_calibrated_baseline_is_as_uncertain_as_the_samples_mean_and_a_counted_one_is_certain(family):
    fit, site, model = full_fit(family), first_sites(family)[0], example(family).model
    trips = example(family).tables["data"].filter(pl.col(model["site"]) == site)["trips"]
    row = pick(value(fit, calibrate=True), "quantity", item=site)
    assert row["sd"] == pytest.approx(trips.std() / len(trips) ** 0.5, rel=0.02)
    counted = pick(value(fit, calibrate={site: trips.mean()}, population=1), "quantity", item=site)
    assert counted["sd"] < 0.01 * row["sd"]


REFUSALS = {
    "counts without a population": ([], {"calibrate": {"Bass": 5}}, "Set `population`"),
    "counts for no site": ([], {"calibrate": {"Bas": 5}, "population": 9}, "Did you mean `Bass`"),
    "more counts than occasions": ([], {"calibrate": {"Bass": 5000}, "population": 9}, "Check the counts"),
    "calibrating redrawn constants": ([], {"calibrate": True, "site_effects": "redraw"}, "one or the other"),
    "a site twice": ([{"site_trips": {"Bass": 0.5}}] * 2, {}, "each phase as a scenario"),
    "trips at a closed site": ([{"remove": ["Bass"]}, {"site_trips": {"Bass": 0.5}}], {}, "which is closed"),
    "a share in percent": ([{"remove": ["Bass"], "share_of_season": 25}], {}, "share_of_season"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_cannot_be_valued_is_refused(case):
    changes, options, message = REFUSALS[case]
    with pytest.raises(hicks.InputError, match=message):
        value(certain("repeated_rum")[0], *changes, **options)


def test_other_families_refuse_these_and_trips_that_cannot_be_reached_are_null():
    for changes, options in [([{"remove": ["bus"], "share_of_season": 0.5}], {}), ([], {"calibrate": True})]:
        with pytest.raises(hicks.InputError, match="means nothing for `mixed_logit`"):
            value(quick_fit("mixed_logit", "msl"), *changes, **options)
    results = value(certain("repeated_logit")[0], {"site_trips": {"Clear": 100, "Pine": 100}})
    assert estimate(results, "cv") is None
    assert "unmatched_trips" in [finding.code for finding in results.findings]


def test_the_report_words_a_spill():
    change = {"site_trips": {"Bass": 0.6}, "share_of_season": 0.25}
    [scenario] = WelfareRequest(scenarios=[{"name": "s", "changes": [change]}]).scenarios
    assert "Bass keeps 60% of its trips, for 25% of the season" in change_words(scenario.changes[0])


@every_family
def test_the_checks_and_a_chart_name_each_site_with_its_observed_trips(family):
    fit, key = quick_fit(family), example(family).model["site"]
    totals = dict(example(family).tables["data"].group_by(key).agg(pl.sum("trips")).iter_rows())
    checks = {row["statistic"]: row["observed"] for row in fit.checks().rows}
    assert {site: checks[f"trips to {site}"] for site in totals} == pytest.approx(totals)
    chart = fit._model.family.charts(fit._model.problem, fit._posterior)[-1]
    assert dict(zip(chart.ticks, chart.series[0].y, strict=True)) == pytest.approx(totals)


@pytest.mark.statistical
def test_the_mean_price_keeps_dear_good_sites_from_flattening_the_price_coefficient():
    """Without it the estimate is sure, and far too flat. With it, only variation within sites counts."""
    simulation = one_town(0, 200, 20)
    estimation = {"seed": 1, "chains": 1, "draws": 40, "warmup": 20, "intervals": "model"}
    guarded, plain = (
        by_parameter(hicks.fit({"model": simulation.model | x, "estimation": estimation}, simulation.tables))[
            "beta[cost]"
        ]
        for x in ({}, {"site_mean_price": False})
    )
    assert plain["lower"] > -0.03
    assert guarded["sd"] > 2.5 * plain["sd"]
    assert_near(guarded["estimate"], -0.04, 1.2 * guarded["sd"])


@pytest.mark.parametrize("family", ["repeated_rum", "count_system"])
def test_the_mean_price_is_a_control_that_scenarios_and_the_papers_model_leave_alone(family):
    fit, tables = certain(family)[0], example(family).tables
    place, draw = fit._model.problem.names.index("alpha0[site_mean_price]"), fit._posterior.centre
    moved = np.flatnonzero(fit._model.labelling.values(np.eye(len(draw)))[:, place])
    fit, other = (fit_at(fit._model, [draw + x * np.isin(np.arange(len(draw)), moved)] * 8) for x in (0, 5))
    changes = (
        {"column": "cost", "multiply": 1.5},
        {"column": example(family).model["site_covariates"][0], "add": 1},
    )
    assert value(other, *changes).rows == value(fit, *changes).rows
    assert "alpha0[site_mean_price]" not in prepare(quick_job(family, priors="paper"), tables).problem.names
