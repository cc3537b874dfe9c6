"""Reports and workbooks, and the routes that say what to ask next."""

import html
import io
import re
import zipfile

import polars as pl
import pytest

import hicks
from tests.service.jobs import refusal

FORMULAS = ["=1+1", "@SUM(A1)", "{=A1}", "<r><t>x</t></r></si><si><r><t>y</t></r>", "http://a.example"]


def text_of(api, job):
    page = re.sub(r"<style>.*?</style>|<pre>.*?</pre>", "", api.get(f"{job}/report").text, flags=re.S)
    return " ".join(html.unescape(re.sub(r"</?code>", "", page)).split())


def sheets_of(response):
    return pl.read_excel(io.BytesIO(response.content), sheet_id=0, infer_schema_length=None)


@pytest.fixture(scope="module")
def table():
    table = hicks.example("mixed_logit").tables["data"].filter(pl.col("commuter") <= 80)
    return table.with_columns(minutes=pl.when(pl.int_range(pl.len()) != 1).then("minutes").otherwise(999))


@pytest.fixture(scope="module")
def fitted(service, table):
    """The first suggestion for a file that has a code among its numbers."""
    api = service.api
    dataset = api.post("/v1/datasets", files={"file": ("rides.csv", table.write_csv())}).json()
    model = api.post(f"/v1/datasets/{dataset['id']}/suggest").json()["rows"][0]["model"]
    model |= {
        "units": {"money": "CHF", "period": "ride"},
        "derived": {"cost": "cost", "late": "minutes > 40"},
    }
    return api.finish({"model": model, "estimation": {"method": "msl", "seed": 77}})


@pytest.fixture(scope="module")
def valued(service, fitted):
    scenarios = [{"name": name, "changes": [{"column": "cost", "add": 1.5}]} for name in FORMULAS]
    request = {
        "scenarios": scenarios,
        "group_by": "area",
        "population": 2000,
        "draws": 20,
        "individuals": True,
    }
    return service.api.finish(request, f"{fitted}/welfare")


def test_suggesting_refuses_what_does_not_exist(api, fitted):
    dataset = api.json(fitted)["request"]["model"]["data"]
    assert "no dataset" in refusal(api.post("/v1/datasets/none/suggest"), 404)["detail"]
    problem = refusal(api.post(f"/v1/datasets/{dataset}/suggest", json={"family": "mixed"}), 422)
    assert problem["errors"][0]["pointer"] == "/family"


def test_the_options_of_a_scenario_are_those_that_the_model_takes(api, fitted):
    options = api.json(f"{fitted}/scenario-options")
    assert options["alternatives"] == ["bus", "car", "train"]
    assert (options["columns"], options["groups"]) == (["cost", "minutes", "crowded"], ["area"])
    assert list(options["changes"]) == ["column", "remove", "new_alternative"]
    assert {"baseline", "site_effects"} & set(options["json_schema"]["properties"]) == {"baseline"}


def test_units_label_results_and_change_no_comparison(api, fitted, valued):
    assert api.json(f"{fitted}/wtp")["rows"][0]["unit"] == "CHF per unit of the attribute"
    assert api.json(f"{valued}/results", measure="cv")["rows"][0]["unit"] == "CHF per ride"
    request = api.json(fitted)["request"]
    smaller = api.finish(request | {"model": request["model"] | {"units": None, "constants": False}})
    rows = api.json("/v1/comparison", job=[job.rpartition("/")[2] for job in (fitted, smaller)])["rows"]
    assert 2 in [row["lr_df"] for row in rows]


def test_an_estimations_report_is_titled_by_its_data_and_warns_before_it_gives_numbers(api, fitted):
    text = text_of(api, fitted)
    order = ["<h1>Mixed logit model of rides.csv", "Do not quote", "999", "Willingness to pay", "in CHF per"]
    order += ["Elasticities", "Effect of cost on utility", "Appendix", "Train (2009)", "<dd>77</dd>"]
    places = [text.index(words, text.index("<h1>")) for words in order]
    assert places == sorted(places)
    own = next(row for row in api.json(f"{fitted}/elasticities")["rows"] if row["variable"] == "cost")
    printed = re.search(r"cost of bus</td><td[^>]*>Demand for bus</td><td><strong>(.*?)</strong>", text)[1]
    assert float(printed) == pytest.approx(own["estimate"], abs=(own["upper"] - own["lower"]) / 8)


def test_a_welfare_report_gives_the_total_and_each_groups_sample(api, valued, table):
    text = text_of(api, valued)
    assert "A loss of 3,000 CHF per ride." in text
    assert "a population of 2,000, represented by the 80 people in rides.csv" in text
    for area, count in table.group_by("area").agg(pl.n_unique("commuter")).rows():
        assert f'{area}</td><td>{count}</td><td class="text flag">Loses' in text
    assert not re.search(r"\de-\d|price units", text.partition("Appendix")[0])


def test_a_workbook_has_the_findings_first_and_the_same_numbers_as_each_table(api, fitted):
    sheets = sheets_of(response := api.get(f"{fitted}/workbook"))
    assert list(sheets)[:2] == ["findings", "summary"]
    assert sheets["findings"].row(0)[:2] == ("serious", "missing_code")
    for name, column in {"summary": "estimate", "wtp": "lower", "predictions": "probability"}.items():
        expected = [row[column] for row in api.json(f"{fitted}/{name}")["rows"]]
        assert sheets[name][column].to_list() == pytest.approx(expected, rel=1e-12)
    assert {"elasticities", "checks", "influence", "draws"} <= set(sheets)
    assert "No sheet for individuals" in sheets["about"]["fact"]
    assert (
        api.get(f"{fitted}/workbook", headers={"If-None-Match": response.headers["etag"]}).status_code == 304
    )


def test_text_in_a_workbook_never_becomes_a_formula_a_link_or_markup(api, valued):
    sheets = sheets_of(response := api.get(f"{valued}/workbook"))
    assert list(sheets) == ["findings", "results", "individuals", "about"]
    assert sheets["results"]["scenario"].unique(maintain_order=True).to_list() == FORMULAS
    with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
        assert not any(re.search(rb"<f[ >]|<hyperlink", archive.read(name)) for name in archive.namelist())
