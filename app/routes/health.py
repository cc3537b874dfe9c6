"""Liveness, readiness and Prometheus metrics."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from app.access import Caller
from app.problems import UnavailableError
from hicks.store import statistics
from hicks.store.connection import configured_store
from hicks.version import __version__
from schemas.service import Health

router = APIRouter(tags=["health"])


@router.get("/health/live")
async def live() -> Health:
    """The API process answers."""
    return Health(status="live", version=__version__)


@router.get("/health/ready")
def ready() -> Health:
    """The store takes writes and a worker is alive."""
    configured_store().require_writable()
    workers = statistics.living_workers(configured_store())
    if not workers:
        raise UnavailableError("No worker is alive, so jobs would wait. Start one with `hicks worker`.")
    return Health(status="ready", version=__version__, workers=workers)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(caller: Caller) -> Response:
    """Queue depth, slice times and failures over all workers, in Prometheus' text format."""
    body = generate_latest(_Metrics(statistics.gather(caller.store)))
    return Response(body, media_type="text/plain; version=0.0.4; charset=utf-8")


class _Metrics(Collector):
    def __init__(self, gathered: statistics.Statistics) -> None:
        self.gathered = gathered

    def collect(self) -> Iterator[Metric]:
        now = self.gathered
        yield GaugeMetricFamily("hicks_queue_depth", "Units of work waiting for a worker", now.waiting_units)
        yield GaugeMetricFamily("hicks_running_units", "Units of work being computed", now.running_units)
        yield GaugeMetricFamily("hicks_workers", "Workers heard from lately", now.workers)
        yield GaugeMetricFamily("hicks_store_used_bytes", "Memory that the store uses", now.used_bytes)
        yield GaugeMetricFamily("hicks_store_max_bytes", "Memory that the store may use", now.most_bytes)
        yield HistogramMetricFamily("hicks_slice_seconds", "Time per slice", now.slices, now.slice_seconds)
        yield CounterMetricFamily("hicks_lost_leases", "Slices whose worker died or froze", now.lost_leases)
        ended = CounterMetricFamily("hicks_jobs_ended", "Jobs that have ended", labels=["status"])
        for status, count in now.ended_jobs.items():
            ended.add_metric([status], count)
        yield ended
