"""Whose turn it is: the store's real scripts, driven by workers that only say how long their slices took."""

import time
from collections import deque
from dataclasses import replace
from itertools import count

import pytest

from hicks.cli.embedded import embedded_store
from hicks.store import jobs, leases
from hicks.store.connection import Store
from schemas.progress import Round
from schemas.settings import settings

SLICE = settings().slice_seconds
NUMBERS = count()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with embedded_store(tmp_path_factory.mktemp("store")) as url:
        store = Store(url)
        store.redis.config_set("appendfsync", "no")
        yield store


class Workers:
    """Two processes. A job's `name` is the seconds that each of its units takes, or `endless`."""

    def __init__(self, store):
        self.store, self.held, self.served, self.finished = store, deque(), [], []

    def submit(self, project, seconds="endless", units=2, kind="estimation"):
        fields = {"project": project, "kind": kind, "name": str(seconds), "family": "any"}
        fields |= {"request": "{}", "datasets": "{}"}
        return jobs.create(self.store, f"job{next(NUMBERS)}", fields, Round(units=units), None).id

    def step(self):
        while len(self.held) < 2 and (lease := leases.claim(self.store, f"token{next(NUMBERS)}")):
            self.held.append(lease)
        lease = self.held.popleft()
        length = lease.record.fields["name"]
        seconds = SLICE if length == "endless" else float(length)
        lease = replace(lease, started=time.monotonic() - seconds)
        if lease.unit is None:
            assert lease.commit_results({}, "", {})
            self.finished.append(lease.record.id)
        else:
            assert lease.commit_step(b"state", None, length != "endless", 0.5, "")
        self.served.append((lease.record.id, seconds))

    def share_of(self, id):
        return sum(s for job, s in self.served if job == id) / sum(s for _, s in self.served)


@pytest.fixture
def workers(server):
    server.redis.flushall()
    return Workers(server)


def keep_two_short_jobs_in_flight(workers, project, steps):
    submitted = 0
    for _ in range(steps):
        while submitted - len(workers.finished) < 2:
            workers.submit(project, SLICE / 4)
            submitted += 1
        workers.step()


def test_a_stream_of_short_jobs_leaves_another_project_half(workers):
    long = workers.submit("roads")
    keep_two_short_jobs_in_flight(workers, "water", 200)
    assert workers.share_of(long) == pytest.approx(0.5, abs=0.05)


def test_a_stream_of_short_jobs_does_not_starve_its_own_projects_long_one(workers):
    long = workers.submit("water")
    for _ in range(50):
        workers.step()
    workers.served.clear()
    keep_two_short_jobs_in_flight(workers, "water", 200)
    assert 0.15 < workers.share_of(long) < 0.5


def test_a_project_that_was_idle_has_saved_up_no_claim(workers):
    busy = workers.submit("water")
    for _ in range(100):
        workers.step()
    workers.served.clear()
    for _ in range(7):
        workers.submit("roads", kind="welfare")
    for _ in range(60):
        workers.step()
    assert workers.share_of(busy) == pytest.approx(0.5, abs=0.05)


def test_a_batch_starts_in_order_and_short_jobs_finish_in_order(workers):
    long = [workers.submit("roads") for _ in range(12)]
    short = [workers.submit("water", SLICE / 50) for _ in range(30)]
    for _ in range(120):
        workers.step()
    started = list(dict.fromkeys(id for id, _ in workers.served))
    assert [id for id in started if id in long] == long
    assert [id for id in started if id in short] == workers.finished == short
    assert workers.served.index((short[-1], SLICE / 50)) > 3 * 25, "the first were done before the last began"


def test_only_a_crash_uses_up_an_attempt(workers):
    store, id = workers.store, workers.submit("water", units=1)

    def lose_lease():
        lease = leases.claim(store, f"token{next(NUMBERS)}")
        store.redis.zadd("hicks:leases", {lease.token: 0})
        store.run("reap", 1)
        return lease

    for _ in range(2 * settings().max_attempts):
        assert not lose_lease().give_back(""), "its worker reports late"
    for _ in range(2 * settings().max_attempts):
        lose_lease()
        leases.pardon(store)
    for _ in range(settings().max_attempts):
        lose_lease()
    assert leases.claim(store, "last") is None
    assert "times in a row" in jobs.find(store, "water", id).job.error
