"""The count system on the paper's experiment and on real counts, beside independent estimates."""

from collections.abc import Iterator

import numpy as np
import polars as pl

import hicks
from benchmarks.figures import Figure
from tests.support.reference import reference_folder
from tests.support.results import by_parameter
from tests.support.studies.count_system import (
    against_ordered_probit,
    against_polychoric,
    errors_in_sds,
    fit_texas,
    frequencies,
    section_5,
)


def table_1() -> Iterator[Figure]:
    simulation = section_5()
    fits = [
        hicks.fit({"model": simulation.model, "estimation": {"method": method, "seed": 1}}, simulation.tables)
        for method in ("collapsed", "gibbs")
    ]
    correlations = {name: value for name, value in simulation.truth.items() if name.startswith("corr")}
    for fit in fits:
        method, rows, errors = (
            fit.summary().method,
            by_parameter(fit),
            np.abs(errors_in_sds(fit, simulation.truth)),
        )
        yield Figure(f"{method}: converged", fit.summary().converged, at_least=1)
        yield Figure(f"{method}: largest error of {len(errors)} true values", errors.max(), "sd", at_most=3.5)
        worst = max(abs(rows[name]["mean"] - value) for name, value in correlations.items())
        yield Figure(f"{method}: largest error of a correlation", worst, at_most=0.08)
    first, second = (fit.summary().frame() for fit in fits)
    gaps = (first["mean"] - second["mean"]).abs() / (first["mcse"] ** 2 + second["mcse"] ** 2).sqrt()
    yield Figure("largest gap between the methods", gaps.to_numpy().max(), "Monte Carlo errors", at_most=4)


def one_outcome() -> Iterator[Figure]:
    gaps, ratios = against_ordered_probit(reference_folder())
    yield Figure("largest gap from maximum likelihood", np.abs(gaps).max(), "standard errors", at_most=0.2)
    yield Figure("largest gap of a posterior sd from its standard error", 100 * np.abs(ratios - 1).max(), "%")


def essay_grades() -> Iterator[Figure]:
    fit, gaps = against_polychoric(reference_folder())
    yield Figure("converged", fit.summary().converged, at_least=1)
    yield Figure("largest gap from the polychoric correlation", np.abs(gaps).max(), at_most=0.05)
    yield Figure("mean gap", gaps.mean())


def _predictions(fit: hicks.Fit) -> Iterator[Figure]:
    shares = frequencies(fit)
    zeros = shares.filter(pl.col("statistic").str.ends_with(",0]"))
    [none] = fit.checks().frame().filter(statistic="share of people with no trip").to_dicts()
    yield Figure(f"converged, {len(fit.summary().rows)} parameters", fit.summary().converged, at_least=1)
    yield Figure(
        f"of {len(shares)} frequencies, inside their 95% intervals", 100 * shares["inside"].mean(), "%", 95
    )
    yield Figure("largest gap in a frequency", 100 * shares["gap"].max(), "points", at_most=1)
    yield Figure("largest gap in a share of zeros", 100 * zeros["gap"].max(), "points", at_most=1)
    yield Figure("zero everywhere, observed", 100 * none["observed"], "%")
    yield Figure("zero everywhere, predicted", 100 * none["mean"], "%")


def health_care() -> Iterator[Figure]:
    data = pl.read_csv(reference_folder() / "nmes1988" / "nmes1988.csv")
    model = {"family": "count_system", "wide": {"alternatives": data.columns[:6]}}
    job = {"model": model | {"person_covariates": data.columns[6:]}, "estimation": {"seed": 1}}
    return _predictions(hicks.fit(job, data))


def texas_beaches() -> Iterator[Figure]:
    return _predictions(fit_texas(reference_folder()))


BENCHMARKS = [table_1, one_outcome, essay_grades, health_care, texas_beaches]
