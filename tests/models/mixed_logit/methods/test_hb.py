import numpy as np
import polars as pl
import pytest
from scipy import special

import hicks
from hicks.engine.fit import prepare
from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.models.contract import Query
from hicks.models.mixed_logit.results.behaviour import LogitBehaviour
from hicks.models.mixed_logit.simulate import simulate_choices
from tests.contract.cases import example
from tests.support.calibration import mixed_logit as calibration
from tests.support.calibration.mixed_logit import Design, quantiles, simulated
from tests.support.calibration.study import SIGNIFICANCE, adjusted, rank_p_values
from tests.support.results import by_parameter


@pytest.mark.parametrize("name", ["correlated", "bounded"])
def test_ranks_are_uniform(name):
    assert adjusted(rank_p_values(calibration.STUDIES[name], 8)) > SIGNIFICANCE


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


@pytest.mark.parametrize("kind", ["normal", "triangular"])
def test_the_posterior_is_that_of_quadrature_even_where_the_spread_piles_up_at_zero(kind):
    design = Design({"price": (kind, -0.8)}, people=20, tasks=4)
    simulation = simulated(design, np.array([-0.8]), np.zeros(0), np.array([[0.2]]), stream(3)).simulation
    job = {"model": simulation.model, "estimation": {"seed": 1, "chains": 2, "draws": 2000}}
    rows = by_parameter(hicks.fit(job, simulation.tables))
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
        assert rows[name]["mean"] == pytest.approx(mean, abs=4 * rows[name]["mcse"])
        assert rows[name]["sd"] == pytest.approx(
            np.sqrt(special.softmax(log_likelihood) @ (values - mean) ** 2), rel=0.06
        )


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
    z = np.stack(np.meshgrid(*[np.linspace(-4, 4, 81)] * 2)).reshape(2, -1)
    tastes = {"price": -np.exp(-0.3 + root[0] @ z), "x": 0.5 + root[1] @ z}
    logs = np.vstack([sequence_logs(own, tastes) for own in table.partition_by("person")])
    logs += special.log_softmax(-0.5 * np.sum(z**2, axis=0))
    rows = model.family.tables["individuals"](
        model.problem, Posterior([draws], True, 0.0), Query(stream(1))
    ).rows
    once = next(LogitBehaviour(model.problem).condition(draws[:1], 32, stream(1)))
    for row in rows:
        person, values = int(row["person"]) - 1, tastes[row["parameter"]]
        mean = special.softmax(logs[person]) @ values
        sd = np.sqrt(special.softmax(logs[person]) @ (values - mean) ** 2)
        assert row["mean"] == pytest.approx(mean, abs=0.1 * sd)
        assert row["sd"] == pytest.approx(sd, rel=0.1)
        k = list(tastes).index(row["parameter"])
        assert once[person, :, k].mean() * model.problem.population.units[k] == pytest.approx(mean, abs=sd)
    pointwise = model.family.pointwise(model.problem, draws[:1], stream(1))[0]
    np.testing.assert_allclose(pointwise, special.logsumexp(logs, axis=1), atol=0.15)


def test_prices_in_cents_give_the_same_posterior():
    model, data = example("mixed_logit").model, example("mixed_logit").tables["data"]
    dollars, cents = (
        by_parameter(
            hicks.fit({"model": model, "estimation": {"seed": 1}}, data.with_columns(pl.col("cost") * unit))
        )
        for unit in (1, 100)
    )
    for name in ("mean[cost]", "sd[cost]", "mean[minutes]", "constant[car]"):
        unit = 100 if "cost" in name else 1
        assert unit * cents[name]["mean"] == pytest.approx(
            dollars[name]["mean"], abs=6 * dollars[name]["mcse"]
        )


def test_a_fixed_scale_gives_the_same_fit_in_either_space():
    model = example("mixed_logit").model | {"coefficients": {"cost": "fixed", "minutes": "normal"}}
    fits = [
        hicks.fit(
            {"model": model | {"space": space}, "estimation": {"seed": 1}}, example("mixed_logit").tables
        )
        for space in ("preference", "wtp")
    ]
    assert all(fit.summary().converged for fit in fits)
    # A vague prior on four ratios to the scale tilts it by 4 sd / scale standard deviations, here about 0.15.
    first, second = (by_parameter(fit)["beta[cost]"] for fit in fits)
    assert first["mean"] == pytest.approx(second["mean"], abs=0.4 * first["sd"])
    for first, second in zip(*(fit.wtp().rows for fit in fits), strict=True):
        assert first["mean"] == pytest.approx(second["mean"], abs=0.3 * first["sd"])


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
    assert all(abs(rows[name]["mean"] - value) < 3 * rows[name]["sd"] for name, value in truth.items())
