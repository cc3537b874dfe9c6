"""Whatever is uploaded or written in an expression, the answer is a success or a 4xx that says why."""

import numpy as np
import pytest

from tests.contract.cases import example
from tests.tables.dialects import SAVERS
from tests.tables.noise import damaged_copies, random_expressions

SIGNATURES = [
    b"",
    b"\xff\xfe",
    b"\x1f\x8b",
    b"PK\x03\x04",
    b"PAR1\x15",
    b"\xd0\xcf\x11\xe0",
    b"<stata_dta>",
    b"$FL2",
    b"[{",
]


def is_refusal(response):
    return response.status_code in (413, 422) and response.json()["detail"].endswith((".", "?"))


@pytest.mark.parametrize("signature", SIGNATURES)
def test_random_bytes_are_refused(api, signature):
    content = signature + np.random.default_rng(1).bytes(3000)
    assert is_refusal(api.post("/v1/datasets", content=content))


@pytest.mark.parametrize("dialect", ["plain", "excel_german", "excel_unicode", "r_table", "old_mac"])
def test_a_damaged_file_is_stored_or_refused(api, tmp_path, dialect):
    SAVERS[dialect](example("mixed_logit").tables["data"].head(8), tmp_path / "whole")
    for content in damaged_copies(np.random.default_rng(2), (tmp_path / "whole").read_bytes(), 12):
        response = api.post("/v1/datasets", content=content)
        if response.status_code == 201:
            assert api.get(response.headers["location"] + "/rows").status_code == 200
            api.delete(response.headers["location"])
        else:
            assert is_refusal(response)


def test_query_options_settle_what_a_file_leaves_in_doubt(api):
    content = "id;x;y\n1;1,234;-99\n2;950;-98\n"
    assert "`decimal`" in api.post("/v1/datasets", content=content).json()["detail"]
    stored = api.post("/v1/datasets", content=content, params={"decimal": ",", "missing": ["-99", "-98"]})
    assert "Read decimal commas in `x`." in stored.json()["notes"]
    assert api.json(stored.headers["location"] + "/rows")["rows"][0] == {"id": 1, "x": 1.234, "y": None}


def test_random_expressions_are_accepted_or_refused(api):
    job, columns = api.example(), example("mixed_logit").tables["data"].columns
    model, statuses = job["model"], set()
    for number, text in enumerate(random_expressions(np.random.default_rng(3), columns, 120)):
        as_covariate = {"derived": {"odd": text}, "coefficients": model["coefficients"] | {"odd": "fixed"}}
        changed = {"where": text} if number % 2 else as_covariate
        response = api.post("/v1/jobs/validate", json=job | {"model": model | changed})
        assert response.status_code == 200 or is_refusal(response), text
        statuses.add(response.status_code)
    assert statuses == {200, 422}
