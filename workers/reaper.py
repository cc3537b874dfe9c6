"""Every worker's housekeeping loop. Its steps are atomic and safe to repeat, so it needs no leader."""

import logging
import secrets
import threading
from contextlib import suppress

from hicks.logs import log
from hicks.store import leases, retention, statistics
from hicks.store.connection import UNAVAILABLE, Store
from hicks.store.queue import wake_workers
from schemas.settings import settings


class Reaper(threading.Thread):
    def __init__(self, url: str) -> None:
        super().__init__(name="reaper", daemon=True)
        self._store, self._worker = Store(url), secrets.token_hex(8)
        self._stopping = threading.Event()

    def run(self) -> None:
        days, turn, was_down = settings().retention_days, 0, False
        while not self._stopping.is_set():
            try:
                if was_down:
                    leases.pardon(self._store)
                    was_down = False
                statistics.beat(self._store, self._worker)
                wake_workers(self._store)
                if days is not None and turn % 10 == 0:
                    retention.expire(self._store, days)
            except UNAVAILABLE as error:
                if not was_down:
                    log("store unavailable", logging.WARNING, reason=str(error))
                was_down = True
            except Exception:
                log("housekeeping failed", logging.ERROR, exc_info=True)
            turn += 1
            self._stopping.wait(1.0)
        with suppress(*UNAVAILABLE):
            statistics.retire(self._store, self._worker)

    def stop(self) -> None:
        self._stopping.set()
