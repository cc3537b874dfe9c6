"""The service as an operator runs it, all at once: on a Redis with a replica, over TLS, under the manual's
ACL, with two API processes, under a sub-path, and on a system with no time zones."""

import asyncio
import re
import subprocess
from collections import Counter
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import psutil
import pytest

from hicks.cli.stack import open_store
from hicks.errors import HicksError
from hicks.store import datasets, jobs, keys
from hicks.store.connection import Store
from hicks.store.queue import TASK, celery_app
from hicks.store.requirements import COMMANDS
from hicks.version import STORE_FORMAT
from schemas.datasets import Dataset
from tests.service.jobs import ENDLESS, SHORT, draws_of, refusal, under_way
from tests.support.redis_servers import PASSWORD, certificate, free_port, redis_server, replicated
from tests.support.requirements import program
from tests.support.service import Api, environment, eventually, serving

ROOT = Path(__file__).parents[2]
TABLE = "a,b\n1,2\n"


def documented(words):
    """The manual's one block of shell commands that has these words."""
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs" / "operations.md").read_text(), re.M | re.S)
    [block] = [block for block in blocks if words in block]
    return block


def shell(script, folder, **variables):
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=environment() | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    program("redis-server"), program("openssl")
    return certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def pair(tmp_path_factory, tls):
    with replicated(folder := tmp_path_factory.mktemp("redis"), tls) as running:
        for server in (running.primary, running.replica):
            admin = f"redis://default:{PASSWORD}@127.0.0.1:{server.port}"
            assert shell(documented("ACL SETUSER"), folder, ADMIN_URL=admin, PASSWORD="p@ss") == "OK\n"
        yield running


@pytest.fixture(scope="module")
def url(pair, tls):
    return f"valkeys://hicks:p%40ss@127.0.0.1:{pair.name.port}/0?ssl_ca_certs={tls}&socket_timeout=30"


@pytest.fixture(scope="module")
def secrets(url):
    return {project: keys.create(Store(url), project)[1] for project in ("water", "roads")}


@pytest.fixture(scope="module")
def service(url, secrets):
    settings = {"redis_url": url, "root_path": "/hicks/", "slice_seconds": 0.1, "lease_seconds": 3}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONTZPATH", "")
        with serving(None, "--api-processes", "2", **settings) as running:
            patch.undo()
            running.api.auth = ("", secrets["water"])
            yield running


@pytest.fixture(scope="module")
def job(service):
    return service.api.finish(service.api.example(name="kept", **SHORT))


@contextmanager
def configured(server, name, value):
    before = server.admin.config_get(name)[name]
    server.admin.config_set(name, value)
    try:
        yield
    finally:
        server.admin.config_set(name, before)


def test_the_documented_acl_is_enough_for_a_jobs_whole_life(api, pair, job):
    other = api.finish(api.example(name="brief", **SHORT))
    assert api.json(f"{other}/summary", level=0.5)["rows"]
    api.post(f"{other}/extend")
    assert api.ended(other)["status"] == "succeeded"
    assert api.json("/v1/jobs")["total"] == 2
    assert api.metric("hicks_store_used_bytes") > 0
    assert api.delete(other).status_code == 204
    # The client library introduces itself by CLIENT, and takes a refusal.
    assert [entry for entry in pair.primary.admin.acl_log() if "client" not in str(entry["object"])] == []
    assert all(key.startswith(b"hicks:") for key in pair.primary.admin.scan_iter())


def test_the_check_at_start_covers_every_command_in_the_scripts():
    text = "".join(
        path.read_text() for path in (ROOT / "hicks" / "store").rglob("*") if path.suffix in (".lua", ".py")
    )
    called = {name.lower() for name in re.findall(r"redis\.call\('(\w+)'", text)}
    assert len(called) > 25
    assert called <= set(COMMANDS)


def test_addresses_keep_the_sub_path_and_the_clients_scheme(api, job):
    assert job.startswith("/hicks/v1/jobs/")
    assert api.json(job) == api.json(job.removeprefix("/hicks"))
    assert api.json(f"{job}/summary", limit=1)["next"].startswith(f"{job}/summary?")
    assert api.post("/v1/datasets", content=TABLE).headers["location"].startswith("/hicks/v1/datasets/")
    assert api.get("/hicks/v1/jobs/?limit=1").headers["location"] == "/hicks/v1/jobs?limit=1"
    assert api.get("/hicks").headers["location"] == "/hicks/"
    for page in ("/hicks/", "/hicks/docs"):
        addresses = re.findall(r'(?:src|href)="(?!data:)([^"]+)', api.get(page).text)
        assert addresses
        assert all(not each.startswith("/") and api.head(f"/hicks/{each}").is_success for each in addresses)


