"""Reading a binary or JSON file in a process of its own.

Given a damaged file, the native readers can crash or ask for terabytes, and neither can be caught. In a child
with capped memory and time, either is only a refusal.
"""

import json
import os
import re
import signal
import subprocess
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import ParseError

import polars as pl

from hicks.tables.files.raw import DamagedError, Raw
from hicks.tables.files.tidying import Reading, tidy
from schemas.datasets import ReadOptions, Variable
from schemas.errors import InputError, TooLargeError, clipped
from schemas.findings import Finding
from schemas.limits import limits

MOST_CPU_SECONDS = 600


def read_isolated(path: Path, kind: str, options: ReadOptions, scratch: Path) -> Reading:
    command = [sys.executable, "-P", "-m", __name__, str(path.absolute()), kind, str(scratch)]
    settings = {f"HICKS_{name.upper()}": str(value) for name, value in limits()}
    child = subprocess.run(
        command,
        input=options.model_dump_json(include=set(ReadOptions.model_fields)).encode(),
        capture_output=True,
        env=os.environ | settings | {"OPENBLAS_NUM_THREADS": "1"},
    )
    if child.returncode:
        raise _too_large(kind) if b"memory allocation" in child.stderr else _stopped(kind, child.returncode)
    answer = json.loads((scratch / "answer").read_text())
    if "error" in answer:
        raise (TooLargeError if answer["status"] == TooLargeError.status else InputError)(answer["error"])
    return Reading(
        pl.read_ipc((scratch / "table").read_bytes()),
        [Finding(**note) for note in answer["notes"]],
        {name: Variable(**variable) for name, variable in answer["codebook"].items()},
    )


def damaged(kind: str) -> InputError:
    return InputError(
        f"The file starts as {kind} does, but cannot be read. It may be damaged, cut short or protected by a "
        "password. Save it again, or as CSV."
    )


def reader_failed(kind: str, error: BaseException) -> InputError:
    reason = clipped(" ".join(str(error).split()), 200)
    return InputError(
        f"Hicks's reader of {kind} files failed on this one ({type(error).__name__}: {reason}). If it opens "
        "in its own program, save it in another format, such as CSV or Parquet."
    )


def _stopped(kind: str, status: int) -> InputError:
    how = (signal.strsignal(-status) or "stopped").lower() if status < 0 else f"exit status {status}"
    return InputError(
        f"Hicks's reader of {kind} files stopped before it had read this one ({how}). If the file opens in "
        "its own program, save it in another format, such as CSV or Parquet."
    )


def _shows_damage(error: BaseException, kind: str) -> bool:
    """Whether a reader found the file to break its format, rather than meeting something that it lacks."""
    if re.search(r"(?i)unsupported(?! features)|not (yet )?(supported|implemented)|encoding", str(error)):
        return False
    if kind == "Parquet":
        return isinstance(error, pl.exceptions.ComputeError | OSError)
    of_format = type(error).__name__ in ("ReadstatError", "CalamineError")
    return of_format or isinstance(error, DamagedError | zipfile.BadZipFile | zlib.error | ParseError)


def _too_large(kind: str) -> TooLargeError:
    return TooLargeError(
        f"The {kind} file unpacks to more than the limit of {limits().max_decompressed_bytes:,} bytes. "
        "Look for stray cells far from the table, save it as CSV, or raise HICKS_MAX_DECOMPRESSED_BYTES."
    )


def _read(path: Path, kind: str, options: ReadOptions, scratch: Path) -> Raw:
    try:
        return _read_as(kind, path, options, scratch)
    except (Exception, pl.exceptions.PanicException) as error:
        if not isinstance(error, InputError) and _shows_damage(error, kind):
            raise damaged(kind) from None
        raise


def _read_as(kind: str, path: Path, options: ReadOptions, scratch: Path) -> Raw:
    from hicks.tables.files import json_rows, statistical, workbook

    if kind == "Excel":
        return workbook.read_workbook(path, options)
    if kind == "JSON":
        return json_rows.read_json(path)
    if kind == "Parquet":
        return statistical.read_parquet(path)
    if kind == "R":
        # Its parser imports pandas, which no other format should wait for.
        from hicks.tables.files.r_data import read_r

        return read_r(path, options, scratch)
    return statistical.read_labelled(path, kind, options, scratch)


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
        reading = tidy(_read(path, kind, options, scratch), options)
        reading.frame.write_ipc(scratch / "table")
        answer = {
            "notes": [note.stored() for note in reading.findings],
            "codebook": {name: variable.model_dump() for name, variable in reading.codebook.items()},
        }
    except (Exception, pl.exceptions.PanicException) as error:
        refusal = error if isinstance(error, InputError) else reader_failed(kind, error)
        refusal = _too_large(kind) if isinstance(error, MemoryError) else refusal
        answer = {"error": refusal.detail, "status": refusal.status}
    (scratch / "answer").write_text(json.dumps(answer))


if __name__ == "__main__":
    _main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
