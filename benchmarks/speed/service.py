"""The service itself, on loopback: latency under load, overhead, recovery, and what a job costs the store."""

import asyncio
import json
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure, wall_clock
from hicks.models import registry
from hicks.store import keys
from hicks.store.connection import Store
from schemas.limits import limits
from tests.support.redis_servers import PASSWORD, replicated
from tests.support.reference import reference_folder
from tests.support.service import HICKS, Api, Service, environment, eventually, serving

SMALL = {"chains": 2, "warmup": 50, "draws": 50}
ENDLESS = {"warmup": 100_000_000}


def electricity() -> Iterator[Figure]:
    """The default job, from POST to converged on a warm service."""
    with serving() as service:
        api = service.api
        model = {"family": "mixed_logit", "person": "id", "task": "chid", "alternative": "alt"}
        model |= {"choice": "choice", "price": "pf"}
        model |= {"data": api.upload(reference_folder() / "electricity" / "electricity_long.csv")}
        normals = {"coefficients": dict.fromkeys(["pf", "cl", "loc", "wk", "tod", "seas"], "normal")}
        api.finish({"model": model | normals})
        for priors in ("default", "paper"):
            times = []
            for seed in range(1, 6):
                with wall_clock() as elapsed:
                    job = api.finish(
                        {"model": model | normals | {"priors": priors}, "estimation": {"seed": seed}}
                    )
                times.append(elapsed.seconds if api.json(job)["converged"] else np.inf)
            yield Figure(
                f"POST to converged, {priors} priors, slowest of 5 seeds", max(times), "s", at_most=15
            )


def examples() -> Iterator[Figure]:
    """Each family's example from POST to summary, and the share of that time spent outside the method."""
    with serving() as service:
        for family in registry.NAMES:
            job = service.api.example(family)
            service.api.finish(job)
            with wall_clock() as elapsed:
                summary = service.api.json(service.api.finish(job) + "/summary")
            compute = summary["timing"]["compute_seconds"]
            yield Figure(
                f"{family} example, POST to summary ({compute:.1f} processor s)", elapsed.seconds, "s"
            )


def overhead() -> Iterator[Figure]:
    """A one-minute job through the service and through `hicks.fit`, on the same two cores."""
    example = hicks.example("mixed_logit")

    def fit(thin: int) -> float:
        estimation = {"seed": 1, "warmup": 1000, "draws": 1000, "thin": thin}
        with wall_clock() as elapsed:
            hicks.fit({"model": example.model, "estimation": estimation}, example.tables, threads=2)
        return elapsed.seconds

    fit(1)
    thin = round(20 * 65 / fit(20))
    in_process = fit(thin)
    with serving() as service:
        api, store = service.api, service.redis()
        api.finish(api.example())
        commands = sum(each["calls"] for each in store.info("commandstats").values())
        slices, written = api.metric("hicks_slice_seconds_count"), store.info()["total_net_input_bytes"]
        with wall_clock() as elapsed:
            summary = api.json(api.finish(api.example(warmup=1000, draws=1000, thin=thin)) + "/summary")
        commands = sum(each["calls"] for each in store.info("commandstats").values()) - commands
        slices = api.metric("hicks_slice_seconds_count") - slices
        written = store.info()["total_net_input_bytes"] - written
    yield Figure(
        f"service over hicks.fit ({in_process:.0f} s)",
        100 * (elapsed.seconds / in_process - 1),
        "%",
        at_most=10,
    )
    # A shared machine's speed drifts between two runs by more than the overhead. This figure needs only one.
    outside = 2 * elapsed.seconds / summary["timing"]["compute_seconds"] - 1
    yield Figure(
        f"the job's {elapsed.seconds:.0f} s over its sampler's time per core", 100 * outside, "%", at_most=10
    )
    yield Figure(
        "Redis commands per slice, counting those inside scripts and one waiting client", commands / slices
    )
    yield Figure("bytes sent to Redis per slice", written / slices, "B")


def stored_bytes() -> Iterator[Figure]:
    with serving() as service:
        store = service.redis()

        def used() -> int:
            return sum(store.memory_usage(key, samples=0) or 0 for key in store.keys("hicks:*"))

        for family in registry.NAMES:
            service.api.delete(service.api.submit(service.api.example(family)))
            before = used()
            fit = service.api.json(service.api.finish(service.api.example(family)) + "/summary")["fit"]
            draws = fit.get("chains", 1) * fit.get("draws", 4000)
            what = f"{family} example in the store ({fit['n_parameters']} parameters x {draws:,} draws)"
            yield Figure(what, (used() - before) / 1e6, "MB")


