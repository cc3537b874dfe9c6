import json

import polars as pl
import pytest

from tests.contract.cases import example
from tests.service.jobs import SHORT, refusal
from tests.support.service import Api, serving


def test_without_keys_a_web_page_cannot_drive_the_service(api, service):
    refusal(api.get("/v1/jobs", headers={"Host": "rebound.example"}), 403)
    refusal(api.get("/", headers={"Host": "127.0.0.1.rebound.example"}), 403)
    for origin in ("https://elsewhere.example", "null", "http://127.0.0.1:1"):
        refusal(api.post("/v1/datasets", content="a,b\n1,2\n", headers={"Origin": origin}), 403)
    assert api.get("/v1/jobs", headers={"Origin": service.address}).status_code == 200
    allowed = api.get("/v1/jobs", headers={"Origin": "https://dashboards.example"})
    assert allowed.headers["access-control-allow-origin"] == "https://dashboards.example"


def test_a_public_address_is_refused_without_keys(service, tmp_path):
    refused = service.hicks("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert refused.returncode == 1
    assert "hicks keys create" in refused.stderr


@pytest.fixture(scope="module")
def guarded():
    with serving() as service:
        arguments = {
            "water": ["water"],
            "board": ["water", "--read-only"],
            "roads": ["roads", "--label", "leaver"],
        }
        yield (
            service,
            {name: service.hicks("keys", "create", *a).stdout.strip() for name, a in arguments.items()},
        )


def holder(guarded, name):
    service, keys = guarded
    return Api(service.address, headers={"Authorization": f"Bearer {keys[name]}"})


@pytest.fixture(scope="module")
def water_job(guarded):
    with holder(guarded, "water") as water:
        job = water.example(name="tariff", **SHORT)
        job["model"]["data"] = water.upload(example("mixed_logit").tables["data"])
        water.post("/v1/jobs", json=job, headers={"Idempotency-Key": "shared"})
        return job, water.finish(job)


def test_every_route_but_health_needs_a_key(guarded):
    api = guarded[0].api
    for path, operations in api.json("/openapi.json")["paths"].items():
        for method in operations:
            response = api.request(method, path, headers={"Authorization": "Bearer wrong"})
            assert response.status_code == (200 if path.startswith("/health") else 401), path
    assert api.get("/").headers["www-authenticate"].startswith("Basic")


def test_a_read_only_key_reads_as_a_basic_password_and_cannot_write(guarded, water_job):
    with Api(guarded[0].address, auth=("anyone", guarded[1]["board"])) as board:
        assert board.json("/v1/jobs/latest:tariff/summary")["rows"]
        refusal(board.post("/v1/jobs", json=water_job[0]), 403)
        refusal(board.delete(water_job[1]), 403)


def test_a_project_cannot_see_or_detect_anothers_work(guarded, water_job):
    job, address = water_job
    real = {"datasets": job["model"]["data"], "jobs": address.rpartition("/")[2]}
    with holder(guarded, "roads") as roads:
        for path, operations in roads.json("/openapi.json")["paths"].items():
            for method in operations if "{id}" in path else []:
                body = {"scenarios": [{"name": "s", "changes": []}]} if path.endswith("welfare") else None
                query = {"zero": "x"} if path.endswith("factor") else None
                answers = {
                    refusal(roads.request(method, path.format(id=id), json=body, params=query), 404)[
                        "detail"
                    ].replace(id, "")
                    for id in (real[path.split("/")[2]], "f" * 24)
                }
                assert len(answers) == 1
        assert roads.json("/v1/jobs")["total"] == roads.json("/v1/datasets")["total"] == 0
        refusal(roads.get("/v1/jobs/latest:tariff"), 404)
        refusal(roads.get("/v1/comparison", params={"job": [real["jobs"]] * 2}), 404)
        response = roads.post("/v1/jobs", json=job, headers={"Idempotency-Key": "shared"})
        assert "There is no dataset" in refusal(response, 422)["detail"]


def test_neither_keys_nor_cells_reach_the_log_and_only_hashes_are_stored(guarded, water_job):
    service, keys = guarded
    with holder(guarded, "water") as water:
        dataset = water.upload(
            example("mixed_logit").tables["data"].with_columns(choice_text=pl.lit("secret-cell"))
        )
        job = water_job[0] | {"model": water_job[0]["model"] | {"data": dataset, "weight": "choice_text"}}
        response = water.post("/v1/jobs", json=job)
    assert response.status_code == 422
    stored = b"".join(path.read_bytes() for path in (service.data_dir / "store").rglob("*") if path.is_file())
    assert not any(key in service.log or key.encode() in stored for key in keys.values())
    assert "secret-cell" not in service.log
    entries = [json.loads(line) for line in service.log.splitlines()]
    assert any(entry.get("job_id") and entry.get("request_id") for entry in entries)


def test_a_revoked_key_is_refused_at_once(guarded):
    service, _ = guarded
    key = service.hicks("keys", "create", "roads", "--label", "visitor").stdout.strip()
    assert service.api.get("/v1/jobs", auth=("", key)).status_code == 200
    listed = service.hicks("keys", "list").stdout
    assert key not in listed
    [id] = [line.split()[0] for line in listed.splitlines() if "visitor" in line]
    assert service.hicks("keys", "revoke", id).returncode == 0
    refusal(service.api.get("/v1/jobs", auth=("", key)), 401)
