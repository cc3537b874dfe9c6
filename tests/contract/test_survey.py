"""Weights, clusters and other people's data, in every family."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.comparison import assess
from tests.contract.cases import METHODS, every_family, every_method, example, full_fit, quick_fit, quick_job
from tests.support.monte_carlo import assert_near
from tests.support.resampling import World
from tests.support.results import by_parameter, pick, value

world = cache(World.of_example)


def short(family):
    return {"chains": 2, "draws": 100} if "chains" in quick_job(family)["estimation"] else {}


@pytest.mark.statistical
@every_family
def test_an_informative_sample_of_people_who_copy_each_other_gives_the_populations_values(family):
    population = world(family)
    sample = population.informative(np.random.default_rng(1), 2 * population.size, alike=4)
    fit = sample.fit(**short(family))
    found, truth = sample.rows(fit, 64), population.rows(full_fit(family), 16)
    for row, true in zip(found, truth, strict=True):
        assert_near(row["estimate"], true["estimate"], (row["upper"] - row["lower"]) / 4)
    # Four people who do the same count as one, which would double the sd if the weights were equal.
    assert found[0]["sd"] > 1.3 * found[0]["model_sd"]


@pytest.mark.statistical
@every_method
def test_a_frequency_is_the_same_as_repeating_the_rows(family, method):
    base, estimation = world(family), quick_job(family, method)["estimation"]
    counts = np.arange(base.size) % 3
    fits = [
        base.with_columns({"frequency": "times"}, times=counts).fit(**estimation),
        base.take(np.repeat(np.arange(base.size), counts)).fit(**estimation),
    ]
    if "chains" not in estimation and method != "msl":
        for name in ("estimate", "sd"):
            assert fits[0].summary().frame()[name].to_numpy() == pytest.approx(
                fits[1].summary().frame()[name], rel=0.01, abs=1e-3
            )
        assert base.rows(fits[0])[1]["sd"] == pytest.approx(base.rows(fits[1])[1]["sd"], rel=0.05)
    observed = [{row["statistic"]: row["observed"] for row in fit.checks().rows} for fit in fits]
    shared = [
        name
        for name in observed[1]
        if "share[" not in name and not (family == "count_system" and "trips" in name)
    ]
    assert [observed[0][name] for name in shared] == pytest.approx(
        [observed[1][name] for name in shared], rel=0.01
    )
    assert fits[0].summary().fit["n_represented"] == counts.sum()


@every_family
def test_other_data_need_no_outcome_and_give_the_same_values_for_the_same_people(family):
    fit, data = quick_fit(family), example(family).tables["data"]
    outcome = fit._model.request.model.layout().outcome
    request = {"scenarios": example(family).welfare["scenarios"][:1], "draws": 8}
    request |= {"conditional": False} if family.startswith("mdc") else {}
    own = fit.welfare(request | {"target": "sample"}).frame()
    same = fit.welfare(request | {"data": "others"}, {"others": data}).frame()
    assert same.equals(own)
    blind = fit.welfare(request | {"data": "others"}, {"others": data.drop(outcome)})
    assert pick(blind, "cv")["estimate"] == pytest.approx(own["estimate"][0], rel=0.02)
    if "conditional" in fit._model.family.welfare_features:
        with pytest.raises(hicks.InputError, match="To condition on"):
            fit.welfare(request | {"data": "others", "conditional": True}, {"others": data.drop(outcome)})


@every_family
def test_peoples_own_results_average_to_the_row(family):
    results = value(full_fit(family), *world(family).changes, individuals=True)
    own = results.individuals.frame().filter(pl.col("item").is_null(), measure="cv")
    assert own.height == world(family).size
    assert own["mean"].mean() == pytest.approx(pick(results, "cv")["mean"])


@pytest.mark.statistical
@every_family
def test_the_true_model_keeps_its_intervals_and_has_nothing_serious(family):
    summary = full_fit(family).summary()
    assert 1.0 <= np.mean([row["sd"] / row["model_sd"] for row in summary.rows if row["sd"]]) + 1e-9 < 1.15
    assert not {"serious"} & {finding.severity for finding in summary.findings}


def test_the_error_of_averaging_is_the_standard_error_of_peoples_values():
    fit, fee = full_fit("mdcev"), {"column": "cost", "add": 0.01}
    whole, exact = (value(fit, fee, target=target, individuals=True) for target in ("population", "sample"))
    own = whole.individuals.frame().filter(measure="cv")["estimate"]
    assert pick(whole, "cv")["sd"] == pytest.approx(own.std() / len(own) ** 0.5, rel=0.01)
    assert pick(exact, "cv")["sd"] == pick(exact, "cv")["model_sd"] < 0.01 * pick(whole, "cv")["sd"]
    top = whole.influence.frame().filter(measure="cv", rank=1).row(0, named=True)
    assert top["without"] == pytest.approx(own.sort()[1:].mean(), rel=1e-3)


@pytest.mark.parametrize("family", ["block_rate", "mdcev"])
def test_model_intervals_are_the_quantiles_of_the_draws(family):
    """A sampler's draws stay the same. A likelihood method's come from the classical covariance instead."""
    fit = hicks.fit(
        {"model": example(family).model, "estimation": {"seed": 1, "intervals": "model"}},
        example(family).tables,
    )
    robust, is_sampled = by_parameter(full_fit(family)), family == "block_rate"
    assert fit.draws().equals(full_fit(family).draws()) == is_sampled
    for name, row in by_parameter(fit).items():
        assert row["lower"] == pytest.approx(np.quantile(fit.draws()[name], 0.025))
        assert row["estimate"] == robust[name]["estimate"]
        assert row["sd"] == row["model_sd"]
        assert (row["sd"] == robust[name]["model_sd"]) == is_sampled
    with pytest.raises(hicks.InputError, match="robust"):
        fit.influence()


@pytest.mark.statistical
def test_repeated_bills_cluster_by_person():
    base = world("block_rate")
    repeated = base._replace(tables=base.tables | {"data": pl.concat([base.tables["data"]] * 9)})
    rows = by_parameter(repeated.fit(chains=2, draws=400))
    assert_near(
        np.log(rows["income_elasticity"]["sd"] / rows["income_elasticity"]["model_sd"]),
        np.log(3),
        0.08,
        catches=0.4,
    )


@pytest.mark.parametrize("method", METHODS["mixed_logit"])
def test_people_with_no_weight_change_no_criterion(method):
    base = world("mixed_logit")
    base = base._replace(model=base.model | {"coefficients": {"cost": "fixed", "minutes": "fixed"}})
    kept = np.arange(base.size) % 2
    fits = [
        base.with_columns({"weight": "w"}, w=kept).fit(method=method),
        base.take(np.flatnonzero(kept)).fit(method=method),
    ]
    found, expected = (assess(fit._model, fit._posterior).criteria for fit in fits)
    assert found == pytest.approx(expected, abs=1e-3 if method == "msl" else 2.0)


def test_there_is_no_bayes_factor_under_weights():
    base = world("block_rate")
    table = (
        base.with_columns({"weight": "w"}, w=1 + np.arange(base.size) % 2)
        .fit(chains=1, draws=20)
        .bayes_factor(base.model["covariates"][:1])
    )
    assert table.rows[0]["bayes_factor"] is None
    assert any("weighted likelihood is not one" in text for text in table.warnings)
