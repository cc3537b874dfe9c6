"""Published fits, each from its raw file and a spec alone."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize
from scipy.special import log_expit

from hicks.engine.comparison import Assessment, assess, compare
from tests.support.results import by_parameter, pick, value
from tests.support.studies.textbook import EXAMPLES, SWISSMETRO

pytestmark = pytest.mark.usefixtures("reference_data")
PLAIN = EXAMPLES["nested"]._replace(model=SWISSMETRO, method="msl")


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_published_figures_come_out(name):
    example = EXAMPLES[name]
    fit = example.fit()
    assert fit.summary().converged
    if example.log_likelihood is not None:
        assert fit.summary().fit["log_likelihood"] == pytest.approx(example.log_likelihood, abs=1e-3)
    found = {parameter: by_parameter(fit)[parameter]["estimate"] for parameter in example.estimates}
    assert found == pytest.approx(example.estimates, rel=5e-4)


def test_the_swiss_routes_have_a_lower_peak_that_most_starts_reach(reference_data):
    """Both peaks, by a likelihood written out here and a general optimiser."""
    data, names = pl.read_csv(reference_data / EXAMPLES["classes"].file), ["tt", "tc", "hw", "ch"]
    sign = 3 - 2 * data["choice"].to_numpy()[:, None]
    gaps = np.column_stack([data[f"{name}1"] - data[f"{name}2"] for name in names])

    def minus_log_likelihood(x):
        by_task = log_expit(sign * (gaps @ x[:8].reshape(2, 4).T - x[8]))
        return -np.logaddexp.reduce(
            by_task.reshape(-1, 9, 2).sum(axis=1) + log_expit([x[9], -x[9]]), axis=1
        ).sum()

    rows = {name: row["estimate"] for name, row in by_parameter(EXAMPLES["classes"].fit()).items()}
    ours = [rows[f"beta[{name},class={c}]"] for c in (1, 2) for name in names]
    ours += [rows["constant[2]"], np.log(rows["class_share[1]"] / rows["class_share[2]"])]
    assert minimize(minus_log_likelihood, ours).fun == pytest.approx(1551.935, abs=1e-3)
    lower = minimize(minus_log_likelihood, [-0.07, -0.1, -0.04, -0.8, -0.1, -0.5, -0.05, -2.2, 0, 0])
    assert (lower.fun, *lower.x[[1, 5]]) == pytest.approx((1564.099, -0.0957, -0.5334), abs=1e-3)
    peaks = [
        EXAMPLES["classes"].fit(seed=seed, starts=1).summary().fit["log_likelihood"] for seed in range(16)
    ]
    assert min(abs(peak + 1564.099) for peak in peaks) < 1e-3


def test_faster_trains_are_worth_the_published_amount():
    change = {"column": "time", "multiply": 0.8, "alternatives": ["train"]}
    assert pick(value(EXAMPLES["mode_canada"].fit(), change), "cv")["estimate"] == pytest.approx(
        4.697, abs=1e-3
    )


def test_the_null_log_likelihood_and_both_kinds_of_standard_error_are_biogemes():
    robust, classical = PLAIN.fit(), PLAIN.fit(intervals="model")
    facts = robust.summary().fit
    assert facts["null_log_likelihood"] == pytest.approx(-6964.663, abs=1e-3)
    assert facts["rho_squared"] == pytest.approx(1 - 5331.252 / 6964.663)
    assert facts["bic"] == pytest.approx(2 * 5331.252 + 4 * np.log(facts["bic_n"]))
    assert by_parameter(robust)["constant[TRAIN]"]["sd"] == pytest.approx(0.0826, abs=1e-4)
    problem, rows = classical._model.problem, by_parameter(classical)
    errors = np.sqrt(np.linalg.inv(problem.plain.information).diagonal()) / problem.coding.scales
    assert [row["sd"] for row in rows.values()] == pytest.approx(errors, rel=1e-4)


def test_a_likelihood_ratio_tests_each_model_against_its_special_case():
    examples = {"plain": PLAIN, "nested": EXAMPLES["nested"], "cross": EXAMPLES["cross_nested"]}
    other_time = SWISSMETRO["derived"] | {"time": "log(TT + 1)"}
    examples["other"] = PLAIN._replace(model=EXAMPLES["nested"].model | {"derived": other_time})
    fits = [example.fit() for example in examples.values()]
    stored = [assess(fit._model, fit._posterior).to_arrays() for fit in fits]
    table = compare([{"job": name} for name in examples], [*map(Assessment.from_arrays, stored)])
    tests = {row["job"]: (row["lr_against"], row["lr_df"], row["lr_statistic"]) for row in table.rows}
    assert tests == {
        "plain": (None, None, None),
        "other": (None, None, None),
        "nested": ("plain", 1, pytest.approx(2 * (5331.252 - 5236.900), abs=0.01)),
        "cross": ("nested", 2, pytest.approx(2 * (5236.900 - 5214.049), abs=0.01)),
    }
