"""The probit against R's MNP on the detergent data, at ten times that size, and among twenty alternatives."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure, least_ess_per_second, with_peak_memory
from benchmarks.peers import rscript_with
from hicks.inference.mcmc.diagnostics import diagnose
from hicks.inference.work import stream
from hicks.numerics.arrays import Vector
from schemas.results import Summary
from tests.support.reference import reference_folder
from tests.support.studies.multinomial_probit import detergent, many_alternatives

_MNP_SWEEPS = 15_000
_SEEDS = range(1, 9)
"""R-hat is noisy, so the time to convergence varies twofold between seeds."""


def _mnp() -> tuple[float, float]:
    """The smallest bulk ESS of two chains, and their processor time."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "draws.csv"
        arguments = [Path(__file__).with_suffix(".R"), reference_folder() / "detergent", _MNP_SWEEPS, output]
        seconds = float(subprocess.check_output([rscript_with("MNP"), *map(str, arguments)], text=True))
        draws = pl.read_csv(output, infer_schema_length=None).to_numpy().reshape(2, _MNP_SWEEPS, -1)
    return float(np.nanmin(diagnose(draws).ess_bulk)), seconds


def _summary(model: dict[str, Any], purchases: pl.DataFrame) -> Summary:
    return hicks.fit({"model": model, "estimation": {"seed": 1}}, {model["data"]: purchases}).summary()


def _timed(model: dict[str, Any], table: pl.DataFrame, **estimation: Any) -> tuple[Summary, float]:
    """The summary of a fit, and the processor time of all of it."""
    started = time.process_time()
    fit = hicks.fit({"model": model, "estimation": estimation}, {model["data"]: table}, threads=1)
    return fit.summary(), time.process_time() - started


def _gibbs(copies: int, seed: int, intervals: str) -> tuple[bool, float]:
    model = detergent(reference_folder()) | {"priors": "default"}
    purchases = pl.read_csv(model["data"])
    _timed(model, purchases, seed=1, chains=1, warmup=20, draws=8, intervals="model")  # Loads the kernels.
    summary, seconds = _timed(model, pl.concat([purchases] * copies), seed=seed, intervals=intervals)
    return summary.converged, seconds


def _macml(people: int, intervals: str) -> tuple[bool, float, Vector]:
    """Whether it converged, its time, and each estimate's distance from the truth in standard errors."""
    estimation, small = (
        {"method": "macml", "seed": 1, "intervals": intervals},
        many_alternatives(stream(1), 500, 8),
    )
    _timed(small.model, small.tables["data"], **estimation)  # Loads the kernels.
    simulation = many_alternatives(stream(2), people, 20)
    summary, seconds = _timed(simulation.model, simulation.tables["data"], **estimation)
    gaps = [(row["estimate"] - simulation.truth[row["parameter"]]) / row["sd"] for row in summary.rows]
    return summary.converged, seconds, np.array(gaps)


def against_mnp() -> Iterator[Figure]:
    """The same prior and the same estimator of ESS. Our time includes warm-up, and MNP's does not."""
    model = detergent(reference_folder())
    ours = least_ess_per_second(_summary(model, pl.read_csv(model["data"])))
    size, seconds = _mnp()
    yield Figure("minimum ESS per second", ours)
    yield Figure(f"MNP's minimum ESS per second (ESS {size:.0f})", size / seconds)
    yield Figure("ratio to MNP", ours * seconds / size, "x", at_least=10)


def ten_times_detergent() -> Iterator[Figure]:
    """The time to convergence with `model` intervals, averaged over seeds."""
    means = []
    for label, copies in (("detergent", 1), ("ten copies", 10)):
        runs, megabytes = zip(
            *(with_peak_memory(_gibbs, copies, seed, "model") for seed in _SEEDS), strict=True
        )
        converged, seconds = np.transpose(runs)
        means.append(seconds.mean())
        yield Figure(f"{label}: seeds that converged", converged.sum(), at_least=len(_SEEDS))
        yield Figure(
            f"{label}: processor time, from {seconds.min():.1f} to {seconds.max():.1f}", means[-1], "s"
        )
        yield Figure(f"{label}: peak memory", max(megabytes), "MB")
    yield Figure("ten copies against one", means[1] / means[0], "x", at_most=15)


def default_jobs() -> Iterator[Figure]:
    for label, copies in (("detergent", 1), ("ten copies", 10)):
        (converged, seconds), megabytes = with_peak_memory(_gibbs, copies, 1, "robust")
        yield Figure(f"{label}: converged", converged, at_least=1)
        yield Figure(f"{label}: processor time with robust intervals", seconds, "s")
        yield Figure(f"{label}: peak memory", megabytes, "MB")


def twenty_alternatives() -> Iterator[Figure]:
    """`macml` on 100,000 choices with a full covariance. The 211 estimates are strongly correlated, so their
    gaps from the truth vary more between samples than independent ones would."""
    for intervals in ("model", "robust"):
        (converged, seconds, gaps), megabytes = with_peak_memory(_macml, 100_000, intervals)
        spread = np.sqrt(np.mean(gaps**2))
        yield Figure(f"{intervals}: converged", converged, at_least=1)
        yield Figure(f"{intervals}: processor time with standard errors", seconds, "s", at_most=240)
        yield Figure(f"{intervals}: peak memory", megabytes, "MB")
        yield Figure(f"{intervals}: root mean square gap from the truth", spread, "se", at_most=1.5)
        yield Figure(f"{intervals}: largest gap from the truth", np.abs(gaps).max(), "se", at_most=4.5)


BENCHMARKS = [against_mnp, ten_times_detergent, default_jobs, twenty_alternatives]
