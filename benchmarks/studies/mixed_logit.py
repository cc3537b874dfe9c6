"""Train's (2009) case study of electricity suppliers, and other published fits to real data."""

from collections.abc import Iterator
from typing import Any

import hicks
from benchmarks.figures import Figure
from tests.support.studies.mixed_logit import (
    ALL_NORMAL,
    ATTRIBUTES,
    electricity,
    gap_from_table_12_1,
    gap_from_xlogit,
    job,
    rows,
)

TABLE_12_2: dict[str, dict[str, Any]] = {
    "normal": {},
    "full covariance": {"correlated": True},
    "one fixed": {"coefficients": ALL_NORMAL | {"pf": "fixed"}},
    "three lognormal": {
        "coefficients": ALL_NORMAL | dict.fromkeys(["pf", "tod", "seas"], "negative_lognormal")
    },
    "triangular": {"coefficients": dict.fromkeys(ATTRIBUTES, "triangular")},
}


def table_12_1() -> Iterator[Figure]:
    fit = hicks.fit(job({}, priors="paper"), electricity())
    yield Figure("hb: largest gap from the table", gap_from_table_12_1(fit), "posterior sd", at_most=0.75)
    fit = hicks.fit(job({"method": "msl", "simulation_draws": 600}), electricity())
    yield Figure("msl, 600 draws: log-likelihood (xlogit: -3888.5)", fit.summary().fit["log_likelihood"])
    yield Figure("msl, 600 draws: largest gap from xlogit's", gap_from_xlogit(fit), "se", at_most=2)


def table_12_2() -> Iterator[Figure]:
    for name, changes in TABLE_12_2.items():
        bayes = hicks.fit(job({}, **changes), electricity())
        classical = hicks.fit(job({"method": "msl", "simulation_draws": 4096}, **changes), electricity())
        converged = bayes.summary().converged + classical.summary().converged
        yield Figure(f"{name}: methods that converged", converged, at_least=2)
        posterior = rows(bayes)
        gaps = {
            parameter: abs(row["mean"] - posterior[parameter]["mean"]) / row["sd"]
            for parameter, row in rows(classical).items()
        }
        worst = max(gaps, key=gaps.__getitem__)
        yield Figure(f"{name}: largest gap between them ({worst})", gaps[worst], "se", at_most=2)


BENCHMARKS = [table_12_1, table_12_2]
