import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from hicks.models.shared.charts import Heatmap
from tests.support.monte_carlo import (
    assert_near,
)
from tests.support.results import by_parameter, messages, pick, value

SHORT = {"estimation": {"seed": 1, "chains": 1, "warmup": 100, "draws": 100}}
RANDOM = {"price": "fixed", "quality": "normal"}


@pytest.fixture(scope="module", params=["iid", "full"])
def fitted(request, small):
    job, tables = small(
        people=100, offered=1.0, covariance=request.param, coefficients=RANDOM, constants=True
    )
    return hicks.fit(job | SHORT, tables), tables["data"]


def test_raising_every_price_costs_exactly_that_amount(fitted):
    results = value(fitted[0], {"column": "price", "add": 0.7})
    assert pick(results, "cv")["mean"] == pytest.approx(-0.7, abs=1e-9)
    assert pick(results, "cv_median")["mean"] == pytest.approx(-0.7, abs=1e-9)


def test_a_small_rise_in_one_price_costs_its_share(fitted):
    results = value(fitted[0], {"column": "price", "add": 1e-4, "alternatives": ["c"]})
    assert pick(results, "cv")["mean"] == pytest.approx(
        -1e-4 * pick(results, "share", item="c")["mean"], rel=1e-3
    )


def test_removing_an_alternative_is_pricing_it_out(fitted):
    removed = value(fitted[0], {"remove": ["a"]})
    priced = value(fitted[0], {"column": "price", "add": 100, "alternatives": ["a"]})
    assert pick(removed, "cv")["mean"] == pytest.approx(pick(priced, "cv")["mean"], abs=1e-6)
    assert pick(removed, "share", item="a")["mean"] == 0


@pytest.mark.statistical
def test_an_exact_copy_splits_the_share_and_adds_variety(fitted):
    results = value(fitted[0], {"new_alternative": "twin", "like": "b"})
    twin, original = (pick(results, "share", item=name)["mean"] for name in ("twin", "b"))
    assert twin == pytest.approx(original, abs=0.002)
    assert pick(results, "cv")["lower"] > 0
    is_full = fitted[0].request["model"]["covariance"] == "full"
    assert any("new alternative's error" in warning for warning in results.warnings) == is_full


@pytest.mark.statistical
def test_an_elasticity_predicts_a_small_scenario(fitted):
    results = value(fitted[0], {"column": "price", "multiply": 1.01, "alternatives": ["b"]}, draws=100)
    rows = {
        (r["variable"], r["item"], r["with_respect_to"]): r["mean"] for r in fitted[0].elasticities().rows
    }
    for item in "bd":
        change, share = (pick(results, measure, item=item)["mean"] for measure in ("share_change", "share"))
        assert rows["price", item, "b"] == pytest.approx(100 * change / (share - change), rel=0.05)


def test_shares_on_other_data_are_those_of_the_same_change_as_a_scenario(fitted):
    fit, table = fitted
    dearer = table.with_columns(pl.col("price") + (pl.col("alternative") == "d")).drop("chosen")
    request = {"scenarios": [{"name": "s", "changes": []}], "draws": 16, "data": "other"}
    moved = fit.welfare(request, {"other": dearer})
    changed = value(fit, {"column": "price", "add": 1, "alternatives": ["d"]})
    assert pick(moved, "share", item="d")["mean"] == pytest.approx(pick(changed, "share", item="d")["mean"])


def test_an_unknown_alternative_in_other_data_needs_independent_errors(small):
    job, tables = small(covariance="full")
    other = tables["data"].with_columns(pl.col("alternative").replace("d", "e"))
    request = {"scenarios": [{"name": "s", "changes": []}], "draws": 8, "data": "other"}
    with pytest.raises(hicks.InputError, match="no error covariance for alternative e"):
        hicks.fit(job | SHORT, tables).welfare(request, {"other": other})
    job["model"]["covariance"] = "iid"
    assert (
        pick(hicks.fit(job | SHORT, tables).welfare(request, {"other": other}), "share", item="e")["mean"]
        > 0.1
    )


