"""Turning files, and the built-in examples, into stored datasets."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from hicks.models import registry
from hicks.store import datasets
from hicks.store.connection import Store
from hicks.tables.files.notes import format_note
from hicks.tables.fingerprint import fingerprint
from hicks.tables.profile import profile
from hicks.tables.reading import Reading, read_table
from schemas.datasets import Dataset, ReadOptions
from schemas.errors import InputError, suggestion

EXAMPLE = "example:"


def upload(store: Store, project: str, path: Path, name: str | None, options: ReadOptions) -> Dataset:
    store.require_room(0)
    reading = read_table(path, options)
    return datasets.save(store, project, _describe(reading, name), reading.frame)


def _describe(reading: Reading, name: str | None) -> Dataset:
    frame = reading.frame
    with ThreadPoolExecutor(1) as pool:
        sha256 = pool.submit(fingerprint, frame)
        columns = [profile(c, reading.codebook.get(c.name), reading.tallies.get(c.name)) for c in frame]
    return Dataset(
        id=secrets.token_hex(12),
        name=name,
        created_at=datetime.now(UTC),
        n_rows=frame.height,
        columns=columns,
        notes=reading.notes,
        sha256=sha256.result(),
        bytes=0,
        findings=reading.doubts,
    )


def example_id(family: str, role: str) -> str:
    return f"{EXAMPLE}{family}" + ("" if role == "data" else f":{role}")


def example_dataset(reference: str) -> tuple[Dataset, pl.DataFrame]:
    """The table that `example:FAMILY` or `example:FAMILY:ROLE` names. Its id follows from its contents."""
    family, _, role = reference.removeprefix(EXAMPLE).partition(":")
    tables = registry.example(family).tables
    if (role or "data") not in tables:
        raise InputError(f"The `{family}` example has no such table. {suggestion(role, tables)}")
    frame = tables[role or "data"]
    dataset = _describe(Reading(frame, [format_note("Simulated for the built-in example.")]), reference)
    return dataset.model_copy(update={"id": "example" + dataset.sha256[:17]}), frame
