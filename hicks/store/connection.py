"""The connection to Redis, and the scripts that make each change atomic."""

import json
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from hicks.store.address import DemotedError, WritesRefusedError, address_of
from hicks.store.errors import StoreFullError, check_format
from hicks.store.reads import Command, Reads, issue
from hicks.store.requirements import check_server
from hicks.version import STORE_FORMAT
from schemas.errors import InputError
from schemas.kinds import KINDS
from schemas.settings import settings

PREFIX = "hicks:"

UNAVAILABLE = (redis.ConnectionError, redis.TimeoutError)
"""The store is down, starting, failing over or refusing writes."""

OUT_OF_MEMORY = redis.OutOfMemoryError
FORBIDDEN = redis.exceptions.NoPermissionError

DISK_IS_FULL = 1000
"""The `maxmemory` to which the embedded store is held while its disk is nearly full."""

PROBE = "#!lua flags=allow-oom\nreturn 1"
"""A script that writes nothing, but is refused wherever a write would be."""

_KINDS = json.dumps({name: asdict(kind) for name, kind in KINDS.items()})


class Store:
    def __init__(self, url: str) -> None:
        self.url, self._address = url, address_of(url)
        # One retry replaces a connection that died while idle. Every write is safe to repeat.
        pool = redis.ConnectionPool(
            self._address.connection_class(), retry=Retry(NoBackoff(), 1), **self._address.options
        )
        self.redis: Any = redis.Redis.from_pool(pool)
        self._scripts: dict[str, Callable[..., Any]] = {}

    def __reduce__(self) -> tuple[Callable[[str, float], "Store"], tuple[str, float]]:
        """Handed to another process, it becomes that process's own connection, and warns it of a failover."""
        return _handed_over, (self.url, self._address.doubted_at)

    @cached_property
    def reads(self) -> Reads:
        return Reads(self._address)

    def require_writable(self) -> None:
        """Raise one of `UNAVAILABLE` unless the server takes writes. If it has been demoted, all connections
        are made again, so that reads too move to the new primary."""
        self.redis.eval(PROBE, 0)

    def find(self, *command: Hashable) -> Any:
        """The reply to a `Command` that reads. An empty one is believed only from the primary, since a server
        that was demoted a moment ago lacks what another process has just stored."""
        if not (found := issue(self.redis, command)):
            with _unless_demoted():
                _, found = _after_probe(self.redis, command).execute()
        return found

    async def poll(self, *command: Hashable) -> Any:
        """`find` for an event loop."""
        if not (found := await self.reads(*command)):
            with _unless_demoted():
                _, found = await _after_probe(self.reads.client, command).execute()
        return found

    def run(self, script: str, *arguments: str | float) -> Any:
        """Run the script of this name, in `lua/`. Its text replies come back as text."""
        if script not in self._scripts:
            folder = files("hicks.store") / "lua"
            # Scripts write little, and must be able to cancel and delete when the store is full.
            parts = [
                "#!lua flags=allow-oom",
                f"local KINDS = cjson.decode('{_KINDS}')",
                f"local SLICE = {settings().slice_seconds}",
                *((folder / f"{n}.lua").read_text() for n in ("_keys", "_schedule", "_jobs", script)),
            ]
            self._scripts[script] = self.redis.register_script("\n".join(parts))
        return decoded(self._scripts[script](args=arguments))

    def open(self) -> None:
        """Mark the store with this release's format, and refuse one that a newer release has marked."""
        check_server(self.redis)
        version = int(self.redis.get(PREFIX + "format") or 0)
        check_format(version, "The store")
        if version < STORE_FORMAT:
            with suppress(OUT_OF_MEMORY):  # Every value names its own format too.
                self.redis.set(PREFIX + "format", STORE_FORMAT)

    def memory(self) -> tuple[int, int]:
        """Bytes used, and the most allowed: `maxmemory`, or else the memory of the server's machine. Both
        are zero if the server does not tell."""
        info = self._info("memory")
        return info.get("used_memory", 0), info.get("maxmemory") or info.get("total_system_memory", 0)

    def limit_memory(self, most: int) -> None:
        """Set `maxmemory`. This is for the embedded server only."""
        self.redis.config_set("maxmemory", most)

    def _info(self, *sections: str) -> dict[str, Any]:
        try:
            return dict(self.redis.info(*sections))
        except redis.ResponseError:  # INFO counts as dangerous, so many an ACL forbids it.
            return {}

    def require_room(self, needed: int) -> None:
        """Refuse new work well before memory is full, so that accepted jobs have room to finish."""
        used, most = self.memory()
        if most == DISK_IS_FULL:
            raise StoreFullError(
                "The disk that holds the data folder is nearly full. Stored results are safe and readable, "
                "and running jobs are paused. Free some space there, and they go on."
            )
        if most and used + needed > settings().store_full_share * most:
            raise StoreFullError(
                f"The store holds {used / 1e6:,.0f} MB of its {most / 1e6:,.0f} MB, too full to accept "
                f"{needed / 1e6:,.1f} MB more. Stored results are safe and readable. Delete jobs and "
                "datasets that you no longer need, or give Redis more memory."
            )

    def hazards(self) -> list[str]:
        """Settings of the server under which accepted work could be lost."""
        if not (info := self._info()):
            return ["Redis forbids INFO, so new work cannot be refused before it is full. Allow `+info`."]
        found = []
        if not info.get("maxmemory", 1):
            found.append("Redis may outgrow its container or machine. Set `maxmemory`.")
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            found.append("Redis may evict stored jobs. Set `maxmemory-policy noeviction`.")
        if not info.get("aof_enabled", 1):
            found.append("Redis would lose recent work in a crash. Set `appendonly yes`.")
        return found


def _after_probe(client: Any, command: Command) -> Any:
    """A pipeline, so that the server which passes the probe is the one that answers."""
    return issue(client.pipeline(transaction=False).eval(PROBE, 0), command)


@contextmanager
def _unless_demoted() -> Iterator[None]:
    """Ignore a primary's refusal to write: what it reads is still true."""
    try:
        yield
    except DemotedError:
        raise
    except WritesRefusedError:
        pass


def decoded(reply: Any) -> Any:
    if isinstance(reply, bytes):
        return reply.decode()
    if isinstance(reply, dict):
        return {decoded(name): decoded(value) for name, value in reply.items()}
    return [decoded(part) for part in reply] if isinstance(reply, list | set) else reply


@cache
def _store_at(url: str) -> Store:
    return Store(url)


def _handed_over(url: str, doubted_at: float) -> Store:
    address = address_of(url)
    address.doubted_at = max(address.doubted_at, doubted_at)
    return _store_at(url)


@cache
def configured_store() -> Store:
    url = settings().redis_url
    if url is None:
        raise InputError("HICKS_REDIS_URL is not set. Set it, or use `hicks serve`, which needs no Redis.")
    return _store_at(url.get_secret_value())
