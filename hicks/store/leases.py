"""Claiming a unit of a job for one slice, and committing what the slice came to.

Only the holder of a lease can commit. A lease that is not renewed runs out and its unit is offered again, so
the commit of a worker that wakes late is refused.
"""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hicks.store import blobs
from hicks.store.connection import OUT_OF_MEMORY, Store
from hicks.store.jobs import Record
from hicks.store.statistics import bucket_of
from schemas.errors import HicksError
from schemas.progress import Round
from schemas.settings import settings

Value = bytes | list[bytes]
"""Bytes, or the chunks of a table."""


@dataclass(frozen=True)
class Lease:
    store: Store
    token: str
    record: Record
    unit: int | None
    """None for the review at the end of a round."""
    units: Mapping[str, str]
    started: float = field(default_factory=time.monotonic)

    def renew(self) -> bool:
        """Extend the lease. Returns false once it is lost: the job was cancelled or deleted, or given to
        another worker."""
        return bool(self.store.run("renew", self.token, settings().lease_seconds))

    def checkpoint(self, unit: int) -> bytes | None:
        blob = self.units.get(f"blob:checkpoint:{unit}")
        return blobs.read(self.store, blob) if blob else None

    def outputs(self, unit: int) -> list[bytes]:
        return [blobs.read(self.store, blob) for blob in self.units.get(f"blob:output:{unit}", "").split()]

    def carried(self) -> bytes | None:
        """What the last review kept."""
        blob = self.record.blob("carried") or self.record.blob("posterior")
        return blobs.read(self.store, blob) if blob else None

    def commit_step(
        self, checkpoint: bytes, output: bytes | None, done: bool, fraction: float, message: str
    ) -> bool:
        values = {"checkpoint": checkpoint} | ({"output": output} if output else {})
        return self._commit("step", values, message, done=done, fraction=fraction)

    def commit_round(self, carried: bytes, round: Round) -> bool:
        return self._commit("review", {"carried": carried}, round=round.model_dump_json())

    def commit_results(self, results: Mapping[str, Value], message: str, outcome: Mapping[str, Any]) -> bool:
        return self._commit("review", results, message, outcome=json.dumps(outcome))

    def fail(self, error: HicksError) -> bool:
        problem = {"status": error.status, "title": error.title, "pointer": error.pointer}
        return self._commit("failure", {}, reason=error.detail, problem=json.dumps(problem))

    def give_back(self, message: str) -> bool:
        """Offer the unit again, unchanged, without counting this as a crash."""
        return self._commit("nothing", {}, message)

    def _commit(self, kind: str, values: Mapping[str, Value], message: str = "", **details: object) -> bool:
        staged: dict[str, str] = {}
        try:
            for name, value in values.items():
                if isinstance(value, list):
                    staged[name] = blobs.stage_chunks(self.store, value)
                else:
                    staged[name] = blobs.stage(self.store, value)
        except OUT_OF_MEMORY:
            blobs.discard(self.store, staged.values())
            raise
        seconds = time.monotonic() - self.started
        timing = {"seconds": seconds, "bucket": bucket_of(seconds)}
        result = {"kind": kind, "blobs": staged, "message": message, **timing, **details}
        unit = "review" if self.unit is None else self.unit
        return bool(self.store.run("commit", self.token, self.record.id, unit, json.dumps(result)))


def claim(store: Store, token: str) -> Lease | None:
    """Take the unit whose turn it is, if any waits. Repeated with the same token, it gives the same unit."""
    reply = store.run("claim", token, settings().lease_seconds, settings().max_attempts)
    if reply is None:
        return None
    id, unit, fields, units = reply
    record = Record(id, _as_dict(fields))
    return Lease(store, token, record, None if unit == "review" else int(unit), _as_dict(units))


def pardon(store: Store) -> None:
    """Forget the attempts made on all unfinished units, after an outage that may have cost their leases."""
    store.run("pardon")


def _as_dict(flat: list[str]) -> dict[str, str]:
    return dict(zip(flat[::2], flat[1::2], strict=True))
