import gzip

import polars as pl
import pyreadstat
import pytest

from tests.service.jobs import refusal
from tests.tables.test_labels import MODEL, MODES, coded

TABLE = pl.DataFrame({"id": ["007", "7", "x"], "cost": [1.5, None, -2.25], "trips": [0, 3, 1]})

SAVERS = {
    "csv": lambda path: TABLE.write_csv(path),
    "csv.gz": lambda path: path.write_bytes(
        gzip.compress(TABLE.write_csv(separator=";", decimal_comma=True).encode())
    ),
    "parquet": lambda path: TABLE.write_parquet(path),
    "xlsx": lambda path: TABLE.write_excel(path),
    "json": lambda path: TABLE.write_json(path),
    "dta": lambda path: pyreadstat.write_dta(TABLE, str(path)),
    "sav": lambda path: pyreadstat.write_sav(TABLE, str(path)),
}


@pytest.mark.parametrize("ending", SAVERS)
def test_every_format_uploads_as_the_same_rows(api, tmp_path, ending):
    SAVERS[ending](path := tmp_path / f"survey.{ending}")
    response = api.post("/v1/datasets", files={"file": (path.name, path.read_bytes())})
    dataset = response.json()
    assert (response.status_code, dataset["name"], dataset["n_rows"]) == (201, path.name, 3), dataset
    assert dataset["columns"][1].items() >= {"name": "cost", "type": "number", "missing": 1}.items()
    assert [dataset["columns"][2][key] for key in ("minimum", "median", "maximum")] == [0, 1, 3]
    assert api.json(response.headers["location"] + "/rows")["rows"] == TABLE.to_dicts()
    assert api.json("/v1/datasets", limit=1)["rows"] == [dataset]


def test_labels_stay_with_a_dataset_and_reach_a_joined_model_its_scenarios_and_its_report(api, tmp_path):
    long = coded().with_columns(cost=pl.when(pl.col("task") < 3).then(-99).otherwise("cost"))
    answers = long.filter(chosen=1).select("task", chosen="mode")
    labels = {"mode": MODES, "cost": {-99: "<b>Refused</b>"}}
    pyreadstat.write_sav(
        long.drop("chosen"),
        path := tmp_path / "design.sav",
        column_labels={"cost": "Fare <i>"},
        variable_value_labels=labels,
    )
    design = api.upload(path)
    cost = api.json(f"/v1/datasets/{design}")["columns"][2]
    assert (cost["label"], cost["value_labels"], cost["minimum"]) == (
        "Fare <i>",
        {"-99": "<b>Refused</b>"},
        -99,
    )
    assert cost["commonest"][0] == {"value": -99, "count": 9}
    assert design in api.get("/v1/datasets?format=csv").text

    model = MODEL | {"data": api.upload(answers), "join": design, "join_on": ["task"]}
    model |= {"coefficients": {"cost": "fixed"}, "constants": {"base": 3}}
    job = api.finish({"model": model, "estimation": {"method": "msl"}})
    summary = api.json(f"{job}/summary")
    assert [row["parameter"] for row in summary["rows"]] == ["beta[cost]", "constant[train]", "constant[bus]"]
    assert "labelled_value" in [finding["code"] for finding in summary["findings"]]
    assert api.delete(f"/v1/datasets/{design}").status_code == 409

    welfare = api.finish(
        {"scenarios": [{"name": "s", "changes": [{"remove": [2]}]}], "draws": 20}, f"{job}/welfare"
    )
    assert "bus" in [row["item"] for row in api.json(f"{welfare}/results")["rows"]]
    page = api.get(f"{welfare}/report").text
    assert "Fare &lt;i&gt;</span></td><td>-99</td>" in page
    assert "&lt;b&gt;Refused&lt;/b&gt; (9)" in page
    assert "<b>" not in page


def test_a_form_without_a_file_says_how_to_send_one(api):
    assert "curl -F" in refusal(api.post("/v1/datasets", files={"data": b"a,b\n1,2\n"}), 422)["detail"]
