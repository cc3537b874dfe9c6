import numpy as np
import polars as pl
import pytest

import hicks
from tests.models.count_system.designs import system
from tests.support.calibration.count_system import misprinted_degrees, study
from tests.support.calibration.study import adjusted, rank_p_values
from tests.support.results import by_parameter, disagreements
from tests.support.studies import count_system as studies


def test_the_papers_experiment_recovers_table_1_and_the_correlations():
    simulation = studies.section_5()
    estimation = {"seed": 1, "chains": 2, "warmup": 100, "draws": 200, "thin": 1}
    fit = hicks.fit({"model": simulation.model, "estimation": estimation}, simulation.tables)
    errors = studies.errors_in_sds(fit, simulation.truth)
    assert np.abs(errors).max() < 3.5
    assert 0.6 < errors.std() < 1.3
    assert by_parameter(fit)["corr[2,3]"]["mean"] == pytest.approx(-0.3, abs=0.06)


@pytest.mark.parametrize("priors", ["default", "paper"])
def test_the_methods_agree_with_a_two_category_site_and_missing_counts(priors):
    simulation = system(120)
    data = simulation.tables["data"].with_columns(pl.when(pl.int_range(pl.len()) % 11 > 0).then("trips"))
    collapsed, gibbs = (
        hicks.fit(
            {
                "model": simulation.model | {"priors": priors},
                "estimation": {"seed": 1, "chains": 2} | settings,
            },
            simulation.tables | {"data": data},
            threads=1,
        )
        for settings in ({"draws": 1000, "thin": 2}, {"method": "gibbs", "warmup": 500, "draws": 1000})
    )
    assert not disagreements(collapsed, gibbs, 4.0)
    widths = [fit.summary().frame().select(pl.col("upper") - pl.col("lower")) for fit in (collapsed, gibbs)]
    assert (widths[0] / widths[1]).to_numpy().mean() == pytest.approx(1.0, abs=0.04)


def test_one_outcome_is_an_ordered_probit(reference_data):
    gaps, ratios = studies.against_ordered_probit(reference_data)
    assert np.abs(gaps).max() < 0.2
    assert ratios == pytest.approx(1.0, abs=0.1)


def test_the_correlations_of_essay_grades_are_the_polychoric_ones(reference_data):
    fit, gaps = studies.against_polychoric(reference_data)
    assert fit.summary().converged
    assert np.abs(gaps).max() < 0.05


def test_texas_beach_trips_converge_and_their_frequencies_are_predicted(reference_data):
    fit = studies.fit_texas(reference_data)
    assert fit.summary().converged
    assert studies.frequencies(fit)["inside"].all()


@pytest.mark.parametrize(("method", "tied"), [("collapsed", False), ("gibbs", True)])
def test_the_ranks_of_true_values_are_uniform(method, tied):
    assert adjusted(rank_p_values(study(method, tied), 12)) > 0.01


def test_the_misprinted_degrees_of_freedom_are_caught():
    with misprinted_degrees():
        assert adjusted(rank_p_values(study("gibbs", True), 12)) < 0.01
