import numpy as np
import polars as pl
import pytest
from scipy import special

import hicks
from hicks.engine.fit import prepare
from hicks.inference.work import stream
from hicks.models.mixed_logit.results.behaviour import LogitBehaviour
from hicks.models.mixed_logit.simulate import simulate_choices
from tests.contract.cases import example
from tests.support.calibration import mixed_logit as calibration
from tests.support.calibration.mixed_logit import Design, quantiles, simulated
from tests.support.calibration.study import (
    SIGNIFICANCE,
    adjusted,
    rank_p_values,
    smoke_test_ranks,
)
from tests.support.monte_carlo import (
    assert_moments,
    assert_near,
    assert_recovered,
    by_chain,
)
from tests.support.results import by_parameter, fit_at


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["correlated", "bounded"])
def test_a_short_calibration_as_a_smoke_test(name):
    smoke_test_ranks(calibration.STUDIES[name], 8)


@pytest.mark.statistical
def test_calibration_catches_wrong_degrees_of_freedom():
    with calibration.wrong_degrees_of_freedom(60.0):
        assert adjusted(rank_p_values(calibration.STUDIES["wishart"], 8)) < SIGNIFICANCE


def sequence_logs(table, tastes):
    """Person x node log-likelihoods, from each attribute's coefficient at every node."""
    shape = (table["person"].n_unique(), -1, 3)
    utility = sum(
        table[name].to_numpy().reshape(shape)[..., None] * values for name, values in tastes.items()
    )
    return np.einsum(
        "ntj,ntjq->nq", table["chosen"].to_numpy().reshape(shape), special.log_softmax(utility, axis=2)
    )


@pytest.mark.statistical
@pytest.mark.parametrize("kind", ["normal", "triangular"])
def test_the_posterior_is_that_of_quadrature_even_where_the_spread_piles_up_at_zero(kind):
    design = Design({"price": (kind, -0.8)}, people=20, tasks=4)
    simulation = simulated(design, np.array([-0.8]), np.zeros(0), np.array([[0.2]]), stream(3)).simulation
    job = {"model": simulation.model, "estimation": {"seed": 1, "chains": 2, "draws": 5000}}
    fit = hicks.fit(job, simulation.tables)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    means, sds = (grid.ravel() for grid in np.meshgrid(np.linspace(-2, 0.2, 30), np.arange(0.025, 2.2, 0.05)))
    tastes = quantiles(kind, means[:, None], sds[:, None], nodes).ravel()
    logs = sequence_logs(simulation.tables["data"], {"price": tastes}).reshape(20, -1, 30)
    log_likelihood = (
        special.logsumexp(logs, axis=2, b=weights).sum(axis=0)
        - 0.5 * ((means + 0.8) / calibration.MEAN_SD) ** 2
    )
    log_likelihood -= (
        (calibration.DEGREES + 1) / 2 * np.log1p((sds / calibration.HALF_T_SCALE) ** 2 / calibration.DEGREES)
    )
    for name, values in {"mean[price]": means, "sd[price]": sds}.items():
        mean = special.softmax(log_likelihood) @ values
        sd = np.sqrt(special.softmax(log_likelihood) @ (values - mean) ** 2)
        assert_moments(by_chain(fit, name), mean, sd, shift=0.1, width=0.1, bias=0.005)


