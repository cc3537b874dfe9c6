"""The connection to Redis, and the scripts that make each change atomic."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import redis
import redis.asyncio
from redis.backoff import NoBackoff
from redis.retry import Retry

from hicks.store.errors import StoreFullError, check_format
from hicks.version import STORE_FORMAT
from schemas.errors import InputError
from schemas.kinds import KINDS
from schemas.settings import settings

PREFIX = "hicks:"

UNAVAILABLE = (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError)
"""The store is down, starting or failing over."""

OUT_OF_MEMORY = redis.OutOfMemoryError

_KINDS = json.dumps({name: asdict(kind) for name, kind in KINDS.items()})
_TIMEOUTS: dict[str, Any] = {"socket_connect_timeout": 2, "socket_timeout": 10}


class Store:
    def __init__(self, url: str) -> None:
        self.url = url
        # One retry replaces a connection that died while idle. Every write is safe to repeat.
        self.redis: Any = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), **_TIMEOUTS)
        self._scripts: dict[str, Callable[..., Any]] = {}

    @cached_property
    def awaitable(self) -> Any:
        """An asynchronous client, for the few reads behind every poll. Handing each to a thread would cost
        more than the read."""
        retry = redis.asyncio.retry.Retry(NoBackoff(), 1)
        pool = redis.asyncio.BlockingConnectionPool.from_url(
            self.url, max_connections=128, retry=retry, **_TIMEOUTS
        )
        return redis.asyncio.Redis(connection_pool=pool)

    def run(self, script: str, *arguments: str | float) -> Any:
        """Run the script of this name, in `lua/`. Its text replies come back as text."""
        if script not in self._scripts:
            folder = files("hicks.store") / "lua"
            # Scripts write little, and must be able to cancel and delete when the store is full.
            parts = [
                "#!lua flags=allow-oom",
                f"local KINDS = cjson.decode('{_KINDS}')",
                *((folder / f"{n}.lua").read_text() for n in ("_shared", script)),
            ]
            self._scripts[script] = self.redis.register_script("\n".join(parts))
        return decoded(self._scripts[script](args=arguments))

    def open(self) -> None:
        """Mark the store with this release's format, and refuse one that a newer release has marked."""
        version = int(self.redis.get(PREFIX + "format") or 0)
        check_format(version, "The store")
        if version < STORE_FORMAT:
            with suppress(OUT_OF_MEMORY):  # Every value names its own format too.
                self.redis.set(PREFIX + "format", STORE_FORMAT)

    def memory(self) -> tuple[int, int]:
        """Bytes used, and the most allowed: `maxmemory`, or else the memory of the server's machine."""
        info = self.redis.info("memory")
        return info["used_memory"], info.get("maxmemory") or info.get("total_system_memory", 0)

    def require_room(self, needed: int) -> None:
        """Refuse new work well before memory is full, so that accepted jobs have room to finish."""
        used, most = self.memory()
        if most and used + needed > settings().store_full_share * most:
            raise StoreFullError(
                f"The store holds {used / 1e6:,.0f} MB of its {most / 1e6:,.0f} MB, too full to accept "
                f"{needed / 1e6:,.1f} MB more. Stored results are safe and readable. Delete jobs and "
                "datasets that you no longer need, or give Redis more memory."
            )

    def hazards(self) -> list[str]:
        """Settings of the server under which accepted work could be lost."""
        info = self.redis.info()
        found = []
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            found.append("Redis may evict stored jobs. Set `maxmemory-policy noeviction`.")
        if not info.get("aof_enabled", 1):
            found.append("Redis would lose recent work in a crash. Set `appendonly yes`.")
        return found


def decoded(reply: Any) -> Any:
    if isinstance(reply, bytes):
        return reply.decode()
    if isinstance(reply, dict):
        return {decoded(name): decoded(value) for name, value in reply.items()}
    return [decoded(part) for part in reply] if isinstance(reply, list | set) else reply


@cache
def configured_store() -> Store:
    url = settings().redis_url
    if url is None:
        raise InputError("HICKS_REDIS_URL is not set. Set it, or use `hicks serve`, which needs no Redis.")
    return Store(url.get_secret_value())
