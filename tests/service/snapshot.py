"""A store as a file of plain JSON, which any version of Redis can load.

`python -m tests.service.snapshot` writes the fixture for this release's format. A released fixture is never
rewritten: it is the proof that later releases open what users stored.
"""

import base64
import gzip
import json
from pathlib import Path

from hicks.store import keys
from hicks.store.connection import Store
from hicks.version import STORE_FORMAT
from tests.contract.cases import METHODS, quick_job
from tests.service.jobs import under_way
from tests.support.service import serving

FOLDER = Path(__file__).parent / "stores"

_READERS = {
    b"string": lambda store, key: [store.get(key)],
    b"hash": lambda store, key: [part for pair in store.hgetall(key).items() for part in pair],
    b"list": lambda store, key: store.lrange(key, 0, -1),
    b"set": lambda store, key: sorted(store.smembers(key)),
    b"zset": lambda store, key: [
        part
        for name, score in store.zrange(key, 0, -1, withscores=True)
        for part in (repr(score).encode(), name)
    ],
}
_WRITERS = {"string": "SET", "hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}


def dump(store):
    return {
        key.decode(): [
            kind.decode(),
            [base64.b64encode(part).decode() for part in _READERS[kind](store, key)],
        ]
        for key in sorted(store.keys("hicks:*"))
        for kind in [store.type(key)]
    }


def restore(store, values):
    pipeline = store.pipeline()
    for key, (kind, parts) in values.items():
        pipeline.delete(key).execute_command(_WRITERS[kind], key, *map(base64.b64decode, parts))
    pipeline.execute()


def read(version):
    return json.loads(gzip.decompress((FOLDER / f"format-{version}.json.gz").read_bytes()))


def write():
    """A finished job of every method, a welfare job of every family, a weighted job, one in mid-slice, and a
    key."""
    with serving(slice_seconds=0.1) as service:
        api, answers = service.api, {}
        for family, methods in METHODS.items():
            for method in reversed(methods):
                estimation = quick_job(family, method)["estimation"]
                job = api.finish(api.example(family, f"{family} {method}", **estimation))
                answers[f"{job}/summary"] = api.json(f"{job}/summary")
            request = api.json(f"/v1/families/{family}")["example_welfare"]
            welfare = api.finish({"scenarios": request["scenarios"][:1], "draws": 8}, f"{job}/welfare")
            answers[f"{welfare}/results"] = api.json(f"{welfare}/results")
        weighted = api.example("mixed_logit", "weighted", chains=2, warmup=100, draws=40)
        weighted["model"] |= {"derived": {"weight": "1 + commuter % 3"}, "weight": "weight"}
        job = api.finish(weighted)
        answers[f"{job}/summary"] = api.json(f"{job}/summary")
        unfinished = api.submit(api.example(name="unfinished", chains=2, warmup=100, draws=50, thin=150))
        under_way(api, unfinished, 0.2)
        for child in service.child("worker").children():
            child.suspend()
        assert api.json(unfinished)["status"] == "running"
        _, key = keys.create(Store(service.redis_url), keys.DEFAULT_PROJECT)
        snapshot = {"values": dump(service.redis()), "answers": answers, "unfinished": unfinished, "key": key}
    FOLDER.mkdir(exist_ok=True)
    with open(FOLDER / f"format-{STORE_FORMAT}.json.gz", "xb") as file:
        file.write(gzip.compress(json.dumps(snapshot).encode(), mtime=0))


if __name__ == "__main__":
    write()
