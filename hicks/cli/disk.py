"""Keeping the embedded store from filling its disk. It exits when it cannot append a write to its file."""

import logging
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hicks.logs import log
from hicks.store.connection import DISK_IS_FULL, UNAVAILABLE, Store

RESERVE_BYTES = 128 * 2**20
"""Kept free for the small writes that go on when large ones are refused; a quarter of a smaller disk."""
LEAST_BYTES = 2**20
WATCH_SECONDS = 0.1


def why_full(folder: Path) -> str | None:
    if shutil.disk_usage(folder).free >= LEAST_BYTES:
        return None
    return f"The disk that holds {folder} is full, so the store cannot run. Free some space; nothing is lost."


@contextmanager
def guarded(folder: Path, store: Store, most_bytes: int) -> Iterator[None]:
    """While the disk is nearly full, have the store act as if its memory were: it refuses new work, pauses
    running jobs, and can still be read."""
    stopping = threading.Event()

    def watch() -> None:
        was_low = False
        while not stopping.wait(WATCH_SECONDS):
            with suppress(OSError, *UNAVAILABLE):
                usage = shutil.disk_usage(folder)
                is_low = usage.free < min(RESERVE_BYTES, usage.total // 4)
                # Checked on every turn, since a server that restarts forgets it.
                if is_low and store.memory()[1] != DISK_IS_FULL:
                    store.limit_memory(DISK_IS_FULL)
                    log("disk nearly full; pausing jobs", logging.ERROR, free_bytes=usage.free)
                elif was_low and not is_low:
                    store.limit_memory(most_bytes)
                was_low = is_low

    watcher = threading.Thread(target=watch, name="disk", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stopping.set()