async def _poll(
    address: str, paths: list[str], pause: float, rng: np.random.Generator
) -> list[tuple[float, bool]]:
    """One client for 20 seconds. Bare sockets, so that the clients' own cost stays out of the figure."""
    reader, writer = await asyncio.open_connection(urlsplit(address).hostname, urlsplit(address).port)
    seen: list[tuple[float, bool]] = []
    stop = time.monotonic() + 20
    while time.monotonic() < stop:
        await asyncio.sleep(rng.uniform(0, 2 * pause))
        started = time.perf_counter()
        writer.write(f"GET {paths[len(seen) % len(paths)]} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(head.lower().split(b"content-length: ")[1].split()[0]))
        seen.append((time.perf_counter() - started, head.split()[1] == b"200"))
    writer.close()
    return seen


def _crowd(
    service: Service, paths_of: Callable[[np.random.Generator], list[str]], doing: str
) -> Iterator[Figure]:
    """Fifty clients, first four times a second and then without pause, while both cores estimate."""
    eventually(lambda: service.api.metric("hicks_running_units") == 2)

    async def crowd(pause: float) -> list[tuple[float, bool]]:
        generators = [np.random.default_rng(i) for i in range(50)]
        clients = [_poll(service.address, paths_of(rng), pause, rng) for rng in generators]
        return [each for seen in await asyncio.gather(*clients) for each in seen]

    for pause, pace in ((0.25, "every 0.25 s"), (0.0, "without pause")):
        seconds, successes = np.array(asyncio.run(crowd(pause))).T
        what = f"50 clients {doing} {pace}, {len(seconds) / 20:,.0f} requests/s"
        yield Figure(f"{what}: p99", 1000 * np.quantile(seconds, 0.99), "ms", at_most=100)
        yield Figure(f"{what}: errors", (1 - successes).sum(), at_most=0)


def polling() -> Iterator[Figure]:
    """A running job's status and a finished job's summary, from two API processes."""
    with serving(api_processes=2) as service:
        api = service.api
        paths = [api.finish(api.example()) + "/summary", api.submit(api.example(**ENDLESS))]
        yield from _crowd(service, lambda _: paths, "polling")


def paging() -> Iterator[Figure]:
    """Pages of 100 rows from anywhere in the largest allowed result, one in four of them filtered."""
    with serving(api_processes=2) as service:
        api, rng = service.api, np.random.default_rng(1)
        # Many alternatives make many rows at little cost.
        person, task, site = np.indices((95, 4, 61)).reshape(3, -1)
        cost = rng.uniform(1, 5, len(site))
        utility = (rng.gumbel(size=len(site)) - cost).reshape(-1, 61)
        chosen = (utility == utility.max(axis=1, keepdims=True)).ravel().astype(int)
        columns = {"person": person, "task": task, "site": site, "cost": cost, "chosen": chosen}
        model = {"family": "mixed_logit", "data": api.upload(pl.DataFrame(columns | {"town": person % 19}))}
        model |= {"person": "person", "task": "task", "alternative": "site", "choice": "chosen"}
        model |= {"price": "cost", "coefficients": {"cost": "negative_lognormal"}}
        estimation = api.finish({"model": model, "estimation": SMALL})

        def valued(count: int) -> str:
            fees = [{"column": "cost", "add": i / 100, "alternatives": [0]} for i in range(1, count + 1)]
            scenarios = [{"name": f"fee {i}", "changes": [fee]} for i, fee in enumerate(fees)]
            request = {"scenarios": scenarios, "group_by": "town", "draws": 8}
            return api.finish(request, f"{estimation}/welfare") + "/results"

        each = api.json(valued(1), limit=1)["total"]
        count = min(limits().max_result_rows // each, limits().max_scenarios)
        before = api.metric("hicks_store_used_bytes")
        results = valued(count)
        stored = api.metric("hicks_store_used_bytes") - before
        yield Figure(f"a result of {count * each:,} rows in the store", stored / 1e6, "MB")

        def pages(rng: np.random.Generator) -> list[str]:
            plain = [f"offset={offset}" for offset in rng.integers(count * each - 100, size=300)]
            filtered = [f"measure=cv&offset={offset}" for offset in rng.integers(count * 19, size=100)]
            return [f"{results}?limit=100&{query}" for query in rng.permutation(plain + filtered)]

        api.submit(api.example(**ENDLESS))
        with service.api_memory() as samples:
            yield from _crowd(service, pages, "paging")
            with wall_clock() as elapsed, api.stream("GET", results) as whole:
                size = sum(map(len, whole.iter_bytes()))
        yield Figure(f"the whole result as JSON ({size / 1e6:.0f} MB)", elapsed.seconds, "s")
        yield Figure("peak memory of all the API's processes", max(samples) / 1e6, "MB", at_most=1000)


def sharing() -> Iterator[Figure]:
    """A project with one long job, beside one with ten, and then beside a stream of short jobs."""
    with serving() as service, ExitStack() as clients:
        secrets = [keys.create(Store(service.redis_url), project)[1] for project in ("few", "many")]
        few, many = (clients.enter_context(Api(service.address, auth=("", key))) for key in secrets)
        short = many.example(**SMALL)
        many.finish(short)
        single = few.submit(few.example(**ENDLESS))

        def shares(start: int) -> tuple[float, float]:
            seconds, is_single = np.array(
                [(e["seconds"], e["job_id"] in single) for e in service.slices()[start:]]
            ).T
            return 100 * is_single.mean(), 100 * np.average(is_single, weights=seconds)

        long, start = [many.submit(many.example(**ENDLESS)) for _ in range(10)], len(service.slices())
        time.sleep(40)
        yield Figure(
            "one job beside ten: its share of slices", shares(start)[0], "%", at_least=40, at_most=60
        )
        for job in long:
            many.delete(job)

        start, stop = len(service.slices()), time.monotonic() + 40

        def stream(_: int) -> None:
            while time.monotonic() < stop:
                many.finish(short)

        with ThreadPoolExecutor(2) as pool:
            list(pool.map(stream, range(2)))
        yield Figure(
            "one job beside two short ones in flight: its share of time", shares(start)[1], "%", at_least=40
        )


def failover() -> Iterator[Figure]:
    """The replica is promoted and the name follows it, while the old primary is demoted, killed or frozen."""
    for fate in ("demoted", "killed", "frozen"):
        with (
            TemporaryDirectory() as folder,
            replicated(Path(folder)) as pair,
            serving(redis_url=f"redis://:{PASSWORD}@127.0.0.1:{pair.name.port}/0") as service,
        ):
            api, job = service.api, service.api.example(**SMALL)
            api.finish(job)
            accepted = [api.submit(job | {"estimation": SMALL | {"warmup": 5000}}) for _ in range(10)]
            pair.replicate()
            with wall_clock() as elapsed:
                pair.fail_over()
                if fate == "demoted":
                    pair.demote()
                else:
                    pair.replica.process.send_signal(signal.SIGKILL if fate == "killed" else signal.SIGSTOP)
                eventually(lambda api=api, job=job: api.post("/v1/jobs", json=job).status_code == 202)
            with wall_clock() as working:
                lost = sum(api.ended(address)["status"] != "succeeded" for address in accepted)
        yield Figure(f"primary {fate}: until a job is accepted", elapsed.seconds, "s", at_most=10)
        yield Figure(
            f"primary {fate}: of 10 jobs, lost (all ended in {working.seconds:.0f} s)", lost, at_most=0
        )


def many_jobs() -> Iterator[Figure]:
    with serving() as service, ThreadPoolExecutor(50) as pool:
        api = service.api
        job = api.example(**SMALL)
        api.finish(job)
        with wall_clock() as elapsed:
            jobs = list(pool.map(api.submit, [job | {"estimation": SMALL | {"seed": i}} for i in range(200)]))
            succeeded = [address for address in jobs if api.ended(address)["status"] == "succeeded"]
        completions = api.metric('hicks_jobs_ended_total{status="succeeded"}') - 1
        reviews = [
            e["job_id"] for e in map(json.loads, service.log.splitlines()) if e.get("unit") == "review"
        ]
    # A job is reviewed once after its chains, and once after the round that scores its draws.
    once = sum(reviews.count(address.rpartition("/")[2]) == 2 for address in succeeded)
    yield Figure("of 200 jobs submitted at once, those that finished exactly once", once, at_least=200)
    yield Figure("completions counted by the store", completions, at_least=200, at_most=200)
    yield Figure("time for all 200", elapsed.seconds, "s")


def recovery() -> Iterator[Figure]:
    """From kill -9 of the store, the API and the worker together to the next committed slice, by default."""
    with serving() as service:
        api = service.api
        job = api.submit(api.example(chains=1, **ENDLESS))
        eventually(lambda: api.json(job)["progress"])
        with wall_clock() as elapsed:
            for process in [service.child(role) for role in ("worker", "api", "store")]:
                process.kill()
            eventually(lambda: api.get("/health/ready").is_success)
            progress = api.json(job)["progress"]
            eventually(lambda: api.json(job)["progress"] > progress)
    yield Figure("kill -9 of everything to the next committed slice", elapsed.seconds, "s", at_most=30)


def first_result() -> Iterator[Figure]:
    """`hicks demo` from start to finish, with nothing compiled and then with the kernels cached."""
    with TemporaryDirectory() as cache:
        for state in ("nothing compiled yet", "kernels cached"):
            with wall_clock() as elapsed:
                variables = environment() | {"NUMBA_CACHE_DIR": cache}
                subprocess.run([HICKS, "demo"], env=variables, check=True, capture_output=True)
            yield Figure(f"hicks demo, {state}", elapsed.seconds, "s")


BENCHMARKS = [
    electricity,
    examples,
    overhead,
    stored_bytes,
    polling,
    paging,
    sharing,
    many_jobs,
    recovery,
    failover,
    first_result,
]
