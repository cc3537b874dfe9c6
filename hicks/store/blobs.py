"""Large values, kept in chunks so that no write blocks the server.

A blob is first staged, and expires unless a script then links it to a job or dataset. So a writer that dies
half way leaves nothing behind, and a reader never sees half of a value.
"""

import secrets
from collections.abc import Iterable, Iterator, Sequence

from hicks.store.connection import OUT_OF_MEMORY, PREFIX, Store
from hicks.store.errors import ConflictError

CHUNK_BYTES = 2**20
STAGED_SECONDS = 900


def stage(store: Store, value: bytes | memoryview) -> str:
    view = memoryview(value)
    starts = range(0, max(len(view), 1), CHUNK_BYTES)
    return stage_chunks(store, (view[start : start + CHUNK_BYTES] for start in starts))


def stage_chunks(store: Store, chunks: Iterable[bytes | memoryview]) -> str:
    blob = secrets.token_hex(12)
    key = f"{PREFIX}blob:{blob}"
    try:
        written = 0
        for batch in _batches(chunks):
            store.redis.execute_command("EVAL", _WRITE_CHUNKS, 1, key, written, STAGED_SECONDS, *batch)
            written += len(batch)
    except OUT_OF_MEMORY:
        discard(store, [blob])
        raise
    return blob


def _batches(chunks: Iterable[bytes | memoryview]) -> Iterator[list[bytes | memoryview]]:
    """Small chunks go together, since every command waits for the disk."""
    batch, size = [], 0
    for chunk in chunks:
        batch.append(chunk)
        size += len(chunk)
        if size >= CHUNK_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def discard(store: Store, staged: Iterable[str]) -> None:
    """Free at once what a write into a full store has left, rather than when it expires."""
    for blob in staged:
        store.redis.unlink(f"{PREFIX}blob:{blob}")


# Without the allow-oom flag, so that a full store refuses it. If earlier chunks were lost, it answers as a
# restarting server does, and the caller starts again.
_WRITE_CHUNKS = """#!lua
if redis.call('HLEN', KEYS[1]) < tonumber(ARGV[1]) then
  return redis.error_reply('LOADING a chunk was lost')
end
for i = 3, #ARGV do redis.call('HSET', KEYS[1], ARGV[1] + i - 3, ARGV[i]) end
redis.call('EXPIRE', KEYS[1], ARGV[2])
"""


def read(store: Store, blob: str) -> bytes:
    return b"".join(read_chunks(store, blob))


def read_chunks(store: Store, blob: str) -> list[bytes]:
    key = f"{PREFIX}blob:{blob}"
    # Not a transaction, which Redis 7 refuses when it is full even if it only reads.
    count, first = store.redis.pipeline(transaction=False).hlen(key).hget(key, 0).execute()
    chunks = _whole([first])
    while len(chunks) < count:
        at_once = min(max(CHUNK_BYTES // max(len(chunks[-1]), 1), 1), 256)
        chunks += _whole(store.redis.hmget(key, range(len(chunks), min(len(chunks) + at_once, count))))
    return chunks


async def fetch(store: Store, blob: str, numbers: Sequence[int]) -> list[bytes]:
    """Some of a blob's chunks, for an event loop."""
    if not numbers:
        return []
    return _whole(list(await store.reads("hmget", f"{PREFIX}blob:{blob}", tuple(numbers))))


def _whole(chunks: list[bytes]) -> list[bytes]:
    if None in chunks:
        raise ConflictError("The stored value was replaced or deleted while it was being read. Try again.")
    return chunks
