"""The service itself, on loopback: latency under load, overhead, recovery, and what a job costs the store."""

import asyncio
import json
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import numpy as np

import hicks
from benchmarks.figures import Figure, wall_clock
from hicks.models import registry
from tests.support.reference import reference_folder
from tests.support.service import HICKS, environment, eventually, serving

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


def polling() -> Iterator[Figure]:
    """Fifty clients read a running job's status and a finished job's summary while both cores estimate."""
    with serving() as service:
        api = service.api
        paths = [api.finish(api.example()) + "/summary", api.submit(api.example(**ENDLESS))]
        eventually(lambda: api.metric("hicks_running_units") == 2)

        async def crowd(pause: float) -> list[tuple[float, bool]]:
            clients = [_poll(service.address, paths, pause, np.random.default_rng(i)) for i in range(50)]
            return [each for seen in await asyncio.gather(*clients) for each in seen]

        for pause, pace in ((0.25, "every 0.25 s"), (0.0, "without pause")):
            seconds, successes = np.array(asyncio.run(crowd(pause))).T
            what = f"50 clients polling {pace}, {len(seconds) / 20:,.0f} requests/s"
            yield Figure(f"{what}: p99", 1000 * np.quantile(seconds, 0.99), "ms", at_most=100)
            yield Figure(f"{what}: errors", (1 - successes).sum(), at_most=0)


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
    once = sum(reviews.count(address.rpartition("/")[2]) == 1 for address in succeeded)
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


BENCHMARKS = [electricity, examples, overhead, stored_bytes, polling, many_jobs, recovery, first_result]
