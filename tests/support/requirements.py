"""Programs that some tests need. They skip without them, except in CI, which installs them."""

import os
import shutil
import subprocess

import pytest


def lacking(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    return found or lacking(f"This test needs `{names[0]}` on the PATH.")


def rscript():
    """R, with the packages that the examples use."""
    found = program("Rscript")
    if subprocess.run([found, "-e", "library(httr2); library(jsonlite)"], capture_output=True).returncode:
        lacking("This test needs the R packages httr2 and jsonlite.")
    return found
