from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import hicks
from hicks.engine.fit import prepare
from hicks.engine.local import run
from hicks.inference.posterior import Posterior
from hicks.models import registry
from tests.contract.cases import METHODS, every_family, every_method, example, full_fit, quick_fit, quick_job
from tests.support.monte_carlo import (
    assert_recovered,
)
from tests.support.results import by_parameter
from tests.support.slicing import Forgetful


def test_the_suite_covers_the_registry():
    assert {name: list(registry.family(name).methods) for name in registry.NAMES} == METHODS


@every_method
def test_the_seed_alone_decides_the_draws(family, method):
    tables = example(family).tables
    draws = quick_fit(family, method).draws()
    assert hicks.fit(quick_job(family, method), tables, threads=1).draws().equals(draws)
    assert not hicks.fit(quick_job(family, method, seed=2), tables).draws().equals(draws)


@every_method
def test_stopping_and_resuming_changes_nothing(family, method):
    model = prepare(quick_job(family, method), example(family).tables)
    verdict = run(Forgetful(lambda: replace(model)), time_is_up=lambda: True)
    assert model.draws(Posterior.from_arrays(verdict.carried)).equals(quick_fit(family, method).draws())


@every_method
def test_row_order_and_text_ids_change_nothing(family, method):
    job = quick_job(family, method)
    tables = {
        role: t.sample(fraction=1.0, shuffle=True, seed=3) for role, t in example(family).tables.items()
    }
    if person := job["model"].get("person"):
        tables["data"] = tables["data"].with_columns(pl.format("respondent {}", person).alias(person))
    assert hicks.fit(job, tables).draws().equals(quick_fit(family, method).draws())


@every_method
def test_the_units_of_a_covariate_change_only_its_own_parameters(family, method):
    job, tables = quick_job(family, method), dict(example(family).tables)
    fields = ("covariates", "person_covariates", "coefficients")
    named = [column for field in fields for column in job["model"].get(field, [])]
    column = next(c for c in named if tables["data"][c].dtype.is_numeric() and c != job["model"].get("price"))
    # A power of two leaves standardised values the same to the last bit, so even short chains must agree.
    tables["data"] = tables["data"].with_columns(pl.col(column) * 1024.0)
    before, after = quick_fit(family, method).draws(), hicks.fit(job, tables).draws()
    moved = [name for name in before.columns if not np.allclose(before[name], after[name], 1e-5, 1e-8)]
    assert moved
    assert all(column in name for name in moved)
    assert any(np.allclose(before[name], 1024 * after[name], rtol=1e-5) for name in moved)


@pytest.mark.statistical
@every_family
def test_the_example_converges_on_the_values_that_generated_it(family):
    rows = by_parameter(full_fit(family))
    assert full_fit(family).summary().converged
    assert example(family).truth
    assert_recovered(rows, example(family).truth)


@every_family
def test_the_filled_in_request_reproduces_the_draws(family):
    fit = quick_fit(family)
    assert hicks.fit(fit.request, example(family).tables).draws().equals(fit.draws())


@every_family
def test_an_unknown_column_is_refused_with_the_nearest_name(family):
    job = quick_job(family)
    field = next(name for name in ("choice", "trips", "count", "quantity") if name in job["model"])
    column = job["model"][field]
    with pytest.raises(hicks.InputError, match=f"Did you mean `{column}`") as raised:
        hicks.fit(quick_job(family, **{field: column + "x"}), example(family).tables)
    assert raised.value.pointer == f"/model/{field}"
