"""What any release stored opens, whole, in this one."""

import numpy as np
import pytest

from hicks.store.codec import decode_arrays, encode_arrays
from hicks.store.errors import NewerFormatError
from hicks.version import STORE_FORMAT
from tests.service import snapshot
from tests.service.jobs import draws_of, refusal
from tests.support.service import Api, serving

NEWER = STORE_FORMAT + 1


@pytest.fixture(scope="module", params=range(1, STORE_FORMAT + 1))
def opened(request):
    stored = snapshot.read(request.param)
    with serving() as service, Api(service.address, auth=("", stored["key"])) as api:
        snapshot.restore(service.redis(), stored["values"])
        yield service, api, stored


def test_stored_results_read_as_they_did_and_agree_with_the_stored_draws(opened):
    _, api, stored = opened
    for address, answer in stored["answers"].items():
        now = api.json(address)
        rows = [
            {name: new[name] for name in old} for old, new in zip(answer["rows"], now["rows"], strict=True)
        ]
        assert {name: now[name] for name in answer} | {"rows": rows} == answer
        assert [finding["message"] for finding in now["findings"]] == answer["warnings"]
        if address.endswith("/summary"):
            medians = draws_of(api, address.removesuffix("/summary")).drop("chain", "draw").median()
            stored_medians = {row["parameter"]: row["median"] for row in answer["rows"]}
            assert medians.row(0, named=True) == pytest.approx(stored_medians)


def test_a_job_that_was_in_mid_slice_finishes(opened):
    _, api, stored = opened
    assert api.ended(stored["unfinished"])["status"] == "succeeded"
    assert draws_of(api, stored["unfinished"]).height == 100


def test_every_samplers_stored_checkpoint_continues(opened):
    _, api, stored = opened
    jobs = [
        address.removesuffix("/summary")
        for address, a in stored["answers"].items()
        if "chains" in a.get("fit", {})
    ]
    continued = {(api.json(job)["family"], api.json(job)["request"]["estimation"]["method"]) for job in jobs}
    sampled = {(a["family"], a["method"]) for a in stored["answers"].values() if "rhat" in a["rows"][0]}
    assert continued == sampled != set()
    for job in jobs:
        before = draws_of(api, job)
        api.post(f"{job}/extend")
        assert api.ended(job)["status"] == "succeeded"
        after = draws_of(api, job)
        assert after.height == 2 * before.height
        kept = after.join(before.select("chain", "draw"), on=["chain", "draw"], maintain_order="left")
        if api.json(job)["request"]["model"]["weight"] is None:
            assert kept.equals(before)
        else:  # The correction for rounded weights is made again, which moves all draws together.
            assert all(np.corrcoef(kept[name], before[name])[0, 1] > 0.98 for name in before.columns)


def test_a_newer_format_is_refused_by_name(opened):
    service, api, stored = opened
    store, job = service.redis(), api.json(stored["unfinished"])
    dataset = job["request"]["model"]["data"]
    for key, address in {
        f"hicks:job:{job['id']}": job["links"]["self"],
        f"hicks:project:default:dataset:{dataset}": f"/v1/datasets/{dataset}",
    }.items():
        version = store.hget(key, "format")
        store.hset(key, "format", NEWER)
        assert f"format version {NEWER}" in refusal(api.get(address), 409)["detail"]
        store.hset(key, "format", version)
    store.set("hicks:format", NEWER)
    assert f"format version {NEWER}" in service.hicks("keys", "list").stderr
    store.set("hicks:format", STORE_FORMAT)


def test_arrays_from_a_newer_format_are_refused_by_name():
    encoded = bytearray(encode_arrays({"x": np.arange(3.0)}))
    assert decode_arrays(bytes(encoded))["x"].tolist() == [0, 1, 2]
    encoded[4] = NEWER
    with pytest.raises(NewerFormatError, match=f"format version {NEWER}"):
        decode_arrays(bytes(encoded))


def test_a_stored_estimation_gives_new_welfare_and_tables(opened):
    _, api, stored = opened
    for address, answer in stored["answers"].items():
        if address.endswith("/summary") and answer["family"] in ("block_rate", "mdcev"):
            job = address.removesuffix("/summary")
            request = api.json(f"/v1/families/{answer['family']}")["example_welfare"] | {"draws": 8}
            for result in (f"{api.finish(request, f'{job}/welfare')}/results", f"{job}/elasticities"):
                assert api.json(result)["rows"][0]["median"] is not None


def test_stored_jobs_have_their_reports_and_workbooks(opened):
    _, api, _ = opened
    for kind in ("welfare", "estimation"):
        job = api.json("/v1/jobs", kind=kind, family="block_rate", status="succeeded")["rows"][0]
        assert "How far to trust it" in api.get(job["links"]["report"]).text
        assert api.get(job["links"]["workbook"]).content.startswith(b"PK")
