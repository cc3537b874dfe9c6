from itertools import combinations

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.models.mdc.model.parameters import Curves, DrawLayout
from hicks.models.shared.long_tables import long_table
from tests.models.mdc.designs import objective_of, shoppers, spec
from tests.support.calibration import mdc as calibration
from tests.support.calibration.study import smoke_test_coverage
from tests.support.monte_carlo import (
    assert_recovered,
)
from tests.support.results import by_parameter
from tests.support.studies.mdc import experiment

NAMES = {name: name for name in ("data", "person", "good", "quantity", "price")}


@pytest.mark.parametrize("approximation", ["mendell_elston", "solow_joe"])
def test_the_density_has_its_reference_values(approximation, monkeypatch):
    """No profile frees both alpha and gamma, so the curves are set by hand."""
    quantities, prices = [[10, 0, 0], [0, 5, 0], [0, 4, 4], [3, 2, 6]], [1, 2, 0.5]
    table = long_table(
        (4, 3), person=np.arange(4)[:, None], good=[1, 2, 3], quantity=quantities, price=prices
    )
    model = NAMES | {"family": "mdcp", "covariance": "full", "scale": 1}
    curves = [np.array([0, 0.2, -0.6]) - np.log(prices), [1, 2, 0.5], [1, 0.7, 1.5]]
    monkeypatch.setattr(DrawLayout, "curves", lambda *_: Curves(*(np.tile(row, (4, 1)) for row in curves)))
    position = np.array([0, 0, 0, 0.4, np.sqrt(1.21 - 0.4**2)])
    values, _ = objective_of(model, table, approximation=approximation).evaluate(position)
    assert values == pytest.approx([-6.3115, -3.4744, -8.2982, -6.7243], abs=1e-4)


def assert_scores_are_slopes(objective):
    position = objective.start(np.random.default_rng(0), 1)
    scores = objective.evaluate(position)[1]
    for k, step in enumerate(1e-6 * np.eye(position.size)):
        gap = objective.evaluate(position + step)[0] - objective.evaluate(position - step)[0]
        assert scores[:, k] == pytest.approx(gap / 2e-6, rel=1e-4, abs=1e-4), k


@pytest.mark.parametrize("outside", [True, False])
@pytest.mark.parametrize("profile", ["gamma", "alpha", "hybrid"])
@pytest.mark.parametrize(("family", "occasions"), [("mdcev", 3), ("mdcp", 1), ("mdcp", 3)])
def test_scores_match_finite_differences(family, occasions, profile, outside):
    table = shoppers(30, outside, occasions)
    assert_scores_are_slopes(objective_of(spec(family, outside, profile=profile), table))


@pytest.mark.parametrize("approximation", ["mendell_elston", "solow_joe"])
@pytest.mark.parametrize("covariance", ["diagonal", "full", [["c", "b"], ["d", "d"]]])
def test_scores_match_finite_differences_for_every_covariance(covariance, approximation):
    model = spec(covariance=covariance, correlated=True, constants="normal")
    assert_scores_are_slopes(objective_of(model, shoppers(30), approximation=approximation))


def test_a_pair_of_occasions_is_the_integral_over_the_shared_taste():
    table = shoppers(45).filter(pl.col("good") == "a")  # One good, so that no probability is approximated.
    panel = objective_of(spec(), table)
    position = panel.start(np.random.default_rng(0), 1)
    apart = table.with_columns(person=pl.struct("person", "day").rank("dense"))
    single = objective_of(spec(coefficients={"x": "fixed", "z": "fixed"}), apart)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    shifts = np.outer(nodes * position[-1], np.arange(position.size - 1) == 0)
    given = np.exp([single.evaluate(position[:-1] + shift)[0] for shift in shifts]).T
    expected = []
    for own in np.split(given, panel.problem.occasions.starts[1:-1]):
        pairs = [a * b for a, b in combinations(own, 2)] or own
        expected.append(np.log(np.average(pairs, 1, weights)).sum() / max(len(own) - 1, 1))
    assert panel.evaluate(position)[0] == pytest.approx(expected, abs=1e-7)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    table, draws = shoppers(900), []
    assert objective_of(spec(), table).people_per_block < 450
    for threads in ("1", "3"):
        monkeypatch.setenv("HICKS_THREADS", threads)
        draws.append(hicks.fit({"model": spec(), "estimation": {"seed": 1}}, table).draws())
    assert draws[0].equals(draws[1])


def estimates(model, table):
    return {name: row["mean"] for name, row in by_parameter(hicks.fit(model, table)).items()}


@pytest.mark.parametrize("family", ["mdcev", "mdcp"])
def test_an_unavailable_good_is_the_same_as_no_row(family):
    table = shoppers(100)
    blanked = table.with_columns(pl.when(pl.col("offered") == 1).then(pl.col("x", "price", "quantity")))
    without = estimates(spec(family, available=None), table.filter(offered=1))
    assert estimates(spec(family), blanked) == pytest.approx(without)


def test_a_weight_of_two_counts_a_person_twice():
    table = shoppers(100).with_columns(weight=1 + pl.col("person") % 2)
    twice = pl.concat([table, table.filter(weight=2).with_columns(pl.col("person") + 1000)])
    assert estimates(spec("mdcev", weight="weight"), table) == pytest.approx(
        estimates(spec("mdcev"), twice), abs=1e-4
    )


@pytest.mark.statistical
def test_an_unbalanced_panel_with_satiation_covariates_is_recovered():
    fit = hicks.fit(spec(covariance="diagonal"), shoppers(1500))
    truth = {
        "mean[x]": 0.5,
        "sd[x]": 0.7,
        "beta[z]": -0.4,
        "constant[b]": -2,
        "gamma[c]": 3,
        "satiation[w]": 0.3,
    }
    truth |= {"alpha[outside]": 0.3, "cov[a,a]": 0.98, "cov[a,b]": 0.49, "cov[d,d]": 0.98}
    rows = by_parameter(fit)
    assert fit.summary().converged
    assert "clic" in fit.summary().fit
    assert_recovered(rows, truth)


@pytest.mark.statistical
@pytest.mark.parametrize("approximation", ["mendell_elston", "solow_joe"])
def test_the_five_good_experiment_is_recovered(approximation):
    simulation = experiment(5, 0, people=2000)
    job = {"model": simulation.model, "estimation": {"seed": 1, "approximation": approximation}}
    rows = by_parameter(hicks.fit(job, simulation.tables))
    truth = {"mean[z2]": -1, "beta[z5]": -0.5, "sd[z2]": 1, "corr[z1,z2]": 0.6, "gamma[3]": 1}
    truth |= {"cov[3,3]": 1.21, "cov[4,5]": 0.6, "cov[5,5]": 1}
    assert_recovered(rows, truth)
    assert (rows["cov[2,2]"]["mean"], rows["cov[2,2]"]["sd"]) == (1, 0)


@pytest.mark.statistical
@pytest.mark.parametrize("study", [calibration.GUMBEL, calibration.PROBIT], ids=["ml", "macml"])
def test_a_short_coverage_study_as_a_smoke_test(study):
    smoke_test_coverage(study, 6)


def test_solow_joe_owns_up_to_people_far_in_the_tails():
    table = shoppers(40, most_occasions=1)
    default, regression = (
        objective_of(spec(), table, approximation=a) for a in ("mendell_elston", "solow_joe")
    )
    position = default.start(np.random.default_rng(0), 0)
    assert not regression.findings(position, None)
    default.problem.layout.split(position).constants[:] += 6
    assert "off by a factor" in regression.findings(position, None)[0].message
    assert not default.findings(position, None)