def test_each_of_the_apis_processes_answers_and_is_replaced(service, api, job):
    def servers():
        with suppress(psutil.NoSuchProcess):
            children = service.child("api").children()
            return [each for each in children if "LISTEN" in {c.status for c in each.net_connections("tcp")}]
        return []

    first, second = servers()
    for paused in (first, second):
        paused.suspend()
        with Api(service.address, auth=api.auth) as fresh:
            assert fresh.post("/v1/datasets", content=TABLE).status_code == 201
        paused.resume()
    first.kill()
    eventually(lambda: first not in (now := servers()) and len(now) == 2, 30)
    eventually(lambda: api.post("/v1/datasets", content=TABLE).status_code == 201, 30)


def test_two_projects_share_the_workers_equally_whatever_their_numbers_of_jobs(service, api, secrets, job):
    with Api(service.address, auth=("", secrets["roads"])) as roads:
        owners = {api.submit(api.example(**ENDLESS)): api for _ in range(5)}
        owners[few := roads.submit(roads.example(**ENDLESS))] = roads
        under_way(roads, few)
        start = len(service.slices())
        seen = eventually(lambda: len(later := service.slices()[start:]) >= 40 and later)
        for address, owner in owners.items():
            owner.delete(address)
    seconds = Counter()
    for entry in seen:
        seconds[entry["job_id"] in few] += entry["seconds"]
    assert 0.35 < seconds[True] / seconds.total() < 0.65, "by job it would have a sixth"


def test_a_server_that_refuses_writes_gives_a_503_that_says_why_and_can_still_be_read(api, pair, job):
    with configured(pair.primary, "min-replicas-to-write", 1):
        assert "too few replicas" in refusal(api.post("/v1/datasets", content=TABLE), 503)["detail"]
        refusal(api.get("/health/ready"), 503)
        assert api.json(f"{job}/summary", level=0.6)["level"] == 0.6
        refusal(api.get("/v1/jobs/unknown"), 404)

    # A folder in the snapshot's place makes saving fail, as a full disk does.
    obstacle = Path(pair.primary.admin.config_get("dir")["dir"]) / "dump.rdb"
    obstacle.mkdir()
    with configured(pair.primary, "save", "3600 1"):
        pair.primary.admin.bgsave()
        eventually(lambda: pair.primary.admin.info()["rdb_last_bgsave_status"] == "err", 30)
        assert "cannot save" in refusal(api.delete(job), 503)["detail"]
    obstacle.rmdir()
    eventually(lambda: api.get("/health/ready").is_success)


def test_after_a_failover_all_move_to_the_new_primary_and_no_job_is_lost(service, api, pair, job):
    running = api.submit(api.example(**ENDLESS))
    under_way(api, running)
    pair.replicate()
    pair.fail_over()
    pair.demote()
    after = api.finish(api.example(**SHORT))
    assert draws_of(api, after).equals(draws_of(api, job))
    assert pair.primary.admin.exists(key := f"hicks:job:{after.rpartition('/')[2]}")
    assert not pair.replica.admin.exists(key)
    under_way(api, running, api.json(running)["progress"])
    api.delete(running)

    pair.name.target, primary = pair.replica.tls_port, pair.name.target
    pair.primary.admin.client_kill_filter(user="hicks")
    assert "is a replica" in refusal(api.get("/health/ready"), 503)["detail"]
    pair.name.target = primary
    eventually(lambda: api.get("/health/ready").is_success)


@pytest.mark.parametrize("reader", ["job", "polled job", "dataset", "key"])
def test_what_was_stored_just_after_a_failover_is_not_called_missing(reader, tmp_path):
    program("redis-server")
    with replicated(tmp_path) as pair, asyncio.Runner() as loop:
        store = Store(f"redis://:{PASSWORD}@127.0.0.1:{pair.name.port}/0")
        assert store.redis.ping()
        assert loop.run(keys.look_up(store, "")) == (None, False)
        pair.replicate()
        pair.fail_over()
        pair.demote()
        primary = Store(pair.primary.url)
        primary.redis.hset("hicks:job:new", mapping={"project": "water", "format": STORE_FORMAT})
        blank = {"name": None, "columns": [], "notes": [], "sha256": "", "bytes": 0, "n_rows": 1}
        dataset = Dataset(id="new", created_at=datetime.now(UTC), **blank)
        datasets.save(primary, "water", dataset, pl.DataFrame({"a": [1]}))
        key, secret = keys.create(primary, "water")
        is_found = {
            "job": lambda: jobs.find(store, "water", "new").id == "new",
            "polled job": lambda: loop.run(jobs.poll(store, "water", "new")).id == "new",
            "dataset": lambda: datasets.describe(store, "water", "new").id == "new",
            "key": lambda: loop.run(keys.look_up(store, secret)) == (key, True),
        }
        assert is_found[reader]()
        loop.run(store.reads.client.connection_pool.disconnect())


