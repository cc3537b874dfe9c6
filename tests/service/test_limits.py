"""Each limit answers by name, from an API whose memory is capped."""

import gzip
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import polars as pl
import pytest

from tests.contract.cases import example
from tests.service.jobs import ENDLESS, SHORT, refusal, under_way
from tests.support.disks import filled, small_disk
from tests.support.service import eventually, serving

LIMITS = {"max_upload_bytes": 8_000_000, "max_decompressed_bytes": 20_000_000, "max_rows": 200_000}
LIMITS |= {"max_parameters": 100, "max_queued_jobs": 3, "max_result_rows": 1000}
LIMITS |= {"api_memory_bytes": 600_000_000}


@pytest.fixture(scope="module")
def temporary(tmp_path_factory):
    """The service's temporary folder: a disk of its own, if one can be mounted."""
    folder = tmp_path_factory.mktemp("temporary")
    with ExitStack() as mounted:
        with suppress(pytest.skip.Exception):
            mounted.enter_context(small_disk(folder, 200))
        yield folder


@pytest.fixture(scope="module")
def service(temporary, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", str(temporary))
        with serving(tmp_path_factory.mktemp("limits"), slice_seconds=0.2, **LIMITS) as running:
            patch.undo()
            running.api.finish(running.api.example(name="stored", **SHORT))
            yield running


def names(response, status, limit):
    return f"HICKS_{limit.upper()}" in refusal(response, status)["detail"]


def test_an_upload_is_bounded_whether_or_not_it_declares_its_length(api):
    assert names(api.post("/v1/datasets", content=b"1," * 5_000_000), 413, "max_upload_bytes")
    assert names(api.post("/v1/datasets", content=iter([b"1," * 500_000] * 10)), 413, "max_upload_bytes")
    assert names(api.post("/v1/datasets", files={"file": b"1," * 5_000_000}), 413, "max_upload_bytes")


def test_a_small_file_that_expands_past_memory_is_refused(api):
    bomb = gzip.compress(b"1,2\n" * 2_500_000) * 200
    assert names(api.post("/v1/datasets", content=bomb), 413, "max_decompressed_bytes")


def test_rows_and_columns_are_bounded(api):
    wide = ",".join(f"c{i}" for i in range(20_000)) + "\n" + ",".join("1" * 20_000) + "\n"
    for content, limit in (("a,b\n" + "1,2\n" * 300_000, "max_rows"), (wide, "max_columns")):
        response = api.post("/v1/datasets", content=content)
        assert response.status_code in (413, 422)
        assert names(response, response.status_code, limit)


def test_json_is_bounded_in_size_and_depth(api):
    assert names(api.post("/v1/jobs", json={"name": "x" * 9_000_000}), 413, "max_json_bytes")
    for depth in (40, 500_000):
        assert names(api.post("/v1/jobs", content="[" * depth + "]" * depth), 422, "max_json_depth")


def test_the_size_of_a_model_is_bounded(api):
    assert names(api.post("/v1/jobs", json=api.example(chains=10**9)), 422, "max_chains")
    assert names(api.post("/v1/jobs", json=api.example(chains=32, draws=10**6)), 422, "max_job_bytes")
    job = api.example()
    long = job | {"model": job["model"] | {"where": "1 + " * 5000 + "1 > 0"}}
    assert names(api.post("/v1/jobs", json=long), 422, "max_expression_length")
    data, rng = example("mixed_logit").tables["data"], np.random.default_rng(1)
    extra = {f"x{i}": rng.normal(size=len(data)).round(2) for i in range(15)}
    job["model"] |= {"data": api.upload(data.with_columns(**extra)), "correlated": True}
    job["model"]["coefficients"] |= dict.fromkeys(extra, "normal")
    assert names(api.post("/v1/jobs", json=job), 422, "max_parameters")


def test_scenarios_are_bounded(api):
    request = {"scenarios": [{"name": str(i), "changes": []} for i in range(201)]}
    assert names(api.post("/v1/jobs/latest:stored/welfare", json=request), 422, "max_scenarios")
    request = {"scenarios": request["scenarios"][:50], "group_by": "area"}
    assert names(api.post("/v1/jobs/latest:stored/welfare", json=request), 422, "max_result_rows")


def test_a_project_may_queue_only_so_many_jobs(api):
    jobs = [api.submit(api.example(**ENDLESS)) for _ in range(3)]
    response = api.post("/v1/jobs", json=api.example(**SHORT))
    for job in jobs:
        api.delete(job)
    assert names(response, 429, "max_queued_jobs")
    assert response.headers["retry-after"]
    api.finish(api.example(**SHORT))


def test_a_full_store_refuses_new_work_pauses_old_work_and_loses_nothing(service, api):
    store, summary = service.redis(), api.json("/v1/jobs/latest:stored/summary")
    original, job = store.config_get("maxmemory")["maxmemory"], api.example(**SHORT)
    progress = under_way(api, running := api.submit(api.example(**ENDLESS)))["progress"]
    try:
        for share in (1.1, 0.5):
            store.config_set("maxmemory", int(share * store.info("memory")["used_memory"]))
            assert "Delete jobs" in refusal(api.post("/v1/jobs", json=job), 507)["detail"]
            refusal(api.post("/v1/datasets", content=pl.DataFrame({"a": [1]}).write_csv()), 507)
            assert api.json("/v1/jobs/latest:stored/summary") == summary
            assert api.json("/v1/jobs/latest:stored/summary", level=share / 2)["level"] == share / 2
        progress = eventually(lambda: "store is full" in (seen := api.json(running))["message"] and seen)[
            "progress"
        ]
    finally:
        store.config_set("maxmemory", original)
    under_way(api, running, progress)
    assert api.delete(running).status_code == 204
    assert store.info("stats")["evicted_keys"] == 0


def test_the_apis_memory_is_bounded_as_a_whole_and_small_requests_go_on_meanwhile(service, api):
    job = api.example(**SHORT)
    data = example("mixed_logit").tables["data"]
    many = pl.concat(data.with_columns(pl.col("commuter") + 1000 * copy) for copy in range(25))
    derived = {f"x{i}": f"minutes * {i + 2} + cost ** 2" for i in range(90)}
    model = job["model"] | {"data": api.upload(many), "derived": derived, "correlated": False}
    model["coefficients"] = model["coefficients"] | dict.fromkeys(derived, "fixed")
    with service.api_memory() as samples, ThreadPoolExecutor(3) as pool:
        hungry = [pool.submit(api.post, "/v1/jobs/validate", json={"model": model}) for _ in range(3)]
        assert api.json("/v1/jobs/latest:stored/summary")["rows"]
        assert all(names(each.result(), 413, "api_memory_bytes") for each in hungry)
    assert 0.25 < (max(samples) - samples[0]) / LIMITS["api_memory_bytes"] < 1.25
    assert api.post("/v1/jobs/validate", json=job).status_code == 200


def test_a_full_temporary_folder_refuses_uploads_and_nothing_else(api, temporary):
    if not temporary.is_mount():
        pytest.skip("This test mounts a tmpfs, which takes root on Linux.")
    table = example("mixed_logit").tables["data"].write_csv().encode()
    with filled(temporary, leaving=len(table) // 2):
        for upload in ({"content": table}, {"files": {"file": table * 8}}, {"content": gzip.compress(table)}):
            assert "TMPDIR" in refusal(api.post("/v1/datasets", **upload), 507)["detail"]
        assert api.get("/v1/jobs/latest:stored/draws").status_code == 200
    assert api.post("/v1/datasets", content=table).status_code == 201
    assert eventually(lambda: not list(temporary.glob("hicks-*")), 30)
