"""What workers report through the store: that they are alive, and how their slices went."""

from dataclasses import dataclass
from itertools import accumulate

from hicks.store.connection import PREFIX, Store, decoded

SLICE_BUCKETS = ("0.1", "0.5", "1", "2.5", "5", "10", "30", "120", "+Inf")
SILENCE_SECONDS = 10


def bucket_of(seconds: float) -> str:
    return next(bucket for bucket in SLICE_BUCKETS if seconds <= float(bucket))


def beat(store: Store, worker: str) -> None:
    store.run("beat", worker, SILENCE_SECONDS)


def retire(store: Store, worker: str) -> None:
    store.redis.zrem(PREFIX + "workers", worker)


def living_workers(store: Store) -> int:
    seconds, _ = store.redis.time()
    return int(store.redis.zcount(PREFIX + "workers", seconds - SILENCE_SECONDS, "+inf"))


@dataclass(frozen=True)
class Statistics:
    waiting_units: int
    running_units: int
    workers: int
    slices: list[tuple[str, int]]
    """How many slices took at most each number of seconds."""
    slice_seconds: float
    lost_leases: int
    ended_jobs: dict[str, int]
    used_bytes: int
    most_bytes: int


def gather(store: Store) -> Statistics:
    counters = decoded(store.redis.hgetall(PREFIX + "metrics"))
    pipeline = store.redis.pipeline(transaction=False)
    for project in decoded(store.redis.zrange(PREFIX + "turns", 0, -1)):
        for id in decoded(store.redis.zrange(f"{PREFIX}project:{project}:served", 0, -1)):
            pipeline.llen(f"{PREFIX}job:{id}:waiting")
    counts = accumulate(int(counters.get(f"slices:{bucket}", 0)) for bucket in SLICE_BUCKETS)
    return Statistics(
        sum(pipeline.execute()),
        store.redis.zcard(PREFIX + "leases"),
        living_workers(store),
        list(zip(SLICE_BUCKETS, counts, strict=True)),
        float(counters.get("slice_seconds", 0)),
        int(counters.get("lost_leases", 0)),
        {status: int(counters.get(f"jobs:{status}", 0)) for status in ("succeeded", "failed", "cancelled")},
        *store.memory(),
    )
