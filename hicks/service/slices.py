"""Running one slice: claim a unit, load its checkpoint, compute, commit."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

import numpy as np

from hicks.inference.work import Finished, TimeIsUp, Work, handed
from hicks.logs import log
from hicks.numerics.arrays import Arrays
from hicks.service.kinds import code_of
from hicks.store.codec import decode_arrays, encode_arrays, format_of
from hicks.store.connection import OUT_OF_MEMORY, UNAVAILABLE, Store
from hicks.store.errors import NewerFormatError, check_format
from hicks.store.leases import Lease, Value, claim
from hicks.store.queue import wake_workers
from hicks.store.views import chunked
from hicks.version import STORE_FORMAT
from schemas.errors import HicksError, NumericalError, TooLargeError
from schemas.kinds import KINDS
from schemas.settings import settings

Result = TypeVar("Result")
Commit = Callable[[], bool]

PATIENCE_SECONDS = 60.0
"""How long a worker holds a finished slice for a store that is down."""


def run_slices(store: Store) -> None:
    """Advance whatever is next for about one slice's time. Short units follow each other without a
    message."""
    deadline = time.monotonic() + settings().slice_seconds
    with suppress(*UNAVAILABLE):
        while time.monotonic() < deadline:
            # A claim can land without its reply, so it is repeated under the same token.
            lease = _patiently(partial(claim, store, secrets.token_hex(12)), settings().slice_seconds)
            if lease is None:
                return
            with _renewed(lease) as lost:
                committed = _committed(_outcome(lease, lost), lease)
            seconds = round(time.monotonic() - lease.started, 3)
            unit = "review" if lease.unit is None else lease.unit
            log("slice", job_id=lease.record.id, unit=unit, seconds=seconds, committed=committed)
            wake_workers(store)


@contextmanager
def _renewed(lease: Lease) -> Iterator[threading.Event]:
    """Keep the lease alive from a thread. The event is set if it is lost all the same."""
    lost, finished = threading.Event(), threading.Event()
    interval = min(settings().lease_seconds / 5, settings().slice_seconds / 2)

    def keep() -> None:
        while not finished.wait(interval):
            with suppress(*UNAVAILABLE):
                if not lease.renew():
                    return lost.set()
        return None

    threading.Thread(target=keep, daemon=True).start()
    try:
        yield lost
    finally:
        finished.set()


def _outcome(lease: Lease, lost: threading.Event) -> Commit:
    """Compute the slice, and return the commit that records it or its failure."""
    try:
        check_format(int(lease.record.fields["format"]), f"Job {lease.record.id}")
        work = code_of(lease.record).work(lease.store, lease.record)
        if lease.unit is None:
            return _review(lease, work)
        # Counted from here, so that a slow load never leaves a slice without time to work.
        deadline = time.monotonic() + settings().slice_seconds
        return _step(lease, lease.unit, work, lambda: lost.is_set() or time.monotonic() >= deadline)
    except (*UNAVAILABLE, OUT_OF_MEMORY):
        return lambda: lease.give_back("")
    except NewerFormatError as error:
        reason = error.detail
        time.sleep(settings().slice_seconds)
        return lambda: lease.give_back(reason)
    except HicksError as error:
        failure = error
    except MemoryError:
        failure = TooLargeError(
            "The worker ran out of memory. Give the workers more, or shrink the model or keep fewer draws."
        )
    except (ArithmeticError, np.linalg.LinAlgError):
        log("numerical failure", logging.ERROR, exc_info=True, job_id=lease.record.id)
        failure = NumericalError(
            "The computation broke down numerically. Check the data for outliers, and try a simpler model."
        )
    except Exception:
        log("unexpected failure", logging.ERROR, exc_info=True, job_id=lease.record.id)
        failure = HicksError(
            "Hicks met an internal error. Please report it, with the worker's log entry for "
            f"{lease.record.id}."
        )
    return lambda: lease.fail(failure)


def _checkpoint(lease: Lease, unit: int, work: Work) -> Arrays | None:
    """The unit's last checkpoint, in this release's format."""
    if not (saved := lease.checkpoint(unit)):
        return None
    arrays, version = decode_arrays(saved), format_of(saved)
    return arrays if version == STORE_FORMAT else work.upgraded(arrays, version)


def _step(lease: Lease, unit: int, work: Work, time_is_up: TimeIsUp) -> Commit:
    round = lease.record.round
    given = handed(round, _checkpoint(lease, unit, work), lambda: decode_arrays(lease.carried() or b""))
    step = work.advance(round, unit, given, time_is_up)
    checkpoint = encode_arrays(step.checkpoint)
    output = None if step.output is None else encode_arrays({"rows": step.output})
    return lambda: lease.commit_step(checkpoint, output, bool(step.done), float(step.fraction), step.message)


def _review(lease: Lease, work: Work) -> Commit:
    if not lease.record.round.units and (first := work.first_round()).units:
        # A view is queued with no units, because planning them takes the model.
        return lambda: lease.commit_round(encode_arrays({}), first)
    units = []
    for unit in range(lease.record.round.units):
        rows = [decode_arrays(output)["rows"] for output in lease.outputs(unit)]
        units.append(Finished(_checkpoint(lease, unit, work) or {}, np.concatenate(rows) if rows else None))
    earlier = lease.carried()
    verdict = work.review(lease.record.round, units, decode_arrays(earlier) if earlier else None)
    carried, following = encode_arrays(verdict.carried), verdict.next_round
    if following is not None:
        return lambda: lease.commit_round(carried, following)
    results: dict[str, Value] = {name: chunked(name, text) for name, text in verdict.documents.items()}
    if kept := KINDS[lease.record.kind].keeps:
        results[kept] = carried
    return lambda: lease.commit_results(results, verdict.message, verdict.outcome)


def _committed(commit: Commit, lease: Lease) -> bool:
    """Commit. If the store will not take the slice, give its unit back, so that it costs no attempt."""
    try:
        return _patiently(commit, PATIENCE_SECONDS)
    except OUT_OF_MEMORY:
        log("store full", logging.WARNING, job_id=lease.record.id)
        time.sleep(settings().slice_seconds)
        message = "Paused: the store is full. Delete jobs or datasets, or give Redis more memory or disk."
    except UNAVAILABLE:
        message = "Paused: the store is down or refuses writes."
    _patiently(partial(lease.give_back, message), settings().slice_seconds)
    return False


def _patiently(call: Callable[[], Result], seconds: float) -> Result:
    give_up = time.monotonic() + seconds
    while True:
        try:
            return call()
        except UNAVAILABLE:
            if time.monotonic() > give_up:
                raise
            time.sleep(0.25)
