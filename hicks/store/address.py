"""From HICKS_REDIS_URL to connections, which the store and Celery's broker both use.

A connection that finds its server demoted or unable to write raises a connection error, as one to a server
that is down does. So every caller has one kind of outage to handle, and reconnecting finds the new primary.
"""

import time
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import redis
import redis.asyncio
from redis.connection import parse_url

from schemas.errors import InputError, clipped

_SCHEMES = {"redis": "redis", "valkey": "redis", "rediss": "rediss", "valkeys": "rediss", "unix": "unix"}
_CLASSES = {"redis": "Connection", "rediss": "SSLConnection", "unix": "UnixDomainSocketConnection"}
_TIMEOUTS = {"socket_connect_timeout": 2, "socket_timeout": 5}
_FORM = "Write it as redis://USER:PASSWORD@HOST:PORT/DB, with any special character in the password as %XX."

_REPLICA = "Redis is a replica. HICKS_REDIS_URL must lead to the primary, as it will once a failover is over."
_REFUSALS = {
    "UNBLOCKED": _REPLICA,
    "MISCONF": "Redis refuses writes because it cannot save to its disk. Free some space there; see its log.",
    "NOREPLICAS": "Redis refuses writes because it has too few replicas. Bring one back, or lower "
    "`min-replicas-to-write`.",
    "BUSY": "Redis is busy with another program's script. Wait, or end that with SCRIPT KILL.",
}


class WritesRefusedError(redis.ConnectionError):
    """The server answers, but takes no writes for now. The message gives the cause and the cure."""


class DemotedError(WritesRefusedError):
    """The server is a replica, so what it holds may be out of date."""


@dataclass
class Address:
    scheme: str
    options: dict[str, Any]
    """The arguments of a connection."""
    doubted_at: float = 0.0
    """When a connection last found its server demoted or silent. Older ones may lead to the same server."""

    @classmethod
    def parse(cls, url: str) -> "Address":
        """Read a URL, and raise `InputError` if it cannot be used. No message quotes the password."""
        given, _, rest = url.strip().partition("://")
        if "sentinel" in given.lower() or "cluster" in given.lower():
            raise InputError(
                "HICKS_REDIS_URL cannot name Sentinels or a cluster. Give a redis:// address that always "
                "leads to the one primary, such as a DNS name or a TCP proxy that follows a failover."
            )
        if (scheme := _SCHEMES.get(given.lower())) is None or not rest:
            raise InputError(f"HICKS_REDIS_URL must begin with one of {', '.join(_SCHEMES)}. {_FORM}")
        try:
            options = _TIMEOUTS | dict(parse_url(f"{scheme}://{rest}"))  # type: ignore[no-untyped-call]
            if scheme != "unix":
                int(urlsplit(f"//{rest}").path.strip("/") or 0)
                options.setdefault("socket_keepalive", True)
        except ValueError:
            raise InputError(f"HICKS_REDIS_URL has an invalid port, database or option. {_FORM}") from None
        for name in ("connection_class", "max_connections"):
            options.pop(name, None)
        for name, value in options.items():
            if name == "decode_responses" or not _is_option(scheme, name, value):
                raise InputError(
                    f"HICKS_REDIS_URL has the option `{clipped(name)}`, which {given}:// does not take, or "
                    "not with that value. Correct it or remove it."
                )
        return cls(scheme, options)

    def refusal(self, error: Exception) -> WritesRefusedError | None:
        """The outage that this error stands for, if any."""
        is_replica = isinstance(error, redis.ReadOnlyError | redis.exceptions.MasterDownError)
        reason = _REPLICA if is_replica else _REFUSALS.get(str(error).partition(" ")[0])
        if reason == _REPLICA or isinstance(error, redis.TimeoutError):
            self.doubted_at = time.monotonic()
        if reason is None:
            return None
        return DemotedError(reason) if reason == _REPLICA else WritesRefusedError(reason)

    def connection_class(self) -> Any:
        address, base = self, getattr(redis, _CLASSES[self.scheme])

        class Connection(base):  # type: ignore[misc,valid-type]
            checked_at = 0.0

            def send_packed_command(self, *arguments: Any, **options: Any) -> None:
                if self.checked_at < address.doubted_at:
                    self.checked_at = time.monotonic()
                    self.disconnect()
                super().send_packed_command(*arguments, **options)

            def connect(self) -> None:
                if not self.checked_at:
                    self.checked_at = time.monotonic()
                super().connect()

            def read_response(self, *arguments: Any, **options: Any) -> Any:
                try:
                    return super().read_response(*arguments, **options)
                except redis.RedisError as error:
                    if (refusal := address.refusal(error)) is None:
                        raise
                    self.disconnect()
                    raise refusal from None

        return Connection

    def awaitable_connection_class(self) -> Any:
        address, base = self, getattr(redis.asyncio, _CLASSES[self.scheme])

        class Connection(base):  # type: ignore[misc,valid-type]
            checked_at = 0.0

            async def send_packed_command(self, *arguments: Any, **options: Any) -> None:
                if self.checked_at < address.doubted_at:
                    self.checked_at = time.monotonic()
                    await self.disconnect()
                await super().send_packed_command(*arguments, **options)

            async def connect(self) -> None:
                if not self.checked_at:
                    self.checked_at = time.monotonic()
                await super().connect()

            async def read_response(self, *arguments: Any, **options: Any) -> Any:
                try:
                    return await super().read_response(*arguments, **options)
                except redis.RedisError as error:
                    if (refusal := address.refusal(error)) is None:
                        raise
                    await self.disconnect()
                    raise refusal from None

        return Connection


@cache
def address_of(url: str) -> Address:
    """One for each URL in a process, so that what one connection finds out, all act on."""
    return Address.parse(url)


def _is_option(scheme: str, name: str, value: object) -> bool:
    try:
        for library in (redis, redis.asyncio):
            getattr(library, _CLASSES[scheme])(**{name: value})
    except (TypeError, ValueError, redis.RedisError):
        return False
    return True
