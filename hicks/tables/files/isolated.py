"""Reading a binary or JSON file in a process of its own.

Given a damaged file, the native readers can crash or ask for terabytes, and neither can be caught. In a child
with capped memory and time, either is only a refusal.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import polars as pl

from hicks.tables.files.raw import Raw
from hicks.tables.files.tidying import tidy
from schemas.datasets import ReadOptions
from schemas.errors import InputError, TooLargeError
from schemas.findings import Finding
from schemas.limits import limits

MOST_CPU_SECONDS = 600


def read_isolated(
    path: Path, kind: str, options: ReadOptions, scratch: Path
) -> tuple[pl.DataFrame, list[Finding]]:
    command = [sys.executable, "-P", "-m", __name__, str(path.absolute()), kind, str(scratch)]
    settings = {f"HICKS_{name.upper()}": str(value) for name, value in limits()}
    child = subprocess.run(
        command,
        input=options.model_dump_json(include=set(ReadOptions.model_fields)).encode(),
        capture_output=True,
        env=os.environ | settings | {"OPENBLAS_NUM_THREADS": "1"},
    )
    if child.returncode:
        raise _too_large(kind) if b"memory allocation" in child.stderr else damaged(kind)
    answer = json.loads((scratch / "answer").read_text())
    if "error" in answer:
        raise (TooLargeError if answer["status"] == TooLargeError.status else InputError)(answer["error"])
    return pl.read_ipc((scratch / "table").read_bytes()), [Finding(**note) for note in answer["notes"]]


def damaged(kind: str) -> InputError:
    return InputError(
        f"The file starts as {kind} does, but cannot be read. It may be damaged, cut short or protected by a "
        "password. Save it again, or as CSV."
    )


def _too_large(kind: str) -> TooLargeError:
    return TooLargeError(
        f"The {kind} file unpacks to more than the limit of {limits().max_decompressed_bytes:,} bytes. "
        "Look for stray cells far from the table, save it as CSV, or raise HICKS_MAX_DECOMPRESSED_BYTES."
    )


def _read(path: Path, kind: str, options: ReadOptions) -> Raw:
    from hicks.tables.files import json_rows, statistical, workbook

    if kind == "Excel":
        return workbook.read_workbook(path, options)
    if kind == "JSON":
        return json_rows.read_json(path)
    return (
        statistical.read_parquet(path)
        if kind == "Parquet"
        else statistical.read_labelled(path, kind, options)
    )


def _cap_resources() -> None:
    # Windows has no such limits, and one that is already lower cannot be raised.
    with suppress(ImportError):
        import resource

        # Beyond the table and a working copy, each of polars' threads reserves memory that it seldom uses.
        memory = 2 * limits().max_decompressed_bytes + 2**30 + 2**26 * pl.thread_pool_size()
        caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: MOST_CPU_SECONDS, resource.RLIMIT_DATA: memory}
        for limit, most in caps.items():
            with suppress(ValueError, OSError):
                resource.setrlimit(limit, (most, most))


def _main(path: Path, kind: str, scratch: Path) -> None:
    _cap_resources()
    options = ReadOptions.model_validate_json(sys.stdin.buffer.read())
    answer: dict[str, object]
    try:
        frame, notes = tidy(_read(path, kind, options), options)
        frame.write_ipc(scratch / "table")
        answer = {"notes": [note.stored() for note in notes]}
    except (InputError, MemoryError) as error:
        refusal = error if isinstance(error, InputError) else _too_large(kind)
        answer = {"error": refusal.detail, "status": refusal.status}
    (scratch / "answer").write_text(json.dumps(answer))


if __name__ == "__main__":
    _main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
