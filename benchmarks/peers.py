"""Other tools that run in programs of their own, and may not be installed."""

import os
import shutil
import subprocess
import sys


class MissingPeerError(Exception):
    """Says what to install. A benchmark that raises it has not run, and has missed no target."""


def python_with(module: str) -> str:
    """The Python that has this module: the one that MODULE_PYTHON names, or else this one."""
    variable = f"{module.upper()}_PYTHON"
    if named := os.environ.get(variable):
        return named
    if not _succeeds([sys.executable, "-c", f"import {module}"]):
        raise MissingPeerError(
            f"install {module} in an environment of its own, and name its Python in {variable}"
        )
    return sys.executable


def rscript_with(package: str) -> str:
    if not shutil.which("Rscript") or not _succeeds(["Rscript", "-e", f"library({package})"]):
        raise MissingPeerError(f"install R with {package} (Debian: r-cran-{package.lower()})")
    return "Rscript"


def _succeeds(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True, check=False).returncode == 0
