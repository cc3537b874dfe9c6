"""Public files, untouched, from a spec alone."""

import pytest

import hicks
from tests.support.results import by_parameter


def plain_logit(path, **model):
    fit = hicks.fit(
        {
            "model": {"family": "mixed_logit", "data": str(path), "alternative": "alt", **model},
            "estimation": {"method": "msl", "seed": 1},
        }
    )
    assert not {"missing_code", "negative_price"} & {finding.code for finding in fit.summary().findings}
    return fit


def test_swissmetro_gives_the_estimates_that_biogeme_publishes(reference_data):
    fit = plain_logit(
        reference_data / "swissmetro" / "original" / "swissmetro.dat",
        wide={"alternatives": {"TRAIN": 1, "SM": 2, "CAR": 3}},
        where="PURPOSE in [1, 3] and CHOICE != 0",
        derived={"time": "TT / 100", "cost": "CO / 100 * (GA == 0 or alt == 'CAR')"},
        person="ID",
        task="task",
        choice="CHOICE",
        available="AV",
        constants=True,
        coefficients={"time": "fixed", "cost": "fixed"},
    )
    counts, rows = fit.summary().fit, by_parameter(fit)
    assert (counts["n_people"], counts["n_tasks"]) == (752, 6768)
    assert counts["log_likelihood"] == pytest.approx(-5331.252, abs=0.005)
    assert [rows["beta[time]"]["mean"], rows["beta[cost]"]["mean"]] == pytest.approx(
        [-1.2779, -1.0838], abs=2e-4
    )


def test_the_wide_electricity_file_gives_the_estimates_of_the_long_one(reference_data):
    coefficients = dict.fromkeys(["pf", "cl", "loc", "wk", "tod", "seas"], "fixed")
    model = {
        "person": "id",
        "task": "chid",
        "alternative": "alt",
        "choice": "choice",
        "coefficients": coefficients,
    }
    wide = plain_logit(reference_data / "electricity" / "electricity_wide.csv", wide=True, **model)
    long = plain_logit(reference_data / "electricity" / "electricity_long.csv", **model)
    assert wide.summary().fit["log_likelihood"] == pytest.approx(-4958.649, abs=0.005)
    assert wide.summary().rows == long.summary().rows


def test_the_detergent_file_needs_no_ids(reference_data):
    path = reference_data / "detergent" / "detergent_wide.csv"
    fit = plain_logit(path, wide=True, choice="choice", coefficients={"price": "fixed"}, constants=True)
    assert fit.summary().fit["n_tasks"] == 2657
    assert by_parameter(fit)["beta[price]"]["upper"] < 0
    assert "constant[EraPlus]" in by_parameter(fit)
