import numpy as np
import polars as pl
import pytest

import hicks
from hicks.inference.work import stream
from hicks.models.repeated_rum.simulate import World, simulate
from tests.support.calibration import repeated_rum as calibration
from tests.support.calibration.study import (
    smoke_test_ranks,
)
from tests.support.monte_carlo import (
    assert_near,
    assert_recovered,
    assert_same_posterior,
)
from tests.support.results import by_parameter
from tests.support.studies.repeated_rum import experiment, fit_florida, site_totals


def small_problem():
    """With a second attribute, unavailable sites and unequal occasions."""
    rng, people, quality = stream(7), 60, np.array([0.0, 1.0, 3.0, 2.0])
    world = World(
        sites=list("ABCD"),
        alpha=np.array([-0.6, -0.1, 0.2, -0.4]),
        attributes={
            "cost": (rng.uniform(5, 40, (people, 4)), -0.05),
            "known": (rng.random((people, 4)), 0.5),
        },
        sigma2_phi=0.6,
        occasions=5,
        person_covariates={"age": (rng.uniform(20, 70, people), 0.01)},
        site_covariates={"quality": (quality, 0.2)},
    )
    simulation = simulate(world, rng)
    data = simulation.tables["data"].filter(rng.random(4 * people) < 0.85)
    data = data.with_columns(days=5 + pl.col("person") % 3)
    return simulation.model | {"occasions": "days"}, simulation.tables | {"data": data}


@pytest.mark.statistical
@pytest.mark.parametrize("change", [{}, {"site_constants": False, "priors": "paper"}])
def test_the_two_samplers_agree_within_monte_carlo_error(change):
    model, tables = small_problem()
    runs = [
        {"method": "collapsed", "draws": 3000},
        {"method": "gibbs", "warmup": 300, "draws": 2000, "thin": 12},
    ]
    collapsed, gibbs = (
        hicks.fit({"model": model | change, "estimation": {"seed": 1, "chains": 2} | run}, tables, threads=1)
        for run in runs
    )
    assert_same_posterior(collapsed, gibbs, shift=0.3, width=0.2)


@pytest.mark.statistical
@pytest.mark.parametrize("number", [2, 4])
def test_the_papers_experiments_at_a_tenth_of_their_size(number):
    simulation = experiment(number, people=500)
    job = {"model": simulation.model, "estimation": {"seed": 1, "chains": 1, "draws": 150}}
    rows = by_parameter(hicks.fit(job, simulation.tables))
    assert_recovered(rows, simulation.truth)
    assert rows["beta[price]"]["sd"] < 0.3
    assert np.median([row["ess_bulk"] for row in rows.values()]) > 75
    # The hierarchy sees only the constants, so its slope takes up whatever unobserved quality goes with it.
    sites, found = simulation.tables["sites"], rows["alpha0[observed]"]
    design = np.column_stack([np.ones(30), sites["observed"]])
    constants = [simulation.truth[f"alpha[{site}]"] for site in sites["site"]]
    slope = np.linalg.solve(
        design.T @ design + rows["sigma2_alpha"]["median"] * np.eye(2), design.T @ constants
    )[1]
    assert_near(found["median"], slope, 0.3 * found["model_sd"])


@pytest.mark.statistical
@pytest.mark.parametrize("method", ["collapsed", "gibbs"])
def test_a_short_calibration_as_a_smoke_test(method):
    smoke_test_ranks(calibration.study(method), 8)


@pytest.mark.statistical
def test_expected_trips_to_the_florida_beaches_track_the_observed_ones(reference_data):
    totals = site_totals(fit_florida(reference_data, chains=1, warmup=30, draws=40), True, 20)
    data = pl.read_csv(reference_data / "gulf_beach_trips" / "example_florida_2000_long.csv")
    observed = dict(data.group_by(pl.col("site_id").cast(str)).agg(pl.col("trips").sum()).iter_rows())
    assert len(totals) == 60
    for site, expected in totals.items():
        assert abs(expected - observed[site]) < 3 + 2 * observed[site] ** 0.5, site
