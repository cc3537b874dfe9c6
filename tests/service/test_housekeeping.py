"""Retention, metrics, and failures inside a worker."""

import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from prometheus_client.parser import text_string_to_metric_families

from hicks.store import blobs
from hicks.store.codec import decode_arrays, encode_arrays
from hicks.store.connection import Store
from tests.contract.cases import example
from tests.service.jobs import SHORT, refusal
from tests.support.service import HICKS, environment, eventually

DAY = 86_400


@contextmanager
def another_worker(service, **settings):
    command = [HICKS, "worker", "--workers", "1"]
    with subprocess.Popen(command, env=environment(redis_url=service.redis_url, **settings)) as worker:
        try:
            yield
        finally:
            worker.terminate()


def test_a_retention_period_deletes_only_what_is_older_and_unused(service, api):
    store, data = service.redis(), example("mixed_logit").tables["data"]
    datasets, jobs = [api.upload(data) for _ in range(2)], []
    for dataset in datasets:
        job = api.example(**SHORT)
        job["model"]["data"] = dataset
        jobs.append(api.finish(job))
        store.zincrby("hicks:project:default:datasets", -40 * DAY, dataset)
    old = jobs[0].rpartition("/")[2]
    store.hset(f"hicks:job:{old}", "finished_at", store.zincrby("hicks:finished", -40 * DAY, old))
    assert api.get(jobs[0]).status_code == 200
    with another_worker(service, retention_days=30):
        eventually(lambda: api.get(f"/v1/datasets/{datasets[0]}").status_code == 404)
    refusal(api.get(jobs[0]), 404)
    assert (
        api.get(f"{jobs[1]}/draws").status_code == api.get(f"/v1/datasets/{datasets[1]}").status_code == 200
    )


def test_a_numerical_failure_is_a_plain_message_and_earlier_results_survive(service, api):
    job, store = api.finish(api.example("block_rate", method="gibbs", **SHORT)), Store(service.redis_url)
    summary = api.json(f"{job}/summary")
    blob = store.redis.hget(f"hicks:job:{job.rpartition('/')[2]}:units", "blob:checkpoint:0").decode()
    state = decode_arrays(blobs.read(store, blob))
    ruined = {name: array * np.nan if array.dtype.kind == "f" else array for name, array in state.items()}
    store.redis.hset(f"hicks:blob:{blob}", 0, encode_arrays(ruined))
    api.post(f"{job}/extend")
    ended = api.ended(job)
    assert ended["status"] == "failed"
    assert "Check the data for outliers" in ended["error"]
    assert api.json(f"{job}/summary") == summary


def test_metrics_parse_and_count_slices_and_jobs(api):
    def read():
        families = text_string_to_metric_families(api.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    before = read()
    api.finish(api.example(**SHORT))
    gained = {key: value - before[key] for key, value in read().items()}
    assert gained["hicks_jobs_ended_total", "succeeded"] == 1
    assert gained["hicks_slice_seconds_bucket", "+Inf"] >= 3
    assert gained["hicks_slice_seconds_sum",] > 0
    assert ("hicks_queue_depth",) in gained


@pytest.mark.skipif(sys.platform != "linux", reason="It reads threads' names from /proc.")
@pytest.mark.parametrize("role", ["api", "worker"])
def test_a_process_that_forks_has_not_computed_with_polars(service, role):
    """Its children would wait for ever on threads that they do not have."""

    def has_pool(pid):
        names = [path.read_text().strip() for path in Path(f"/proc/{pid}/task").glob("*/comm")]
        return any(re.fullmatch(r"polars-\d+", name) for name in names)

    pl.DataFrame({"a": [1, 2]}).select(pl.col("a").sum())
    assert eventually(lambda: has_pool("self"), 30), "this is how its threads are named"
    assert not has_pool(service.child(role).pid)
