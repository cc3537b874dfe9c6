"""The probit against R's MNP on the detergent data, and at ten times that size."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure, least_ess_per_second, with_peak_memory
from hicks.inference.mcmc.diagnostics import diagnose
from schemas.results import Summary
from tests.support.reference import reference_folder
from tests.support.studies.multinomial_probit import detergent

_MNP_SWEEPS = 15_000


def _mnp() -> tuple[float, float]:
    """The smallest bulk ESS of two chains, and their processor time."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "draws.csv"
        arguments = [Path(__file__).with_suffix(".R"), reference_folder() / "detergent", _MNP_SWEEPS, output]
        seconds = float(subprocess.check_output(["Rscript", *map(str, arguments)], text=True))
        draws = pl.read_csv(output, infer_schema_length=None).to_numpy().reshape(2, _MNP_SWEEPS, -1)
    return float(np.nanmin(diagnose(draws).ess_bulk)), seconds


def _summary(model: dict[str, Any], purchases: pl.DataFrame) -> Summary:
    return hicks.fit({"model": model, "estimation": {"seed": 1}}, {model["data"]: purchases}).summary()


def _default_job(label: str, model: dict[str, Any], copies: int) -> Iterator[Figure]:
    summary, megabytes = with_peak_memory(_summary, model, pl.concat([pl.read_csv(model["data"])] * copies))
    yield Figure(f"{label}: converged", summary.converged, at_least=1)
    yield Figure(f"{label}: processor time to convergence", summary.timing.compute_seconds, "s")
    yield Figure(f"{label}: peak memory", megabytes, "MB")


def against_mnp() -> Iterator[Figure]:
    """The same prior and the same estimator of ESS. Our time includes warm-up, and MNP's does not."""
    model = detergent(reference_folder())
    ours = least_ess_per_second(_summary(model, pl.read_csv(model["data"])))
    size, seconds = _mnp()
    yield Figure("minimum ESS per second", ours)
    yield Figure(f"MNP's minimum ESS per second (ESS {size:.0f})", size / seconds)
    yield Figure("ratio to MNP", ours * seconds / size, "x", at_least=10)


def default_jobs() -> Iterator[Figure]:
    model = detergent(reference_folder()) | {"priors": "default"}
    yield from _default_job("detergent", model, 1)
    yield from _default_job("ten copies of detergent", model, 10)


BENCHMARKS = [against_mnp, default_jobs]
