import polars as pl
import pytest

import hicks
from tests.support.results import by_parameter
from tests.support.studies.mixed_logit import (
    ATTRIBUTES,
    electricity,
    gap_from_table_12_1,
    gap_from_xlogit,
    job,
)

pytestmark = pytest.mark.usefixtures("reference_data")


def plain(model, data):
    return hicks.fit(
        {"model": {"family": "mixed_logit", **model}, "estimation": {"method": "msl", "seed": 1}}, data
    )


@pytest.mark.statistical
def test_hb_reproduces_trains_table():
    fit = hicks.fit(job({"target_ess": 2000}, priors="paper"), electricity())
    assert fit.summary().converged
    assert gap_from_table_12_1(fit) < 0.75  # Of the table's own error and ours, ours is 0.02 sd.


@pytest.mark.statistical
def test_msl_matches_the_published_electricity_estimates_within_simulation_error():
    fit = hicks.fit(job({"method": "msl", "simulation_draws": 600}), electricity())
    assert fit.summary().converged
    assert fit.summary().fit["log_likelihood"] == pytest.approx(-3888.465, abs=12)
    assert gap_from_xlogit(fit) < 2


def test_a_wide_panel_needs_no_task_or_alternative_column(reference_data):
    coefficients = dict.fromkeys(ATTRIBUTES, "fixed")
    model = {"wide": True, "person": "id", "choice": "choice", "coefficients": coefficients}
    fit = plain(model, reference_data / "electricity" / "electricity_wide.csv").summary().fit
    assert (fit["n_people"], fit["log_likelihood"]) == (361, pytest.approx(-4958.6491, abs=1e-4))


def test_the_plain_logit_on_the_wide_swissmetro_file_matches_biogeme(reference_data):
    model = {
        "wide": {"alternatives": {"TRAIN": 1, "SM": 2, "CAR": 3}},
        "alternative": "mode",
        "choice": "CHOICE",
        "available": "AV",
        "derived": {"time": "TT / 100", "cost": "CO / 100 * (GA == 0 or mode == 'CAR')"},
        "where": "PURPOSE in [1, 3] and CHOICE != 0",
        "coefficients": {"time": "fixed", "cost": "fixed"},
        "constants": {"base": "SM"},
    }
    fit = plain(model, reference_data / "swissmetro" / "swissmetro_wide.csv")
    assert fit.summary().fit["log_likelihood"] == pytest.approx(-5331.252, abs=5e-4)
    published = {
        "constant[TRAIN]": (-0.70119, 0.0826),
        "constant[CAR]": (-0.15463, 0.0582),
        "beta[time]": (-1.27786, 0.104),
        "beta[cost]": (-1.08379, 0.0682),
    }
    for name, (estimate, error) in published.items():
        assert by_parameter(fit)[name]["mean"] == pytest.approx(estimate, abs=3e-5)
        assert float(f"{by_parameter(fit)[name]['sd']:.3g}") == error


@pytest.mark.parametrize(("space", "name"), [("preference", "mnl_pref"), ("wtp", "mnl_wtp")])
def test_yogurt_matches_logitr_in_both_spaces(reference_data, space, name):
    model = {"person": "id", "task": "obsID", "alternative": "alt", "choice": "choice", "price": "price"}
    model |= {"coefficients": dict.fromkeys(["price", "feat", "brand"], "fixed"), "space": space}
    fit = plain(model, reference_data / "yogurt" / "yogurt_long.csv")
    published = pl.read_csv(reference_data / "yogurt" / "published_estimates.csv").filter(model=name)
    assert fit.summary().fit["log_likelihood"] == pytest.approx(-2656.888, abs=5e-4)
    estimates = [row["mean"] for row in fit.summary().rows]
    assert estimates == pytest.approx([-abs(published["estimate"][0]), *published["estimate"][1:]], rel=1e-3)
