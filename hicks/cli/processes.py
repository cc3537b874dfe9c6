"""Child processes that are restarted when they exit and never outlive their parent."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

from hicks.logs import log
from hicks.orphans import die_with_parent


def python_module(name: str, *arguments: object) -> list[str]:
    """The command that runs a module. `-P` keeps the working folder off the path, where a user's own
    `app.py` would shadow ours."""
    return [sys.executable, "-P", "-m", name, *map(str, arguments)]


@dataclass
class Child:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = None
    descriptors: Sequence[int] = ()
    output: IO[bytes] | None = None
    restart: bool = True
    grace_seconds: float = 5.0
    obstacle: Callable[[], str | None] = lambda: None
    """Why starting it again would be of no use for now, if so."""
    _stopping: threading.Event = field(default_factory=threading.Event)
    _started: threading.Event = field(default_factory=threading.Event)
    _process: subprocess.Popen[bytes] | None = None
    exits: int = 0

    def start(self) -> "Child":
        # Linux ties a child's life to the thread that started it, so one lasting thread starts every copy.
        self._thread = threading.Thread(target=self._supervise, name=self.name, daemon=True)
        self._thread.start()
        self._started.wait()
        return self

    def _supervise(self) -> None:
        """Run the process, and start it again whenever it exits, until told to stop."""
        pause = 0.2
        while not self._stopping.is_set():
            started = time.monotonic()
            try:
                # Its own process group keeps Ctrl-C from reaching it before `stop` does, in order.
                self._process = process = subprocess.Popen(
                    self.command,
                    env=self.environment,
                    stdin=subprocess.DEVNULL,
                    stdout=self.output,
                    stderr=self.output,
                    pass_fds=self.descriptors,
                    process_group=0,
                    preexec_fn=die_with_parent,
                )
            finally:
                self._started.set()
            status = process.wait()
            self._kill_group()
            self.exits += 1
            if not self.restart or self._stopping.is_set():
                return
            log("process exited; restarting", logging.WARNING, process=self.name, status=status)
            pause = 0.2 if time.monotonic() - started > 10 else min(2 * pause, 5.0)
            self._stopping.wait(pause)
            if reason := self.obstacle():
                log(reason, logging.ERROR, process=self.name)
                while self.obstacle() and not self._stopping.wait(0.5):
                    pass

    def _kill_group(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def ask_to_stop(self) -> None:
        """Ask the process itself, since a signal to a worker's whole group would kill its running slice."""
        if not self._stopping.is_set():
            self._stopping.set()
            if self._process is not None:
                self._process.terminate()

    def stop(self) -> None:
        self.ask_to_stop()
        self._thread.join(self.grace_seconds)
        if self._thread.is_alive():
            self._kill_group()
            self._thread.join()
