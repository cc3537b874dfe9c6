import json

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.derived.registry import table_kinds
from hicks.engine.derived import prepare_table
from hicks.engine.fit import prepare
from hicks.engine.local import run
from hicks.models import registry
from tests.contract.cases import every_family, every_method, example, full_fit, quick_fit, quick_job
from tests.support.results import pick, value
from tests.support.slicing import Forgetful

KEYS = {
    "individuals": ["person", "parameter"],
    "wtp": ["attribute", "item", "statistic", "unit"],
    "elasticities": ["variable", "item", "with_respect_to"],
}


@every_method
def test_a_scenario_that_changes_nothing_gives_exactly_zero(family, method):
    rows = value(quick_fit(family, method)).rows
    changes = [row for row in rows if row["measure"].startswith("cv") or row["measure"].endswith("_change")]
    assert any(row["mean"] == 0 for row in changes if row["measure"] == "cv")
    assert all(row["mean"] in (0, None) and row["sd"] in (0, None) for row in changes)


@pytest.mark.statistical
@every_family
def test_the_example_scenarios_all_have_a_money_value(family):
    request = example(family).welfare | {"draws": 16}
    results = full_fit(family).welfare(request)
    for scenario in request["scenarios"]:
        assert pick(results, "cv", scenario["name"])["sd"] is not None


@pytest.mark.statistical
@every_family
def test_weights_groups_and_population_add_up(family):
    tables, model = dict(example(family).tables), example(family).model
    number = pl.col(model["person"]).rank("dense") if model.get("person") else pl.int_range(pl.len())
    tables["data"] = tables["data"].with_columns(half=number % 2, survey_weight=1.0 + 2.0 * (number % 2))
    job = quick_job(family, weight="survey_weight")
    if "warmup" in job["estimation"]:
        job["estimation"]["warmup"] = 150
    fit, measure = hicks.fit(job, tables), "cv"
    changes = example(family).welfare["scenarios"][0]["changes"]
    means, totals = (
        value(fit, *changes, group_by="half"),
        value(fit, *changes, group_by="half", population=1000),
    )
    people = tables["data"].unique(model["person"]) if model.get("person") else tables["data"]
    share = people.filter(half=1)["survey_weight"].sum() / people["survey_weight"].sum()
    everyone, even, odd = (pick(means, measure, group=group)["mean"] for group in (None, "0", "1"))
    assert everyone == pytest.approx((1 - share) * even + share * odd)
    assert pick(totals, measure)["mean"] == pytest.approx(1000 * everyone)
    assert pick(totals, measure, group="1")["mean"] == pytest.approx(1000 * share * odd)


@pytest.mark.statistical
@every_family
def test_the_true_model_passes_its_predictive_checks(family):
    p_values = [row["p_value"] for row in full_fit(family).checks().rows]
    assert np.mean([0.005 < p < 0.995 for p in p_values]) >= 0.8


@every_family
@pytest.mark.parametrize("name", KEYS)
def test_a_derived_table_has_rows_or_says_why_not(family, name):
    compute = getattr(quick_fit(family), name)
    if isinstance(registry.family(family).tables[name], str):
        with pytest.raises(hicks.InputError, match=f"has no `{name}`"):
            compute()
    else:
        rows = json.loads(json.dumps(compute().rows, allow_nan=False))
        assert any(row["mean"] is not None for row in rows)
        assert all(list(row)[: len(KEYS[name]) + 2] == [*KEYS[name], "mean", "sd"] for row in rows)


@every_family
def test_a_family_has_pictures_and_words(family):
    model = prepare(quick_job(family), example(family).tables)
    assert model.family.charts(model.problem, quick_fit(family)._posterior)
    assert model.problem.description.endswith(".")
    assert set(model.family.tables) <= set(table_kinds())
    assert callable(model.family.tables["checks"])


@pytest.mark.parametrize("name", ["individuals", "wtp", "checks"])
def test_a_worker_could_compute_a_table_in_slices(name):
    fit = quick_fit("repeated_rum")
    work = Forgetful(lambda: prepare_table(fit._model, fit._posterior, name, {}))
    sliced = json.loads(run(work, time_is_up=lambda: True).documents["results"])
    assert sliced["rows"] == getattr(fit, name)().rows


@every_family
def test_findings_of_the_file_and_of_the_fit_reach_every_result(family, tmp_path):
    tables = dict(example(family).tables)
    (tmp_path / "data.csv").write_text("A survey, by the agency\n\n" + tables["data"].write_csv())
    job = quick_job(family)
    job["estimation"]["max_seconds"] = 1e-9
    fit = hicks.fit(job, tables | {"data": tmp_path / "data.csv"})
    for result in (fit.summary(), value(fit), fit.checks()):
        assert result.findings[0].severity == "serious"
        assert {"not_converged", "rows_left_out"} <= {finding.code for finding in result.findings}
        assert result.warnings == [finding.message for finding in result.findings]
        assert "file_format" not in {finding.code for finding in result.findings}
