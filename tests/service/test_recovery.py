"""Real processes are killed and frozen in mid-job. The draws must be those of an undisturbed run."""

import subprocess
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

import hicks
from hicks.store.queue import QUEUE, TASK, celery_app
from tests.contract.cases import example
from tests.service.jobs import ENDLESS, SHORT, draws_of, refusal, under_way
from tests.support.service import HICKS, environment, eventually, serving

SETTINGS = {"slice_seconds": 0.1, "lease_seconds": 2, "max_attempts": 3}


@pytest.fixture(scope="module")
def service():
    with serving(**SETTINGS) as running:
        yield running


@pytest.fixture(scope="module")
def undisturbed():
    """Settings that take about two processor seconds on any machine, and the draws that they give."""
    simulation = example("mixed_logit")

    def fit(estimation):
        return hicks.fit({"model": simulation.model, "estimation": estimation}, simulation.tables)

    estimation = {"seed": 1, "chains": 4, "warmup": 200, "draws": 100, "thin": 10}
    fit(estimation | {"thin": 1})  # Loading the kernels must not count, or the job would be too short.
    estimation["thin"] = 1 + int(24 / fit(estimation).summary().timing.compute_seconds)
    return estimation, fit(estimation).draws()


def kill(*processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def lose_messages(service):
    store = service.redis()
    for _ in range(100):
        store.delete(QUEUE)
        time.sleep(0.005)


def duplicate_messages(service):
    for _ in range(40):
        celery_app(service.redis_url).send_task(TASK)


DISASTERS = {
    "a worker's child": lambda service: kill(service.child("worker").children()[0]),
    "a whole worker": lambda service: kill(*service.child("worker").children(), service.child("worker")),
    "the API": lambda service: kill(service.child("api")),
    "the store": lambda service: kill(service.child("store")),
    "all three": lambda service: kill(*psutil.Process(service.process.pid).children(recursive=True)),
    "lost messages": lose_messages,
    "duplicated messages": duplicate_messages,
}


@pytest.mark.parametrize("disaster", DISASTERS)
def test_a_job_finishes_with_identical_draws_after_losing(service, api, undisturbed, disaster):
    estimation, draws = undisturbed
    lost_before = api.metric("hicks_lost_leases_total")
    job = api.submit(api.example(**estimation))
    progress = under_way(api, job, 0.1)["progress"]
    DISASTERS[disaster](service)
    assert under_way(api, job)["progress"] >= progress
    assert api.ended(job)["status"] == "succeeded"
    assert draws_of(api, job).equals(draws)
    # Only a slice that lost its lease is repeated, and each of the two processes holds at most one.
    assert api.metric("hicks_lost_leases_total") - lost_before <= 2


def test_a_frozen_worker_that_wakes_late_changes_nothing(service, api, undisturbed):
    estimation, draws = undisturbed
    store, job = service.redis(), api.submit(api.example(**estimation))
    under_way(api, job, 0.1)
    children = service.child("worker").children()

    def freeze_with_leases():
        for child in children:
            child.suspend()
        time.sleep(0.05)
        if store.zcard("hicks:leases") == 2:
            return True
        for child in children:
            child.resume()
        return False

    eventually(freeze_with_leases)
    eventually(lambda: store.zcard("hicks:leases") == 0)
    children[0].resume()
    progress = api.json(job)["progress"]
    under_way(api, job, progress + 0.1)
    children[1].resume()
    assert api.ended(job)["status"] == "succeeded"
    assert eventually(lambda: [entry for entry in service.slices(job) if not entry["committed"]], 30)
    assert draws_of(api, job).equals(draws)


def test_a_cancelled_job_resumes_where_it_stopped(api, undisturbed):
    estimation, draws = undisturbed
    under_way(api, job := api.submit(api.example(**estimation)), 0.1)
    assert api.post(f"{job}/cancel").json()["progress"] < 1
    assert api.post(f"{job}/extend").json()["progress"] > 0.1
    api.ended(job)
    assert draws_of(api, job).equals(draws)


def test_the_api_says_to_retry_while_the_store_is_down_and_recovers(service, api):
    supervisor = psutil.Process(service.process.pid)
    store = service.child("store")
    supervisor.suspend()
    try:
        store.kill()
        eventually(lambda: api.get("/health/ready").status_code == 503)
        for response in (api.get("/v1/jobs"), api.post("/v1/datasets", content="a,b\n1,2\n")):
            refusal(response, 503)
            assert int(response.headers["retry-after"]) > 0
        assert api.get("/health/live").status_code == 200
    finally:
        supervisor.resume()
    eventually(lambda: api.get("/health/ready").is_success)
    assert api.json(api.finish(api.example(**SHORT)))["status"] == "succeeded"


def test_an_outage_that_outlasts_a_lease_does_not_use_up_an_attempt(service, api):
    store, children = service.redis(), service.child("worker").children()
    under_way(api, job := api.submit(api.example(**ENDLESS | {"chains": 1})))
    units = f"hicks:job:{job.rpartition('/')[2]}:units"
    for child in children:
        child.suspend()
    try:
        store.hset(units, "attempts:0", SETTINGS["max_attempts"])
        outages = service.log.count("store unavailable")
        store.config_set("min-replicas-to-write", 1)
        eventually(lambda: service.log.count("store unavailable") > outages, 30)
        store.config_set("min-replicas-to-write", 0)
        eventually(lambda: not store.hexists(units, "attempts:0"), 30)
    finally:
        for child in children:
            child.resume()
    under_way(api, job, api.json(job)["progress"])
    api.delete(job)


def test_a_job_that_keeps_killing_its_worker_fails_with_a_reason(service, api):
    store = service.redis()
    job = api.submit(api.example(**ENDLESS | {"chains": 1}))
    under_way(api, job)
    units, worker = f"hicks:job:{job.rpartition('/')[2]}:units", service.child("worker")

    def kill_whoever_claims_it():
        seen = None
        while store.hget(units.removesuffix(":units"), "status") == b"running":
            if (lease := store.hget(units, "lease:0")) not in (None, seen):
                kill(*worker.children())
                seen = lease
            time.sleep(0.005)

    kill_whoever_claims_it()
    assert "stopped 3 times in a row" in api.json(job)["error"]
    assert api.metric('hicks_jobs_ended_total{status="failed"}') == 1


def test_chains_spread_over_workers_that_share_only_the_store(service, api, undisturbed, tmp_path):
    estimation, draws = undisturbed
    eventually(lambda: api.get("/health/ready").json().get("workers") == 1)
    with ExitStack() as running:
        command, settings = (
            [HICKS, "worker", "--workers", "1"],
            environment(redis_url=service.redis_url, **SETTINGS),
        )
        with open(tmp_path / "log", "w") as log:
            other = running.enter_context(subprocess.Popen(command, env=settings, cwd=tmp_path, stderr=log))
        running.callback(other.terminate)
        long = api.submit(api.example(**ENDLESS | {"chains": 4}))
        eventually(lambda: '"slice"' in (tmp_path / "log").read_text())
        api.delete(long)
        job = api.finish(api.example(**estimation))
    assert job.rpartition("/")[2] in (tmp_path / "log").read_text()
    assert service.slices(job)
    assert draws_of(api, job).equals(draws)


def test_a_job_survives_the_death_of_everything_and_nothing_is_left_running(undisturbed, tmp_path):
    estimation, draws = undisturbed
    with serving(tmp_path, **SETTINGS) as first:
        under_way(first.api, job := first.api.submit(first.api.example(**estimation)), 0.1)
        everything = psutil.Process(first.process.pid).children(recursive=True)
        first.process.kill()
        assert eventually(lambda: not any(map(is_alive, everything)), 30)
    with serving(tmp_path, **SETTINGS) as second:
        second.api.ended(job)
        assert draws_of(second.api, job).equals(draws)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
