from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr

import hicks
from tests.models.count_system.designs import (
    CLARITY,
    CLARITY_EFFECT,
    CONSTANT_VARIANCE,
    DEMAND,
    LAKES,
    columns,
    errors,
    known,
    latent_means,
    system,
)
from tests.support.monte_carlo import (
    assert_near,
    limit,
)
from tests.support.results import pick, value

COST, AGE, _ = columns()
OWN = DEMAND.beta["cost"]
OPEN = np.zeros(COST.shape, dtype=bool)


def steps(latents):
    """Trips and surplus under each lake's step demand curve, one reservation price at a time."""
    trips, surplus = np.zeros((2, *latents.shape))
    for j, cuts in enumerate(DEMAND.cuts):
        for cut in [0.0, *cuts]:
            above_price = (latents[..., j] - cut) / -OWN[j]
            trips[..., j] += above_price > 0.0
            surplus[..., j] += np.maximum(above_price, 0.0)
    return trips, surplus


def brute_force(cost=COST, lift=0.0, closed=OPEN):
    """Each measure's mean over people, for every set of simulated errors."""
    tastes = errors(2000)
    trips, surplus = steps(latent_means(COST, AGE) + tastes)
    choke = cost + (latent_means(cost, AGE) + lift + tastes) / -OWN
    prices = np.where(closed, np.maximum(choke, cost), cost)
    new_trips, new_surplus = (x * ~closed for x in steps(latent_means(prices, AGE) + lift + tastes))
    went, goes = trips.any(axis=2, keepdims=True), new_trips.any(axis=2, keepdims=True)
    found = {
        "surplus": surplus,
        "surplus_change": new_surplus - surplus,
        "quantity": new_trips,
        "quantity_change": new_trips - trips,
        "p_exit": went & ~goes,
        "p_enter": goes & ~went,
    }
    return {measure: values.mean(axis=1) for measure, values in found.items()}


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("changes", "world"),
    [
        ([{"column": "cost", "multiply": 1.4}], {"cost": 1.4 * COST}),
        ([{"column": "cost", "add": 15, "alternatives": ["B"]}], {"cost": COST + np.array([0, 15, 0])}),
        ([{"column": "clarity", "at_least": 1.3}], {"lift": CLARITY_EFFECT * np.maximum(1.3 - CLARITY, 0.0)}),
        ([{"remove": ["B"]}], {"closed": OPEN | [False, True, False]}),
        ([{"remove": LAKES}], {"closed": ~OPEN}),
        (
            [{"remove": ["A"]}, {"remove": ["B"], "where": "age > 45"}, {"column": "cost", "multiply": 0.5}],
            {"cost": 0.5 * COST, "closed": (AGE > 45) & [False, True, False] | [True, False, False]},
        ),
    ],
)
def test_every_measure_matches_simulated_step_demand_curves(changes, world):
    results = value(known(copies=200), *changes, draws=200)
    for measure, simulated in brute_force(**world).items():
        by_item = dict(zip(LAKES, simulated.T, strict=True)) if simulated.shape[1] > 1 else {}
        for item, values in (by_item | {None: simulated.sum(axis=1)}).items():
            row = pick(results, measure, item=item)
            error = np.sqrt(values.var() / len(values) + row["sd"] ** 2 / 200)
            assert abs(row["mean"] - values.mean()) <= limit(20) * error + 1e-9, (measure, item)


def test_a_fee_costs_the_trips_that_pay_it_although_other_sites_curves_shift():
    def fee(amount, **options):
        return value(known(), {"column": "cost", "add": amount, **options})

    small = fee(0.001, alternatives=["B"])
    assert pick(small, "cv")["mean"] == pytest.approx(
        -0.001 * pick(small, "quantity", item="B")["mean"], rel=1e-3
    )
    assert pick(small, "surplus_change")["mean"] > 0.95 * pick(small, "cv")["mean"]
    fees = np.linspace(0.0, 10.0, 11)
    line_integral = np.trapezoid([pick(fee(amount), "quantity")["mean"] for amount in fees], fees)
    assert pick(fee(10.0), "cv")["mean"] == pytest.approx(-line_integral, rel=0.01)


def test_a_closure_costs_the_area_under_that_sites_own_curve():
    results = value(known(), {"remove": ["B"]})
    assert pick(results, "cv")["mean"] == pytest.approx(-pick(results, "surplus", item="B")["mean"])


@pytest.mark.statistical
def test_exits_are_much_less_noisy_than_a_count_of_simulated_switchers():
    row = pick(value(known(copies=100), {"column": "cost", "multiply": 1.4}, draws=100), "p_exit")
    assert 0.0 < row["sd"] < 0.25 * brute_force(cost=1.4 * COST)["p_exit"].std()


