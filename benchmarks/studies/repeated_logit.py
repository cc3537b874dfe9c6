"""Both families on the Florida trips: calibration, far trips, their ranking, and sampling on site."""

from collections.abc import Iterator

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure
from hicks.engine.comparison import assess, compare
from hicks.engine.fit import Fit
from hicks.inference.work import stream
from tests.support.reference import reference_folder
from tests.support.results import pick, value
from tests.support.studies.repeated_rum import fit_florida, florida_model, site_totals

MEASURES = ("cv", "cv_per_lost_trip", "cv_per_site_trip")


def _closure(label: str, fit: Fit, calibrate: bool = False) -> Iterator[Figure]:
    results = value(fit, {"remove": [31]}, draws=200, calibrate=calibrate)
    for row in (pick(results, measure) for measure in MEASURES):
        yield Figure(f"{label}: {row['measure']} ({row['lower']:.2f} to {row['upper']:.2f})", row["estimate"])


def florida() -> Iterator[Figure]:
    logit = florida_model(reference_folder()) | {"family": "repeated_logit"}
    fits = {
        "logit": hicks.fit({"model": logit, "estimation": {"seed": 1}}),
        "three classes": hicks.fit({"model": logit | {"classes": 3}, "estimation": {"seed": 1}}),
        "rum": fit_florida(reference_folder()),
    }
    for name, fit in fits.items():
        observed = fit._model.problem.trips.sum(axis=0)
        predicted = np.array([*site_totals(fit, False, 64).values()])
        yield Figure(
            f"{name}: median site's trips over those observed", float(np.median(predicted / observed))
        )
        yield from _closure(name, fit)
        yield from _closure(f"{name}, calibrated", fit, calibrate=True)
        for finding in fit.summary().findings:
            if finding.code == "far_trips":
                far, rest = finding.message.split(":")[0], finding.message.split("Without them")[1]
                yield Figure(
                    f"{name}: {far}; without them{rest.split(', which')[0]}", finding.severity == "serious"
                )
    assessments = [assess(fit._model, fit._posterior) for fit in fits.values()]
    for row in compare([{"job": name} for name in fits], assessments).rows:
        yield Figure(f"{row['job']}: looic over the best (se {row['difference_se']:.0f})", row["difference"])


def florida_on_site() -> Iterator[Figure]:
    """Five samples of 1,000 of the same people, drawn in proportion to their trips."""
    model = florida_model(reference_folder()) | {"on_site": True}
    data = pl.read_csv(model["data"])
    ids, totals = data.group_by("person_id", maintain_order=True).agg(pl.sum("trips")).to_numpy().T
    for family, run in {"repeated_logit": {}, "repeated_rum": {"chains": 1, "draws": 200}}.items():
        found, warned = [], 0
        for number in range(5):
            met = pl.DataFrame({"person_id": stream(number).choice(ids, 1000, p=totals / totals.sum())})
            sample = met.with_row_index().join(data, on="person_id").with_columns(person_id="index")
            job = {"model": model | {"family": family}, "estimation": {"seed": 1} | run}
            results = value(hicks.fit(job, {model["data"]: sample}), {"remove": [31]})
            found.append([pick(results, measure)["estimate"] for measure in MEASURES])
            warned += any(
                finding.code in ("on_site_avidity", "on_site_unseen") for finding in results.findings
            )
        for measure, values in zip(MEASURES, np.transpose(found), strict=True):
            what = f"{family}: {measure} ({values.min():.2f} to {values.max():.2f})"
            yield Figure(what, float(np.median(values)))
        yield Figure(f"{family}: samples with a serious finding on the averages", warned, at_least=5)


BENCHMARKS = [florida, florida_on_site]
