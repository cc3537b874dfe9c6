"""`python -m workers PROCESSES` runs one worker. `hicks worker` and `hicks serve` start it this way."""

import gc
import os
import sys
from importlib import import_module

from hicks.logs import configure_logs
from workers.tasks import celery

configure_logs()
# Slow to import, so the children share one copy and a replacement child starts at once.
import_module("arviz_stats.base")
gc.freeze()
# Nothing on the queue is pickled, which is all that Celery's warning about running as root concerns.
os.environ.setdefault("C_FORCE_ROOT", "1")
worker = celery.Worker(
    concurrency=int(sys.argv[1]), quiet=True, without_mingle=True, without_gossip=True, without_heartbeat=True
)
worker.start()
sys.exit(worker.exitcode)
