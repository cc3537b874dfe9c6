"""`hicks repair`: cut the damaged end off the embedded store's append-only file."""

import shutil
import subprocess
from datetime import UTC, datetime

from hicks.cli import display
from hicks.cli.embedded import locked, server_program
from hicks.cli.options import DEFAULT_DATA_DIR, DataDir
from schemas.errors import HicksError


def repair(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Drop what the embedded store wrote after the damage to its file. A copy is kept, and you are asked."""
    manifest = data_dir / "store" / "appendonlydir" / "appendonly.aof.manifest"
    if not manifest.is_file():
        raise HicksError(f"{data_dir} holds no store. Give its folder as --data-dir.")
    with locked(data_dir):
        copy = data_dir / f"store-before-repair-{datetime.now(UTC):%Y%m%dT%H%M%S}"
        shutil.copytree(data_dir / "store", copy)
        display.say(f"The store as it was is in {copy}.")
        # Only the last file can be cut. Given the manifest, the checker would misread Valkey's own base file.
        last = manifest.parent / manifest.read_text().splitlines()[-1].split()[1]
        # The server's program is also its checker, when started under that name.
        done = subprocess.run(["valkey-check-aof", "--fix", last], executable=server_program())
    if done.returncode:
        raise HicksError("The store was not repaired. If it cannot be, restore a backup.")
