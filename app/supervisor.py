"""The API's first process, which forks the others and replaces any that dies.

The code is imported once and shared, and a replacement starts at once. This process must never compute with
polars, whose threads would not survive the fork.
"""

import logging
import os
import signal
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from hicks.logs import log
from hicks.orphans import die_with_parent

Role = Callable[[], None]

_STOPS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


def supervise(servers: Sequence[Role], helpers: Sequence[Role]) -> int:
    """Run each in a process until told to stop, and return the exit status."""
    awaited = {stop for stop in _STOPS if signal.getsignal(stop) != signal.SIG_IGN} | {signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, lambda *_: None)  # Some systems discard a signal that has no handler.
    signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    serving = {_fork(role): role for role in servers}
    helping = {_fork(role): role for role in helpers}
    try:
        while signal.sigwait(awaited) == signal.SIGCHLD:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                pid, status = ended[0], os.waitstatus_to_exitcode(ended[1])
                _signal([pid], signal.SIGKILL)
                if pid in helping:
                    role = helping.pop(pid)
                    helping[_fork(role)] = role
                    continue
                role = serving.pop(pid)
                if status > 0:  # It failed by itself, as its replacement would.
                    return status
                log("process exited; restarting", logging.WARNING, process="server", status=status)
                _signal(helping, signal.SIGKILL)  # It may have left one paused, or working unwatched.
                time.sleep(0.1)
                serving[_fork(role)] = role
        return 0
    finally:
        for processes, stop in ((serving, signal.SIGTERM), (helping, signal.SIGKILL)):
            _signal(processes, stop)
            for pid in processes:
                os.waitpid(pid, 0)


def _fork(role: Role) -> int:
    if pid := os.fork():
        with suppress(OSError):
            os.setpgid(pid, pid)
        return pid
    status = 1
    try:
        os.setpgid(0, 0)
        die_with_parent()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        role()
        status = 0
    except Exception:
        log("process failed", logging.CRITICAL, exc_info=True)
    finally:
        os._exit(status)


def _signal(groups: Iterable[int], number: int) -> None:
    for group in groups:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(group, number)
