"""Spreads connections evenly over the processes that serve requests.

Left to itself, whichever process wakes first accepts a whole crowd, and dashboards keep their connections. So
a process that has more than another lets that one go first, though not for long: it may be stuck or dead.
"""

import asyncio
import mmap
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import uvicorn

COURTESY_SECONDS = 0.002
_OUT_OF_FILES_SECONDS = 0.1


def servers(config: uvicorn.Config, listener: socket.socket, count: int) -> list[Callable[[], None]]:
    """What each of `count` serving processes is to run, once forked."""
    if count == 1:
        return [lambda: uvicorn.Server(config).run(sockets=[listener])]
    loads = memoryview(mmap.mmap(-1, 8 * count)).cast("q")
    return [partial(_SharingServer(config, listener, loads, n).run, sockets=[]) for n in range(count)]


class _SharingServer(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, listener: socket.socket, loads: memoryview, own: int) -> None:
        """`loads` is shared memory, with each process's number of connections."""
        super().__init__(config)
        self._listener, self._loads, self._own = listener, loads, own

    async def main_loop(self) -> None:
        accepting = asyncio.create_task(self._accept())
        try:
            await super().main_loop()
        finally:
            accepting.cancel()

    async def _accept(self) -> None:
        self._listener.setblocking(False)
        while True:
            await self._knocked()
            self._loads[self._own] = len(self.server_state.connections)
            if self._loads[self._own] > min(self._loads):
                await asyncio.sleep(COURTESY_SECONDS)
            try:
                with suppress(BlockingIOError, ConnectionError):
                    connection = self._listener.accept()[0]
                    self._loads[self._own] += 1
                    await asyncio.get_running_loop().connect_accepted_socket(self._protocol, connection)
            except OSError:
                await asyncio.sleep(_OUT_OF_FILES_SECONDS)

    async def _knocked(self) -> None:
        """Wait until a connection is waiting."""
        loop, knock = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._listener.fileno(), knock.set)
        try:
            await knock.wait()
        finally:
            loop.remove_reader(self._listener.fileno())

    def _protocol(self) -> asyncio.Protocol:
        return self.config.http_protocol_class(  # type: ignore[call-arg]
            config=self.config, server_state=self.server_state, app_state=self.lifespan.state
        )
