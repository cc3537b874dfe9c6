"""The four experiments of Abidoye, Herriges and Tobias (2010, section 4), the Florida trips, and one town."""

from collections.abc import Iterator

import numpy as np

import hicks
from benchmarks.figures import Figure
from tests.support.reference import reference_folder
from tests.support.studies.repeated_rum import (
    DESIGNS,
    SLOPE,
    experiment,
    fit_florida,
    one_town,
    site_totals,
)


def experiments() -> Iterator[Figure]:
    estimation = {"seed": 1, "chains": 2, "target_ess": 200}
    for number in DESIGNS:
        simulation = experiment(number)
        summary = hicks.fit(
            {"model": simulation.model, "estimation": estimation}, simulation.tables
        ).summary()
        rows = {row["parameter"]: row for row in summary.rows}
        errors = {
            name: abs(rows[name]["mean"] - x) / rows[name]["model_sd"] for name, x in simulation.truth.items()
        }
        label, slope = f"experiment {number}", rows["alpha0[observed]"]
        yield Figure(f"{label}: converged", summary.converged, at_least=1)
        for name in "beta[price]", "alpha0[observed]":
            truth, row = simulation.truth[name], rows[name]
            what = f"{label}: {name}, expected {truth:.3g}, posterior sd {row['model_sd']:.3f}"
            yield Figure(
                what, row["mean"], at_least=truth - 3 * row["model_sd"], at_most=truth + 3 * row["model_sd"]
            )
        yield Figure(
            f"{label}: largest error of {len(errors)} parameters", max(errors.values()), "sd", at_most=4
        )
        if number == 2:
            yield Figure(
                f"{label}: bias of the slope", (slope["mean"] - SLOPE) / slope["model_sd"], "sd", at_least=3
            )


def florida() -> Iterator[Figure]:
    fit = fit_florida(reference_folder())
    summary, checks = fit.summary(), fit.checks().rows
    yield Figure("converged", summary.converged, at_least=1)
    yield Figure("beta[cost]", summary.rows[0]["mean"], "per dollar")
    observed = np.array([row["observed"] for row in checks if row["statistic"].startswith("trips to ")])
    for conditional, label in (False, "new people"), (True, "the same people"):
        totals = site_totals(fit, conditional, 100)
        predicted = np.array(list(totals.values()))
        yield Figure(
            f"site totals for {label}: correlation", np.corrcoef(observed, predicted)[0, 1], at_least=0.8
        )
        yield Figure(f"all trips for {label}, observed {observed.sum():,.0f}", predicted.sum())
    for row in checks[:5]:
        yield Figure(f"replicated {row['statistic']}, observed {row['observed']:.3g}", row["mean"])
    busiest = list(totals)[observed.argmax()]
    for conditional in False, True:
        closure = {"scenarios": [{"name": "closure", "changes": [{"remove": [busiest]}]}], "draws": 200}
        cv = fit.welfare(closure | {"conditional": conditional}).rows[0]
        what = f"closing site {busiest}, conditional {conditional} ({cv['lower']:.2f} to {cv['upper']:.2f})"
        yield Figure(what, cv["mean"], "dollars")


def dear_sites() -> Iterator[Figure]:
    """Fifty surveys of one town, where the farther sites are the better."""
    rows = []
    for number in range(50):
        simulation = one_town(number)
        job = {"model": simulation.model, "estimation": {"seed": number, "chains": 1, "draws": 250}}
        rows.append(hicks.fit(job, simulation.tables).summary().rows[0])
    held = 100.0 * float(np.mean([row["lower"] <= -0.04 <= row["upper"] for row in rows]))
    yield Figure("95% intervals that hold beta[cost] = -0.04", held, "%", at_least=90)
    yield Figure("mean estimate", float(np.mean([row["estimate"] for row in rows])))
    yield Figure("mean sd", float(np.mean([row["sd"] for row in rows])))


BENCHMARKS = [experiments, florida, dear_sites]
