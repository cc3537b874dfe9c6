import numpy as np
import polars as pl
import pytest
from scipy import stats

import hicks
from hicks.models.count_system.results.pointwise import pointwise
from tests.models.count_system.designs import (
    CLARITY_EFFECT,
    DEMAND,
    LAKES,
    columns,
    draw_of,
    known,
    latent_means,
    prepared,
    system,
)
from tests.support.monte_carlo import (
    assert_mean,
    assert_near,
    by_chain,
    chain_mean,
)
from tests.support.results import pick, value

COST, AGE, TRIPS = columns()


def box(person):
    """The bounds that a person's counts put on that person's errors."""
    cuts = [[-np.inf, 0.0, *free, np.inf] for free in DEMAND.cuts]
    bounds = np.array([own[k : k + 2] for own, k in zip(cuts, TRIPS[person], strict=True)])
    return bounds.T - latent_means(COST, AGE)[person]


@pytest.mark.parametrize(
    ("variable", "source"),
    [("cost", None), ("cost", "B"), ("age", None), ("clarity", None), ("clarity", "A")],
)
def test_an_elasticity_is_the_response_to_a_small_scenario(variable, source):
    fit = known()
    results = value(fit, {"column": variable, "multiply": 1.0001, "alternatives": source and [source]})
    rows = [
        row
        for row in fit.elasticities().rows
        if (row["variable"], row["with_respect_to"]) == (variable, source)
    ]
    assert len(rows) >= 2
    for row in rows:
        change, level = (pick(results, m, item=row["item"])["mean"] for m in ("quantity_change", "quantity"))
        assert row["mean"] == pytest.approx(1e4 * change / level, rel=2e-3, abs=1e-5)


def test_willingness_to_pay_is_the_fee_that_undoes_an_improvement():
    fit = known(cross_price=False)
    [row] = [row for row in fit.wtp().rows if row["item"] == "B"]
    assert row["mean"] == pytest.approx(CLARITY_EFFECT / 0.05)
    changes = [
        {"column": c, "add": x, "alternatives": ["B"]} for c, x in (("clarity", 1), ("cost", row["mean"]))
    ]
    assert pick(value(fit, *changes), "surplus_change")["mean"] == pytest.approx(0.0, abs=1e-9)


def test_willingness_to_pay_needs_a_price():
    with pytest.raises(hicks.InputError, match="needs a `price`"):
        known(price=None, cross_price=False).wtp()


@pytest.mark.statistical
def test_a_persons_errors_are_those_of_simulated_people_with_the_same_counts():
    found = known(copies=200).individuals().frame()
    tastes = np.random.default_rng(1).multivariate_normal(np.zeros(3), DEMAND.correlation, 1_000_000)
    for person in range(8):
        lower, upper = box(person)
        alike = tastes[((lower < tastes) & (tastes <= upper)).all(axis=1)]
        rows = found.filter(person=str(person + 1))
        assert rows["parameter"].to_list() == [f"error[{lake}]" for lake in LAKES]
        # The table's 800 passes over the errors are worth at least 500 independent ones.
        error = alike.std(axis=0) * (1 / 500 + 1 / len(alike)) ** 0.5
        assert_near(rows["mean"].to_numpy(), alike.mean(axis=0), error, catches=0.25)
        assert_near(rows["sd"].to_numpy(), alike.std(axis=0), error, catches=0.25)


@pytest.mark.statistical
def test_a_persons_likelihood_is_the_normal_probability_of_a_box():
    data = system().tables["data"].with_columns(pl.when(pl.int_range(pl.len()) > 0).then("trips"))
    problem = prepared(data).problem
    [found] = pointwise(problem, draw_of(problem)[None], np.random.default_rng(1))
    boxes = [box(person) for person in range(40)]
    boxes[0][:, 0] = -np.inf, np.inf
    normal = stats.multivariate_normal(cov=DEMAND.correlation, seed=1)
    gaps = found[:40] - np.log([normal.cdf(upper, lower_limit=lower) for lower, upper in boxes])
    assert gaps.std() < 0.02
    assert_mean(gaps, 0.0, catches=0.015)


@pytest.mark.statistical
def test_the_bayes_factor_is_the_ratio_of_densities_at_zero():
    priors = {"variances": {"alpha0[clarity]": 0.25}}
    estimation = {"seed": 1, "chains": 1, "draws": 12000, "thin": 1}
    fit = hicks.fit({"model": system().model | {"priors": priors}, "estimation": estimation}, system().tables)
    [share], [error] = chain_mean(np.abs(by_chain(fit, "alpha0[clarity]")) < 0.1)
    [row] = fit.bayes_factor("alpha0[clarity]").rows
    implied = 0.2 * row["bayes_factor"] * stats.norm.pdf(0.0, scale=0.5)
    assert_near(implied, share, error, catches=0.4 * share, bias=0.05 * share)