def test_reads_that_travel_together_each_get_their_own_answer(pair):
    async def together(store):
        commands = [("get", "hicks:a"), ("hget", "hicks:a", "x"), ("get", "hicks:b"), ("get", "hicks:a")]
        abandoned, *replies = (store.reads(*command) for command in [("get", "hicks:a"), *commands])
        abandoned.cancel()
        found = await asyncio.gather(*replies, return_exceptions=True)
        await store.reads.client.connection_pool.disconnect()
        return found

    pair.primary.admin.mset({"hicks:a": 1, "hicks:b": 2})
    a, wrong, b, again = asyncio.run(together(Store(pair.primary.url)))
    assert (a, b, again) == (b"1", b"2", b"1")
    assert "WRONGTYPE" in str(wrong)


def test_the_documented_backup_restores(api, pair, job, tmp_path):
    shell(documented("--rdb"), tmp_path, HICKS_REDIS_URL=pair.primary.url)
    (data := tmp_path / "data").mkdir()
    shell(documented("appendonly.aof.manifest").replace("/data", str(data)), tmp_path)
    with redis_server(data) as restored:
        blob = restored.admin.hget(f"hicks:job:{job.rpartition('/')[2]}", "blob:posterior")
        assert (
            restored.admin.hgetall(b"hicks:blob:" + blob)
            == pair.primary.admin.hgetall(b"hicks:blob:" + blob)
            != {}
        )
        assert len(restored.admin.hgetall("hicks:keys")) == 2


def test_neither_the_store_nor_the_broker_trusts_an_unknown_certificate(pair, url):
    plain = f"rediss://:{PASSWORD}@127.0.0.1:{pair.replica.tls_port}/0"
    with pytest.raises(HicksError, match=r"not trusted.*ssl_ca_certs"):
        open_store(Store(plain))
    with pytest.raises(Exception, match="CERTIFICATE_VERIFY_FAILED"):
        celery_app(plain).send_task(TASK)
    celery_app(url).send_task(TASK)


def test_an_acl_that_forbids_too_much_is_refused_by_name_and_info_can_be_done_without(pair):
    def opened(*rules):
        pair.primary.admin.execute_command("ACL", "SETUSER", "other", "reset", "on", ">pass", *rules)
        return open_store(Store(f"redis://other:pass@127.0.0.1:{pair.primary.port}"))

    store = opened("~hicks:*", "+@all", "-@dangerous")
    store.require_room(10**6)
    assert "+info" in store.hazards()[0]
    for rules, words in {
        ("~*", "+@all", "-zadd"): "does not allow zadd on",
        ("~other:*", "+@all"): "hicks:",
        ("~*", "+@all", "-@scripting"): "eval",
    }.items():
        with pytest.raises(HicksError, match=words):
            opened(*rules)


def test_a_cluster_is_refused(tls, tmp_path):
    with (
        redis_server(tmp_path, cluster_enabled="yes", cluster_port=free_port()) as server,
        pytest.raises(HicksError, match="not a cluster"),
    ):
        open_store(Store(server.url))


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("sentinel://:secret@127.0.0.1:26379/0", "DNS name"),
        ("127.0.0.1:6379", "must begin with"),
        ("redis://:secret@127.0.0.1:port", "invalid port"),
        ("redis://:secret/x@127.0.0.1", "%XX"),
        ("redis://:secret@127.0.0.1?socket_timout=30", "`socket_timout`"),
        ("redis://:secret@127.0.0.1?ssl_ca_certs=ca.pem", "`ssl_ca_certs`"),
    ],
)
def test_an_address_that_cannot_work_is_refused_without_its_password(url, words):
    with pytest.raises(HicksError, match=words) as raised:
        Store(url)
    assert "secret" not in str(raised.value)


def test_a_worker_that_meets_a_fatal_error_exits_with_a_failure(service, pair, job):
    pair.primary.admin.execute_command("ACL", "SETUSER", "hicks", "-brpop")
    try:
        [ended, *_] = eventually(lambda: [e for e in service.entries() if e.get("process") == "worker"], 60)
    finally:
        pair.primary.admin.execute_command("ACL", "SETUSER", "hicks", "+brpop")
    assert ended["status"] == 1
