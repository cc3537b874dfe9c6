import numpy as np
import polars as pl
import pytest

import hicks
from tests.models.count_system.designs import system
from tests.support.calibration.count_system import every_pair_moved, misprinted_degrees, study
from tests.support.calibration.study import adjusted, rank_p_values, smoke_test_ranks
from tests.support.monte_carlo import (
    assert_near,
    assert_same_posterior,
)
from tests.support.results import by_parameter
from tests.support.studies import count_system as studies


@pytest.mark.statistical
def test_the_papers_experiment_recovers_table_1_and_the_correlations():
    simulation = studies.section_5()
    estimation = {"seed": 1, "chains": 2, "warmup": 100, "draws": 200, "thin": 1}
    fit = hicks.fit({"model": simulation.model, "estimation": estimation}, simulation.tables)
    errors = studies.errors_in_sds(fit, simulation.truth)
    assert_near(errors, 0.0, 1.0)
    # A site's parameters move together, so the errors count as about half as many independent ones.
    assert_near(np.log(errors.std()), 0.0, len(errors) ** -0.5)
    correlation = by_parameter(fit)["corr[2,3]"]
    assert_near(correlation["mean"], -0.3, correlation["sd"], catches=0.2)


@pytest.mark.statistical
@pytest.mark.parametrize("priors", ["default", "paper"])
def test_the_methods_agree_with_a_two_category_site_and_missing_counts(priors):
    simulation = system(120)
    data = simulation.tables["data"].with_columns(pl.when(pl.int_range(pl.len()) % 11 > 0).then("trips"))
    with every_pair_moved():
        collapsed, gibbs = (
            hicks.fit(
                {
                    "model": simulation.model | {"priors": priors},
                    "estimation": {"seed": 1, "chains": 2} | settings,
                },
                simulation.tables | {"data": data},
                threads=1,
            )
            for settings in (
                {"draws": 2000, "thin": 2},
                {"method": "gibbs", "warmup": 500, "draws": 2000, "thin": 16},
            )
        )
    assert_same_posterior(collapsed, gibbs, shift=0.35, width=0.25)


@pytest.mark.statistical
def test_one_outcome_is_an_ordered_probit(reference_data):
    gaps, ratios = studies.against_ordered_probit(reference_data)
    # The fit runs to an effective sample size of 4,000, and the prior moves it by a few hundredths of an sd.
    assert_near(gaps, 0.0, 4000**-0.5, catches=0.2, bias=0.1)
    assert_near(ratios, 1.0, 4000**-0.5, catches=0.1, bias=0.02)


@pytest.mark.statistical
def test_the_correlations_of_essay_grades_are_the_polychoric_ones(reference_data):
    fit, gaps = studies.against_polychoric(reference_data)
    assert fit.summary().converged
    assert np.abs(gaps).max() < 0.05


@pytest.mark.statistical
def test_texas_beach_trips_converge_and_their_frequencies_are_predicted(reference_data):
    fit = studies.fit_texas(reference_data)
    assert fit.summary().converged
    assert studies.frequencies(fit)["inside"].all()


@pytest.mark.statistical
@pytest.mark.parametrize(("method", "tied"), [("collapsed", False), ("gibbs", True)])
def test_a_short_calibration_as_a_smoke_test(method, tied):
    smoke_test_ranks(study(method, tied), 8)


@pytest.mark.statistical
def test_the_misprinted_degrees_of_freedom_are_caught():
    with misprinted_degrees():
        assert adjusted(rank_p_values(study("gibbs", True), 12)) < 0.01