def test_without_a_cross_price_a_closure_costs_exactly_that_sites_surplus():
    results = value(known(cross_price=False), {"remove": ["B"]})
    assert pick(results, "surplus_change")["mean"] == pytest.approx(
        -pick(results, "surplus", item="B")["mean"]
    )
    assert pick(results, "quantity", item="B")["mean"] == 0.0
    assert pick(results, "cv")["mean"] == pytest.approx(pick(results, "surplus_change")["mean"])


def test_counts_that_start_above_zero_or_skip_values_are_valued_at_what_they_are():
    doubled = system().tables["data"].with_columns(trips=2 * pl.col("trips") + 1)
    plain, results = value(known()), value(known(data=doubled, top=99), {"remove": ["A"]})
    baseline = pick(results, "quantity")["mean"] - pick(results, "quantity_change")["mean"]
    assert baseline == pytest.approx(2 * pick(plain, "quantity")["mean"] + 3)
    assert pick(results, "surplus")["mean"] == pytest.approx(2 * pick(plain, "surplus")["mean"])
    assert pick(results, "p_exit")["mean"] == 0.0
    assert any("Nobody reports zero" in warning for warning in results.warnings)


@pytest.mark.statistical
def test_redrawn_constants_come_from_the_hierarchy():
    fit = known(copies=400)
    row = pick(value(fit, site_effects="redraw", draws=400), "quantity", item="A")
    means = latent_means(COST, AGE)[:, 0] - DEMAND.alpha[0]
    average_person = (OWN[0] + 2 * DEMAND.beta["cross_price"][0]) * COST.mean()
    means += -0.4 + CLARITY_EFFECT * (CLARITY[0] - CLARITY.mean()) - average_person
    expected = ndtr(means / np.sqrt(1.0 + CONSTANT_VARIANCE)).mean()
    assert_near(row["mean"], expected, row["sd"] / 20, catches=0.03)


def with_own_price(coefficient):
    return replace(DEMAND, beta=DEMAND.beta | {"cost": np.array([*OWN[:2], coefficient])})


def test_a_rising_demand_curve_is_named_and_not_averaged_through():
    fit = known(DEMAND, DEMAND, with_own_price(-1e-4), with_own_price(0.01), copies=4, cross_price=False)
    results = value(fit, {"column": "cost", "add": 5, "alternatives": ["A"]})
    assert [pick(results, "surplus", item=item)["mean"] is None for item in (None, "A", "C")] == [1, 0, 1]
    assert pick(results, "surplus_change")["mean"] < 0.0
    assert pick(results, "quantity", item="C")["mean"] > 0.0
    assert any("site C is not negative (25.0% of draws)" in warning for warning in results.warnings)
    assert any("site C is so near zero" in warning for warning in results.warnings)


def test_a_closed_site_with_rising_demand_has_no_choke_price():
    results = value(known(with_own_price(0.01)), {"remove": ["C"]})
    assert pick(results, "quantity")["mean"] is None
    assert any("no choke price" in warning for warning in results.warnings)


def test_without_a_price_surplus_is_refused_and_trips_are_predicted():
    results = value(known(price=None, cross_price=False), {"column": "age", "add": 10})
    assert pick(results, "surplus")["mean"] is pick(results, "surplus_change")["mean"] is None
    assert any("Surplus needs a `price`" in warning for warning in results.warnings)
    assert pick(results, "quantity_change", item="B")["mean"] > 0.0


def test_a_scenario_may_not_make_a_person_covariate_vary_by_site():
    with pytest.raises(hicks.InputError, match="`age` varies within"):
        value(known(), {"column": "age", "add": 1, "alternatives": ["A"]})


def test_the_cv_of_a_large_fee_is_the_integral_of_trips_over_it():
    fit, (nodes, weights) = known(), np.polynomial.legendre.leggauss(12)
    trips = [pick(value(fit, {"column": "cost", "add": 20 * (x + 1)}), "quantity")["mean"] for x in nodes]
    assert pick(value(fit, {"column": "cost", "add": 40}), "cv")["mean"] == pytest.approx(
        -20 * weights @ trips, rel=1e-3
    )


@pytest.mark.statistical
def test_a_fee_is_charged_on_the_first_trip_of_visitors_and_on_every_trip_of_a_long_tail():
    rng = np.random.default_rng(1)
    cost = rng.uniform(5, 40, 1500)
    trips = 1 + rng.poisson(np.exp(rng.normal(1.5 - 0.05 * cost, 1.0)))
    data = pl.DataFrame({"person": np.arange(1500), "site": "lake", "count": trips, "cost": cost})
    model = {"family": "count_system", "price": "cost", "top": 5}
    fit = hicks.fit({"model": model, "estimation": {"seed": 1, "chains": 2, "draws": 100}}, data)
    found = pick(value(fit, {"column": "cost", "add": 0.1}, draws=100), "cv")
    assert found["estimate"] == pytest.approx(-0.1 * trips.mean(), rel=0.04)
