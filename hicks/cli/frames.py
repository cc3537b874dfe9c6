"""A user's DataFrame as the bytes to upload, typed as `hicks.fit` would type it."""

import io
import os
import pickle
import subprocess
import sys
from typing import Any

from hicks.errors import HicksError, InputError
from hicks.shadowing import ROOT, shadow


def as_parquet(table: Any) -> bytes:
    return _apart(table) if shadow() else _here(table)


def _here(table: Any) -> bytes:
    from hicks.tables.reading import read_frame

    buffer = io.BytesIO()
    read_frame(table).frame.write_parquet(buffer)
    return buffer.getvalue()


def _apart(table: Any) -> bytes:
    """The reader needs Hicks' own `schemas`, so beside a user's it runs in another interpreter."""
    path = os.pathsep.join([str(ROOT), *filter(None, sys.path)])
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps(table),
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
    )
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(reason or "The table could not be converted. Write it to a file, and upload that.")
    return done.stdout


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_here(pickle.load(sys.stdin.buffer)))
    except HicksError as error:
        sys.exit(error.detail)
