"""Where the public data sets are. They are not part of this repository."""

import os
from pathlib import Path


def reference_folder() -> Path:
    default = Path(__file__).resolve().parents[3] / "shared" / "data"
    return Path(os.environ.get("HICKS_REFERENCE_DATA") or default)