@pytest.mark.statistical
@pytest.mark.parametrize("tasks", [3, 300])
def test_individual_tastes_and_likelihoods_are_those_of_quadrature_on_short_and_long_panels(tasks):
    design = Design(
        {"price": calibration.PRICE, "x": ("normal", 0.5)}, correlated=True, people=6, tasks=tasks
    )
    root = np.array([[0.6, 0.0], [0.4, 0.8]])
    replication = simulated(design, np.array([-0.3, 0.5]), np.zeros(0), root, stream(2))
    table = replication.simulation.tables["data"]
    model = prepare({"model": design.model}, {"data": table})
    draws = np.tile(replication.true_draw(model.problem), (200, 1))
    z = np.stack(np.meshgrid(*[np.linspace(-4.5, 4.5, 91)] * 2)).reshape(2, -1)
    tastes = {"price": -np.exp(-0.3 + root[0] @ z), "x": 0.5 + root[1] @ z}
    logs = np.vstack([sequence_logs(own, tastes) for own in table.partition_by("person")])
    logs += special.log_softmax(-0.5 * np.sum(z**2, axis=0))
    rows = fit_at(model, draws).individuals().rows
    once = next(LogitBehaviour(model.problem).condition(draws[:1], 32, stream(1)))
    for row in rows:
        person, values = int(row["person"]) - 1, tastes[row["parameter"]]
        mean = special.softmax(logs[person]) @ values
        sd = np.sqrt(special.softmax(logs[person]) @ (values - mean) ** 2)
        # The table keeps 4,000 tastes a person, which are worth at least 2,000 independent ones.
        kurtosis = special.softmax(logs[person]) @ (values - mean) ** 4 / sd**4
        assert_near(row["mean"], mean, sd / 2000**0.5, catches=0.1 * sd)
        assert_near(row["sd"] / sd, 1.0, ((kurtosis - 1) / 4 / 1000) ** 0.5)
        k = list(tastes).index(row["parameter"])
        assert once[person, :, k].mean() * model.problem.population.units[k] == pytest.approx(mean, abs=sd)
    pointwise = model.family.pointwise(model.problem, draws[:1], stream(1))[0]
    np.testing.assert_allclose(pointwise, special.logsumexp(logs, axis=1), atol=0.15)


@pytest.mark.statistical
def test_prices_in_cents_give_the_same_posterior():
    model, data = example("mixed_logit").model, example("mixed_logit").tables["data"]
    job = {"model": model, "estimation": {"seed": 1, "target_ess": 1000}}
    dollars, cents = (by_parameter(hicks.fit(job, data.with_columns(pl.col("cost") * x))) for x in (1, 100))
    for name in ("mean[cost]", "sd[cost]", "mean[minutes]", "constant[car]"):
        unit, row = 100 if "cost" in name else 1, dollars[name]
        error = np.hypot(row["mcse"], unit * cents[name]["mcse"])
        assert_near(unit * cents[name]["mean"], row["mean"], error, catches=0.3 * row["sd"])


@pytest.mark.statistical
def test_a_fixed_scale_gives_the_same_fit_in_either_space():
    model = example("mixed_logit").model | {"coefficients": {"cost": "fixed", "minutes": "normal"}}
    fits = [
        hicks.fit(
            {"model": model | {"space": space}, "estimation": {"seed": 1, "target_ess": 2000}},
            example("mixed_logit").tables,
        )
        for space in ("preference", "wtp")
    ]
    assert all(fit.summary().converged for fit in fits)
    # A vague prior on four ratios to the scale tilts it by 4 sd / scale standard deviations, here about 0.15.
    first, second = (by_parameter(fit)["beta[cost]"] for fit in fits)
    error = (2 / 2000) ** 0.5
    assert_near(first["mean"] / first["sd"], second["mean"] / first["sd"], error, catches=0.4, bias=0.2)
    for first, second in zip(*(fit.wtp().rows for fit in fits), strict=True):
        assert_near(first["mean"] / first["sd"], second["mean"] / first["sd"], error, catches=0.3, bias=0.15)


@pytest.mark.statistical
def test_an_error_component_shared_by_two_alternatives_is_recovered():
    rng, nest = stream(4), np.array([0.0, 1.0, 1.0])
    attributes = {"price": rng.normal(size=(300, 8, 3)), "nest": nest}
    table = simulate_choices(
        rng, attributes, {"price": -1.0, "nest": rng.normal(0.5, 1.5, 300)}, ["a", "b", "c"]
    )
    model = Design({"price": ("fixed", 0.0)}).model | {"constants": True, "priors": "default"}
    model["coefficients"]["nest"] = {"distribution": "normal", "zero_mean": True}
    rows = by_parameter(hicks.fit({"model": model, "estimation": {"seed": 1}}, table))
    truth = {"beta[price]": -1.0, "constant[b]": 0.5, "constant[c]": 0.5, "sd[nest]": 1.5}
    assert rows.keys() == truth.keys()
    assert_recovered(rows, truth)
