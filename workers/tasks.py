"""The Celery application and its one task.

Only the forked children may compute with polars, whose threads would not survive a fork.
"""

import logging
import os
from typing import Any

from celery import signals

from hicks.logs import log
from hicks.service.slices import run_slices
from hicks.store.connection import configured_store
from hicks.store.queue import TASK, celery_app
from workers.reaper import Reaper

celery = celery_app(configured_store().url)
_reaper = Reaper(configured_store().url)


def advance() -> None:
    try:
        run_slices(configured_store())
    except Exception:
        log("slice abandoned", logging.ERROR, exc_info=True)


def _start_child(**_: Any) -> None:
    os.nice(10)  # The API and the store answer first when they share cores with the maths.


celery.task(advance, name=TASK)
signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps Celery from replacing our logging.
signals.worker_process_init.connect(_start_child)
signals.worker_ready.connect(lambda **_: _reaper.start(), weak=False)
signals.worker_shutting_down.connect(lambda **_: _reaper.stop(), weak=False)
