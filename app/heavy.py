"""Runs whatever reads a dataset or builds a model in a helper process, within one budget of memory.

There are three helpers, however many processes serve requests, and a project may use two at once. A request's
need cannot be told from its size, so its helper is watched. One helper at a time may grow large; another that
does is paused until the first is done. One that outgrows the budget is ended, and its request refused.
"""

import asyncio
import fcntl
import os
import pickle
import signal
import socket
import tempfile
import zlib
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, ParamSpec, TypeVar, cast
from weakref import WeakValueDictionary

from app.helper import GREETING, Helper, serve
from app.problems import ProblemError, UnavailableError
from hicks import machine
from schemas.errors import TooLargeError
from schemas.service import Problem
from schemas.settings import settings

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

HELPERS, HELPERS_PER_PROJECT = 3, 2
MOST_ORDINARY_BYTES = 512 * 2**20
WATCH_SECONDS = 0.01
_LARGE = HELPERS
"""Locks 0 to 2 are the helpers, this one is the right to grow large, and those above it are projects'."""

asker: ContextVar[tuple[str, str]] = ContextVar("asker")
"""The project and the id of the request that is being served."""


class _Locks:
    """Numbered locks that hold across the API's processes, and that a dying process gives up."""

    def __init__(self) -> None:
        has_memfd = hasattr(os, "memfd_create")  # It needs no writable folder.
        self._file = open(os.memfd_create("locks"), "wb") if has_memfd else tempfile.TemporaryFile()  # noqa: SIM115
        self._held: set[int] = set()

    def _try(self, number: int) -> bool:
        if number in self._held:
            return False
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, number)
        except (BlockingIOError, PermissionError):
            return False
        self._held.add(number)
        return True

    @asynccontextmanager
    async def first_free(self, numbers: Iterable[int]) -> AsyncIterator[int]:
        while (number := next(filter(self._try, numbers), None)) is None:
            await asyncio.sleep(WATCH_SECONDS)
        try:
            yield number
        finally:
            fcntl.lockf(self._file, fcntl.LOCK_UN, 1, number)
            self._held.remove(number)


class Lanes:
    """The way to the helpers. It is made before the API's processes are forked, so they all share it."""

    def __init__(self) -> None:
        self._budget = settings().api_memory_bytes or machine.memory_bytes() // 2
        self._ordinary = min(MOST_ORDINARY_BYTES, self._budget // (2 * HELPERS))
        self._locks, self._doors = _Locks(), [socket.socketpair() for _ in range(HELPERS)]
        self._queues: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()
        with suppress(OSError):  # Chosen later, a full temporary folder would give way to the working one.
            tempfile.gettempdir()

    def helpers(self, closing: socket.socket) -> list[Callable[[], None]]:
        """What each helper's process is to run."""
        unneeded = [closing, *(outside for outside, _ in self._doors)]
        return [partial(serve, inside, unneeded) for _, inside in self._doors]

    async def run(self, call: Callable[[], Any]) -> Any:
        project, request_id = asker.get()
        first = _LARGE + 1 + HELPERS_PER_PROJECT * zlib.crc32(project.encode())
        async with (
            self._queues.setdefault(project, asyncio.Semaphore(HELPERS_PER_PROJECT)),
            self._locks.first_free(range(first, first + HELPERS_PER_PROJECT)),
            self._locks.first_free(range(HELPERS)) as number,
        ):
            with _scratch() as folder:
                try:
                    reply = await self._exchange(number, pickle.dumps((call, folder, request_id)))
                    answer = pickle.loads(reply)
                except (EOFError, ConnectionError, pickle.UnpicklingError):
                    raise UnavailableError(
                        "The process that had this request stopped. Try again. If that recurs, the API may "
                        "have less memory than HICKS_API_MEMORY_BYTES says."
                    ) from None
        if isinstance(answer, Problem):
            raise ProblemError(answer)
        return answer

    async def _exchange(self, number: int, call: bytes) -> bytes:
        """Send a call to this helper, on a connection of its own, and return the reply."""
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._doors[number][0], [b"."], [theirs.fileno()])
        reader, writer = await asyncio.open_unix_connection(sock=ours)
        async with AsyncExitStack() as held:
            held.callback(writer.close)
            helper = Helper(*GREETING.unpack(await reader.readexactly(GREETING.size)))
            writer.write(call)
            reply = asyncio.ensure_future(reader.read())
            try:
                if await _outgrows(helper, self._ordinary, reply):
                    helper.send(signal.SIGSTOP)
                    await held.enter_async_context(self._locks.first_free([_LARGE]))
                    helper.send(signal.SIGCONT)
                    if await _outgrows(helper, self._budget - (HELPERS - 1) * self._ordinary, reply):
                        raise TooLargeError(
                            f"This request needs more memory than the {self._budget / 1e6:,.0f} MB that the "
                            "API may use. Use fewer rows, columns or parameters, or raise "
                            "HICKS_API_MEMORY_BYTES."
                        )
                return reply.result()
            finally:
                # Only its end gives all of a process's memory back.
                if reply.cancel() or helper.growth() > self._ordinary:
                    await helper.end()


async def _outgrows(helper: Helper, size: int, reply: "asyncio.Future[bytes]") -> bool:
    """Wait for the reply, unless the helper first grows past this size."""
    while not (await asyncio.wait([reply], timeout=WATCH_SECONDS))[0]:
        if helper.growth() > size:
            return True
    return False


@contextmanager
def _scratch() -> Iterator[str | None]:
    """A temporary folder for one call. The caller removes it, since a helper may be ended at any moment."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="hicks-", ignore_cleanup_errors=True)
    except OSError:  # Most calls need none.
        yield None
        return
    with folder as path:
        yield path


lanes = cache(Lanes)


async def accepting(
    function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Result:
    """Call a module's function in a helper. It, its arguments and its result travel there and back pickled,
    over a socket that only the API's own processes hold."""
    return cast(Result, await lanes().run(partial(function, *args, **kwargs)))
