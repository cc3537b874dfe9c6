"""The few reads behind every poll and page, for an event loop. Handing each to a thread would cost more than
the read, and so would a round trip for each: those asked in one turn of the loop travel together."""

import asyncio
from collections.abc import Hashable
from typing import Any

import redis.asyncio
from redis.backoff import NoBackoff

from hicks.store.address import Address

Command = tuple[Hashable, ...]
"""The name of a client's method, and its arguments."""


def issue(client: Any, command: Command) -> Any:
    return getattr(client, str(command[0]))(*command[1:])


class Reads:
    def __init__(self, address: Address) -> None:
        pool = redis.asyncio.BlockingConnectionPool(
            connection_class=address.awaitable_connection_class(),
            max_connections=128,
            retry=redis.asyncio.retry.Retry(NoBackoff(), 1),
            **address.options,
        )
        self.client: Any = redis.asyncio.Redis(connection_pool=pool)
        self._asked: dict[Command, list[asyncio.Future[Any]]] = {}
        self._sending: set[asyncio.Task[None]] = set()

    def __call__(self, *command: Hashable) -> asyncio.Future[Any]:
        """The reply. It must not be changed, since all who ask the same at once share it."""
        if not self._asked:
            self._sending.add(task := asyncio.create_task(self._send()))
            task.add_done_callback(self._sending.discard)
        reply = asyncio.get_running_loop().create_future()
        self._asked.setdefault(command, []).append(reply)
        return reply

    async def _send(self) -> None:
        asked, self._asked = self._asked, {}
        try:
            pipeline = self.client.pipeline(transaction=False)
            for command in asked:
                issue(pipeline, command)
            replies = await pipeline.execute(raise_on_error=False)
        except Exception as error:
            replies = [error] * len(asked)
        for futures, reply in zip(asked.values(), replies, strict=True):
            for future in futures:
                if not future.cancelled():
                    (future.set_exception if isinstance(reply, Exception) else future.set_result)(reply)
