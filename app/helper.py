"""A helper process: its own loop, and the handle by which a serving process watches it."""

import asyncio
import os
import pickle
import signal
import socket
import struct
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress

import psutil

from app.problems import problem_of
from hicks.store.connection import FORBIDDEN, UNAVAILABLE, configured_store

GREETING = struct.Struct("<qq")
"""A helper's process id, and the memory that it was forked with."""

_READERS_SECONDS = 0.25
"""How often to look for the processes in which a helper reads files, which takes a search of all."""


def _own_bytes(process: psutil.Process) -> int:
    """Resident memory, without the code and other files that it shares."""
    memory = process.memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def serve(door: socket.socket, unneeded: Iterable[socket.socket]) -> None:
    """Answer calls one at a time. Each comes on a connection that is handed in at the door."""
    for inherited in unneeded:
        inherited.close()
    os.nice(5)  # After those who answer polls, and before the workers.
    greeting = GREETING.pack(os.getpid(), _own_bytes(psutil.Process()))
    while descriptors := socket.recv_fds(door, 1, 1)[1]:
        with (
            suppress(ConnectionError, EOFError, pickle.UnpicklingError),
            socket.socket(fileno=descriptors[0]) as connection,
            connection.makefile("rb") as calls,
        ):
            connection.sendall(greeting)
            call, tempfile.tempdir, request_id = pickle.load(calls)
            with suppress(*UNAVAILABLE, FORBIDDEN):  # The store may have failed over while this was idle.
                configured_store().require_writable()
            try:
                reply = pickle.dumps(call())
            except Exception as error:
                reply = pickle.dumps(problem_of(error, request_id))
            connection.sendall(reply)
            del call, reply


class Helper:
    def __init__(self, pid: int, forked_bytes: int) -> None:
        self._pid, self._forked_bytes = pid, forked_bytes
        self._readers: list[psutil.Process] = []
        self._searched_at = time.monotonic()

    def growth(self) -> int:
        """The bytes that it has taken since it was forked, with those of its own children."""
        total = -self._forked_bytes
        with suppress(psutil.Error):
            process = psutil.Process(self._pid)
            total += _own_bytes(process)
            if time.monotonic() > self._searched_at + _READERS_SECONDS:
                self._readers, self._searched_at = process.children(), time.monotonic()
            total += sum(map(_own_bytes, self._readers))
        return total

    def send(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._pid, number)

    async def end(self) -> None:
        """Kill it and see it gone, so that the next call reaches its replacement."""
        self.send(signal.SIGKILL)
        with suppress(psutil.Error):
            process = psutil.Process(self._pid)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                await asyncio.sleep(0.005)
