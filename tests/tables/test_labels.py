"""A file with labelled codes gives the results of one that holds the labels themselves."""

import json
import re

import numpy as np
import polars as pl
import pyreadstat
import pytest

import hicks
from hicks.engine.estimation import Model, Source
from hicks.models import registry
from hicks.tables.cells import as_labels
from hicks.tables.labelling import item_codes, with_names
from hicks.tables.shaping import shape
from hicks.tables.table import natural_order
from hicks.welfare.counterfactual import apply_scenario
from schemas.datasets import Variable
from schemas.jobs import JobRequest
from schemas.scenarios import WelfareRequest
from tests.support.results import by_parameter
from tests.tables.specs import SITES, TRIPS, VISITS, Spec, choices

MODES, BRANDS = {1: "train", 2: "bus", 3: "car"}, {1: "Metro", 2: "Acme", 3: "City"}
MODEL = {"family": "mixed_logit", "task": "task", "alternative": "mode", "choice": "chosen", "price": "cost"}


def coded():
    rng, row = np.random.default_rng(1), np.arange(600)
    cost, brand = rng.uniform(1, 5, 600), rng.integers(1, 4, 600)
    utility = ((brand == 2) - cost + rng.gumbel(size=600)).reshape(-1, 3)
    chosen = (utility == utility.max(axis=1, keepdims=True)).ravel()
    columns = {"task": row // 3, "mode": row % 3 + 1, "chosen": chosen, "cost": cost, "brand": brand}
    return pl.DataFrame(columns).cast(pl.Float64)


@pytest.fixture(scope="module")
def stata(tmp_path_factory):
    labels = {"mode": MODES, "brand": BRANDS, "chosen": {0: "Not chosen", 1: "Chosen"}}
    pyreadstat.write_dta(
        coded(), path := tmp_path_factory.mktemp("files") / "a.dta", variable_value_labels=labels
    )
    return {in_cells: hicks.read(path, value_labels=in_cells) for in_cells in (False, True)}


def fitted(data, **fields):
    return hicks.fit({"model": MODEL | fields, "estimation": {"method": "msl", "seed": 1}}, data)


def results(data, bus, car, acme):
    fit = fitted(
        data,
        coefficients={"cost": "fixed", "brand": {"base": acme}, "by_bus": "fixed"},
        constants={"base": car},
        derived={"by_bus": f"cost * (mode == {bus!r})"},
    )
    changes = [
        {"column": "brand", "set": acme, "alternatives": [bus]},
        {"remove": [car], "where": f"brand != {acme!r}"},
    ]
    rows = fit.welfare({"scenarios": [{"name": "s", "changes": changes}], "draws": 20}).rows
    estimates = {name: row["estimate"] for name, row in by_parameter(fit).items()}
    return estimates | {(row["measure"], row["item"]): row["estimate"] for row in rows}


def test_a_request_may_use_codes_or_labels_and_results_show_labels(stata):
    words = coded().with_columns(pl.col("mode").replace_strict(MODES), pl.col("brand").replace_strict(BRANDS))
    expected = results(words, "bus", "car", "Acme")
    assert {"constant[train]", "beta[brand=Metro]"} <= expected.keys()
    for data in stata.values():
        assert results(data, "bus", "car", "Acme") == pytest.approx(expected, abs=1e-5)
        assert results(data, 2, 3, 2) == pytest.approx(expected, abs=1e-5)


def test_a_fully_labelled_column_is_not_taken_for_a_number_in_silence(stata):
    def summary(**fields):
        found = fitted(stata[False], coefficients={"cost": "fixed", "brand": "fixed"}, **fields).summary()
        alarms = [finding for finding in found.findings if finding.code == "labelled_number"]
        return [row["parameter"] for row in found.rows][1:], alarms

    names, (finding,) = summary()
    assert (names, finding.severity) == (["beta[brand]"], "serious")
    assert '"categorical": ["brand"]' in finding.message
    assert summary(categorical=["brand"]) == (["beta[brand=Acme]", "beta[brand=City]"], [])
    assert summary(real_values={"brand": "all"}) == (["beta[brand]"], [])


def test_other_data_without_labels_are_read_with_those_of_the_fit(stata):
    fit = fitted(
        stata[False], coefficients={"cost": "fixed", "brand": "fixed"}, categorical=["brand"], constants=True
    )
    request = {
        "scenarios": [{"name": "s", "changes": [{"remove": ["bus"]}]}],
        "draws": 20,
        "target": "sample",
    }
    other = fit.welfare(request | {"data": "other"}, {"other": coded()})
    assert [row["estimate"] for row in other.rows] == [row["estimate"] for row in fit.welfare(request).rows]


@pytest.mark.parametrize("family", registry.NAMES)
def test_every_family_takes_codes_in_its_spec_and_its_scenarios_and_shows_labels(family):
    example = hicks.example(family)
    spec = JobRequest(model=example.model).model
    key = spec.layout().item or spec.tariff
    names = sorted(set(as_labels(example.tables["data"][key])), key=natural_order)
    codes = {name: 101 + i for i, name in enumerate(names)}
    variable = Variable(value_labels={str(code): f"{name}!" for name, code in codes.items()})

    def prepared(recode, codebook):
        """The example, with every label of its tables and requests replaced."""
        text = json.dumps([example.model, example.welfare])
        for name in names:
            text = re.sub(rf"""(["']){re.escape(name)}\1""", rf"\g<1>{recode[name]}\1", text)
        model, welfare = json.loads(text)
        frames = {
            role: frame.with_columns(as_labels(frame[key]).replace_strict(recode)) if key in frame else frame
            for role, frame in example.tables.items()
        }
        sources = {role: Source(frame, "", [], codebook) for role, frame in frames.items()}
        model = Model.prepare(JobRequest(model=model), sources)
        request = with_names(WelfareRequest(**welfare), item_codes(model.request.model, model.codebooks))
        changed = [apply_scenario(model.request.model, model.tables, each, "") for each in request.scenarios]
        numbers = [each.tables["data"].frame.drop(key).rows() for each in changed]
        return model.problem.names, numbers, [each.removed.tolist() for each in changed]

    assert prepared(codes, {key: variable}) == prepared({name: f"{name}!" for name in names}, {})


def test_the_opt_out_and_nests_may_be_given_by_code(stata):
    def model(**fields):
        request = JobRequest(model=MODEL | {"data": "d", "coefficients": {"cost": "fixed"}, **fields})
        data = stata[False]
        return Model.prepare(request, {"data": Source(data, "", [], data.codebook)})

    assert "constant[car]" in model(opt_out=3).problem.names
    assert model(nests={"1": [1, "bus"]}).request.model.nests == {"1": ["train", "bus"]}


def labelled(**columns):
    return {
        name: Variable(value_labels={str(k): v for k, v in labels.items()})
        for name, labels in columns.items()
    }


def test_a_wide_files_columns_may_be_named_by_code_or_by_label():
    codebooks = {"data": labelled(choice={1: "bus", 2: "car"})}
    for first, second in (("1", "2"), ("bus", "car")):
        data = pl.DataFrame(
            {"id": [1, 2], "choice": [2, 1], f"price_{first}": [1, 2], f"price_{second}": [3, 4]}
        )
        frame = shape(Spec(wide=True), {"data": data}, codebooks=codebooks)[0]["data"].frame
        assert frame.select("alt", "price").filter(frame["choice"] == 1).rows() == [("car", 3), ("bus", 2)]


def test_wide_columns_that_code_one_label_differently_are_gathered_by_label():
    data = pl.DataFrame({"id": [1], "choice": [1], "brand_1": [1], "brand_2": [1]})
    codebooks = {"data": labelled(brand_1={1: "Acme"}, brand_2={1: "Metro"})}
    tables, _ = shape(Spec(wide=True, reads=["brand"]), {"data": data}, codebooks=codebooks)
    assert tables["data"].frame["brand"].to_list() == ["Acme", "Metro"]


def test_a_choice_may_be_labelled_yes_and_no_or_hold_the_alternatives_code():
    flags = choices()["choice"]
    for choice, labels in ((2 - flags, {1: "Yes", 2: "No"}), ([1, 1, 2, 2, 2, 2, 1, 1], {})):
        codebooks = {"data": labelled(alt={1: "bus", 2: "car"}, choice=labels)}
        tables, _ = shape(Spec(), {"data": choices(alt=[1, 2] * 4, choice=choice)}, codebooks=codebooks)
        assert tables["data"].frame["choice"].to_list() == flags.to_list()


@pytest.mark.parametrize("role", ["data", "sites"])
def test_sites_are_matched_whichever_table_has_the_labels(role):
    spec = Spec(**VISITS, derived={"miles": "miles + fee"}, site_reads=["depth"])
    codebooks = {role: labelled(alt={1: "Storm", 2: "Clear"})}
    tables, _ = shape(spec, {"data": TRIPS, "sites": SITES}, codebooks=codebooks)
    assert tables["data"].frame.select("alt", "miles").rows()[:2] == [("Storm", 10), ("Clear", 25)]


def test_labels_that_repeat_or_look_like_codes_stay_apart():
    codebooks = {"data": labelled(age={30: "Other", 60: "Other"}, price={1: "2", 2: "1"})}
    data = shape(Spec(), {"data": choices(price=[1, 2] * 4)}, codebooks=codebooks)[0]["data"]
    assert data.labels("age").names == ["Other (30)", "Other (60)"]
    assert data.labels("price").names == ["2 (1)", "1 (2)"]


def test_a_factor_is_categories_with_its_first_level_as_the_base():
    source = Source(coded(), "", [], {"brand": Variable(levels=["3", "1", "2"])})
    request = JobRequest(model=MODEL | {"data": "d", "coefficients": {"cost": "fixed", "brand": "fixed"}})
    assert Model.prepare(request, {"data": source}).problem.names[1:] == ["beta[brand=1]", "beta[brand=2]"]
