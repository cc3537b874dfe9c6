"""The Celery queue that wakes workers.

A message names no job: it tells a worker to claim whatever the store says is next. So a duplicate is
harmless, a lost one is replaced by comparing two counts, and the order of work is decided when a worker is
free rather than when a message was sent.
"""

from functools import cache
from typing import Any

import redis
from celery import Celery
from kombu import Queue
from kombu.exceptions import OperationalError
from kombu.transport import redis as transport

from hicks.store.address import Address, address_of
from hicks.store.connection import OUT_OF_MEMORY, PREFIX, PROBE, UNAVAILABLE, Store
from schemas.settings import settings

TASK = "hicks.advance"
QUEUE = PREFIX + "slices"
MOST_MESSAGES = 64


@cache
def celery_app(url: str) -> Celery:
    """The Celery application whose broker is this Redis."""
    app = Celery("hicks", broker="redis://the-store")
    # Leases are the only recovery. Celery's own redelivery would run a long task several times at once.
    app.conf.update(
        broker_transport=_transport(address_of(url)),
        task_default_queue=QUEUE,
        task_queues=[Queue(QUEUE, no_declare=True)],  # Declaring it would write keys outside `hicks:`.
        task_acks_late=False,
        task_ignore_result=True,
        task_publish_retry_policy={"max_retries": 1},
        task_time_limit=settings().task_limit_seconds,
        accept_content=["json"],
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_proc_alive_timeout=300,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"ack_emulation": False, "priority_steps": [0], "health_check_interval": 5},
    )
    return app


def _transport(address: Address) -> Any:
    """Kombu's Redis transport on the store's own connections. Kombu would read the URL by other rules: it
    takes fewer options, and does not verify a certificate."""

    class Connection(address.connection_class()):  # type: ignore[misc]
        def __init__(self, **_: Any) -> None:
            super().__init__(**address.options)

        def send_command(self, *arguments: Any, **options: Any) -> None:
            # Celery watches this connection's socket, so it must be the one to replace it.
            if arguments[0] == "BRPOP" and self.checked_at < address.doubted_at:
                raise redis.ConnectionError("The server may no longer be the primary.")
            super().send_command(*arguments, **options)

    class Channel(transport.Channel):  # type: ignore[misc]
        connection_class = Connection

        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            try:  # A server that takes no writes then counts as down, and Celery waits between its tries.
                self.client.eval(PROBE, 0)
            except UNAVAILABLE:
                self.close()
                raise

    return type("Transport", (transport.Transport,), {"Channel": Channel})


def wake_workers(store: Store) -> None:
    """Reap lost leases, then queue a message for each waiting unit that lacks one.

    Every worker repeats this each second, so a failure here only delays work.
    """
    try:
        waiting = min(store.run("reap", MOST_MESSAGES), MOST_MESSAGES)
        missing = waiting - store.redis.llen(QUEUE) if waiting else 0
        for _ in range(missing):
            celery_app(store.url).send_task(TASK)
    except (*UNAVAILABLE, OUT_OF_MEMORY, OperationalError):
        return
