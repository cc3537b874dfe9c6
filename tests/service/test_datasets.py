import gzip

import polars as pl
import pyreadstat
import pytest

from tests.service.jobs import refusal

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
    assert dataset["columns"][1] == {"name": "cost", "type": "number", "missing": 1}
    assert api.json(response.headers["location"] + "/rows")["rows"] == TABLE.to_dicts()
    assert api.json("/v1/datasets", limit=1)["rows"] == [dataset]


def test_a_form_without_a_file_says_how_to_send_one(api):
    assert "curl -F" in refusal(api.post("/v1/datasets", files={"data": b"a,b\n1,2\n"}), 422)["detail"]
