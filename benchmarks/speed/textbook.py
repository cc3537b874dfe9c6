"""The standard examples from file to summary, and the Swissmetro nested logit beside Biogeme."""

import json
import logging
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure, wall_clock
from benchmarks.peers import python_with
from tests.support.reference import reference_folder
from tests.support.studies.textbook import EXAMPLES


def _seconds(name: str) -> float:
    """The middle of three warm fits."""
    logging.getLogger("hicks").setLevel(logging.ERROR)
    times = []
    for _ in range(4):
        with wall_clock() as elapsed:
            EXAMPLES[name].fit()
        times.append(elapsed.seconds)
    return sorted(times[1:])[1]


def examples() -> Iterator[Figure]:
    for name in EXAMPLES:
        yield Figure(name, _seconds(name), "s", at_most=2)


def against_biogeme() -> Iterator[Figure]:
    """Biogeme runs in the Python that BIOGEME_PYTHON names, since it pins other versions of NumPy and
    Numba."""
    script, data = Path(__file__).with_name("_biogeme.py"), reference_folder() / EXAMPLES["nested"].file
    with tempfile.TemporaryDirectory() as folder:
        command = [python_with("biogeme"), "-P", script, data]
        printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder).stdout
    theirs, ours = json.loads(printed.splitlines()[-1]), _seconds("nested")
    gap = abs(theirs["log_likelihood"] - EXAMPLES["nested"].fit().summary().fit["log_likelihood"])
    yield Figure(f"Biogeme {theirs['version']}", theirs["seconds"], "s")
    yield Figure("Hicks", ours, "s")
    yield Figure("Hicks is faster by", theirs["seconds"] / ours, "x", at_least=10)
    yield Figure("gap between the log-likelihoods", gap, at_most=0.01)


BENCHMARKS = [examples, against_biogeme]
