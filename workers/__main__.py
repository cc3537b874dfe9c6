"""`python -m workers PROCESSES` runs one worker. `hicks worker` and `hicks serve` start it this way."""

import os
import sys

from hicks.logs import configure_logs
from workers.tasks import celery

configure_logs()
# Nothing on the queue is pickled, which is all that Celery's warning about running as root concerns.
os.environ.setdefault("C_FORCE_ROOT", "1")
options = ["--without-mingle", "--without-gossip", "--without-heartbeat", f"--concurrency={sys.argv[1]}"]
celery.start(["--quiet", "worker", *options])