@pytest.mark.statistical
def test_conditioning_brings_each_groups_share_towards_its_choices(small):
    job, tables = small(tasks=10, spread=1.0, coefficients=RANDOM)
    chosen_quality = (pl.col("quality") * pl.col("chosen")).sum().over("person")
    tables["data"] = tables["data"].with_columns(keen=chosen_quality > 3)
    fit, better = hicks.fit(job | SHORT, tables), {"column": "quality", "add": 1}
    conditional = value(fit, better, group_by="keen", conditional=True)
    indifferent, keen = (row["mean"] for row in conditional.rows if row["measure"] == "cv" and row["group"])
    assert indifferent + 0.3 < pick(value(fit, better), "cv")["mean"] < keen - 0.3


@pytest.mark.statistical
def test_another_base_gives_the_same_welfare(small):
    values = []
    for base in "ac":
        job, tables = small(people=300, covariance="full", constants={"base": base})
        fit = hicks.fit(job | {"estimation": {"seed": 1, "chains": 1, "draws": 1000}}, tables)
        values.append(pick(value(fit, {"remove": ["b"]}, draws=400), "cv"))
    assert {"cov[a,b]", "cov[d,d]", "constant[a]"} <= set(by_parameter(fit))
    # The priors differ a little with the base. Each mean is over 400 draws that are nearly independent.
    sd = values[0]["sd"]
    assert_near(values[0]["mean"], values[1]["mean"], sd * (2 / 400) ** 0.5, catches=0.5 * sd, bias=0.15 * sd)


@pytest.mark.statistical
def test_the_checks_catch_tastes_that_were_wrongly_taken_as_fixed(small):
    job, tables = small(people=100, tasks=8, spread=1.0)
    rows = {row["statistic"]: row for row in hicks.fit(job | SHORT, tables).checks().rows}
    assert rows["sd over people of the chosen quality, less its task's mean"]["p_value"] < 0.01
    assert rows["share choosing b"]["observed"] == pytest.approx(
        tables["data"].filter(alternative="b")["chosen"].mean()
    )


@pytest.mark.statistical
def test_the_charts_show_the_estimates(small):
    job, tables = small(
        covariance="full", coefficients={"price": "normal", "quality": "normal"}, correlated=True
    )
    fit, model = hicks.fit(job | SHORT, tables), prepare(job, tables)
    shares, _, quality, tastes, errors = model.family.charts(model.problem, fit._posterior)
    rows, [density] = by_parameter(fit), quality.series
    assert shares.series[0].y.sum() == pytest.approx(1.0)
    middle = np.average(density.x, weights=density.y)
    assert middle == pytest.approx(rows["mean[quality]"]["median"], abs=0.3 * rows["mean[quality]"]["sd"])
    assert tastes.values[0, 1] == pytest.approx(rows["corr[price,quality]"]["mean"])
    assert isinstance(errors, Heatmap)
    correlations = fit.draws().select(pl.col("cov[b,c]") / pl.col("cov[c,c]").sqrt())
    assert errors.values[0, 1] == pytest.approx(correlations.mean().item())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"coefficients": {"price": "negative_lognormal"}}, "`price` is negative_lognormal, but a probit's"),
        ({"constants": "uniform"}, "`constants` is uniform"),
        ({"space": "wtp"}, "estimated in preference space"),
        ({"priors": {"covariance_degrees": 9}}, "has a prior"),
        ({"covariance": "full", "priors": {"covariance_degrees": 2}}, "at least 3"),
    ],
)
def test_what_a_probit_cannot_do_is_refused(small, model, message):
    with pytest.raises(hicks.InputError, match=message):
        prepare(*small(**model))


def test_a_full_covariance_for_unlabelled_alternatives_is_refused(small):
    job, tables = small(covariance="full")
    tables["data"] = tables["data"].with_columns(alternative=pl.int_range(pl.len()))
    with pytest.raises(hicks.InputError, match="at most 30 alternatives"):
        prepare(job, tables)


@pytest.mark.parametrize(
    ("model", "warning"),
    [
        ({"coefficients": {}, "price": None, "constants": True}, "Keane 1992"),
        ({"constants": "normal", "tasks": 1}, "describe the same thing"),
    ],
)
def test_a_covariance_that_rests_on_its_prior_is_flagged(small, model, warning):
    assert any(warning in text for text in messages(prepare(*small(covariance="full", **model)).problem))
