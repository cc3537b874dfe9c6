"""Datasets: a description as JSON, and the table as Parquet."""

import os
from tempfile import TemporaryFile

import polars as pl

from hicks.store import blobs
from hicks.store.connection import PREFIX, Store, decoded
from hicks.store.errors import ConflictError, NotFoundError, check_format
from hicks.version import STORE_FORMAT
from schemas.datasets import Dataset
from schemas.errors import clipped, counted, listing


def save(store: Store, project: str, dataset: Dataset, frame: pl.DataFrame) -> Dataset:
    # By way of a file, so that the table is not in memory twice.
    with TemporaryFile(buffering=0) as file:
        frame.write_parquet(file, compression="zstd", compression_level=1, statistics=False)
        dataset = dataset.model_copy(update={"bytes": file.seek(0, os.SEEK_END)})
        store.require_room(dataset.bytes)
        file.seek(0)
        blob = blobs.stage_chunks(store, iter(lambda: file.read(blobs.CHUNK_BYTES), b""))
    if not store.run("create_dataset", project, dataset.id, STORE_FORMAT, dataset.model_dump_json(), blob):
        raise ConflictError("The store lost the upload before it was complete. Upload the file again.")
    return dataset


def _record(store: Store, project: str, id: str) -> dict[str, str]:
    record: dict[str, str] = decoded(store.find("hgetall", f"{PREFIX}project:{project}:dataset:{id}"))
    if not record:
        raise NotFoundError(
            f"There is no dataset `{clipped(id)}`. Upload the file to /v1/datasets and use the `id` in the "
            "answer."
        )
    check_format(int(record["format"]), f"Dataset {id}")
    return record


def describe(store: Store, project: str, id: str) -> Dataset:
    return Dataset.model_validate_json(_record(store, project, id)["description"])


def load(store: Store, project: str, id: str) -> pl.DataFrame:
    return pl.read_parquet(blobs.read(store, _record(store, project, id)["blob"]))


def newest_first(store: Store, project: str) -> list[Dataset]:
    pipeline = store.redis.pipeline(transaction=False)
    for id in decoded(store.redis.zrevrange(f"{PREFIX}project:{project}:datasets", 0, -1)):
        pipeline.hmget(f"{PREFIX}project:{project}:dataset:{id}", "format", "description")
    records = [record for record in pipeline.execute() if record[0]]
    check_format(max((int(version) for version, _ in records), default=0), "A dataset")
    return [Dataset.model_validate_json(description) for _, description in records]


def delete(store: Store, project: str, id: str) -> None:
    _record(store, project, id)
    if users := sorted(store.run("delete_dataset", project, id)):
        raise ConflictError(
            f"The dataset is in use by {counted(len(users), 'job')} ({listing(users)}), whose results need "
            "it. Delete those first."
        )
