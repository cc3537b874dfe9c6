"""Bayes factors for leaving covariates out. A family offers a `Restriction`, given its problem and `zero`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import BeforeValidator, Field
from scipy.special import logsumexp

from hicks.derived.kind import Asked, TableKind
from hicks.inference.draw_map import DrawMap, Evaluated
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.design import Design
from schemas.base import Strict
from schemas.errors import InputError, suggestion
from schemas.findings import caution, note
from schemas.results import ResultTable

FEWEST_EFFECTIVE_DRAWS = 20
MOST_DRAWS = 8000


class BayesFactorOptions(Strict):
    zero: Annotated[
        list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
    ] = Field(min_length=1, max_length=100)
    """A parameter that the restricted model sets to zero. Repeat it for a joint test."""


@dataclass(frozen=True)
class Restriction:
    """The coefficients to set to zero, whose prior and conditional posterior are normal."""

    names: list[str]
    prior_mean: Vector
    prior_covariance: Matrix
    units: Vector
    """A coefficient times this is in the user's units."""
    conditional: Callable[[Vector, Generator], tuple[Vector, Matrix]]
    """Their mean and covariance, given the rest of one draw."""
    cost: float
    """About how many nanoseconds that takes."""


def named_places(design: Design, prefix: str, field: str, zero: Sequence[str]) -> list[int]:
    """The coefficients that these parameters, or bare covariates, name, the intercept being number 0.

    A text column names all its dummies. `field` is where the spec lists the covariates.
    """
    parameters = [f"{prefix}[{name}]" for name in design.names]
    meanings = {name: [name] for name in design.names} | {c: design.names_of(c) for c in design.levels}
    meanings |= {f"{prefix}[{name}]": meant for name, meant in meanings.items()}
    if not meanings:
        raise InputError(f"This model has no `{field}` to test. Fit one that has.", "/zero")
    for name in zero:
        if name not in meanings:
            kind, cure = field.replace("_", " "), suggestion(name, parameters)
            raise InputError(f"Only {kind} can be set to zero, not `{name}`. {cure}", "/zero")
    return sorted({1 + design.names.index(meant) for name in zero for meant in meanings[name]})


def _work(asked: Asked) -> DrawMap:
    restriction: Restriction = asked.offer(asked.problem, asked.options.zero)
    draws = asked.draws(restriction.cost, MOST_DRAWS)

    def ordinate(step: int) -> Evaluated:
        return Evaluated(
            np.array([_log_density_at_zero(*restriction.conditional(draws[step], asked.rng(step)))])
        )

    return DrawMap(len(draws), ordinate, lambda found: _table(asked, restriction, found.values[:, 0]))


def _table(asked: Asked, restriction: Restriction, ordinates: Vector) -> ResultTable:
    """The Savage-Dickey ratio. The posterior density at zero is the average of the conditional ones."""
    names, prior_mean, units = restriction.names, restriction.prior_mean, restriction.units
    total = float(logsumexp(ordinates))
    log_factor = (
        total - math.log(len(ordinates)) - _log_density_at_zero(prior_mean, restriction.prior_covariance)
    )
    priors = zip(
        names, units * prior_mean, units * np.sqrt(restriction.prior_covariance.diagonal()), strict=True
    )
    row = {
        "zero": ", ".join(names),
        "bayes_factor": math.exp(log_factor) if log_factor < 700.0 else None,
        "log_bayes_factor": log_factor,
        "favours": "restricted" if log_factor > 0.0 else "unrestricted",
        "prior": "; ".join(f"{name}: normal, mean {mean:.4g}, sd {sd:.4g}" for name, mean, sd in priors),
    }
    if (asked.survey.people.powers != 1.0).any():
        text = (
            "A Bayes factor compares the probabilities of the data, and a weighted likelihood is not one, "
            "so none is given under `weight` or `frequency`. Read the robust interval, or compare two jobs."
        )
        nulls = dict.fromkeys(("bayes_factor", "log_bayes_factor", "favours"))
        return asked.table([row | nulls], [caution("undefined", text)])
    findings = []
    if row["bayes_factor"] is None:
        findings.append(note("undefined", "`bayes_factor` is too large to write. Use `log_bayes_factor`."))
    if (effective := math.exp(2.0 * total - logsumexp(2.0 * ordinates))) < FEWEST_EFFECTIVE_DRAWS:
        text = (
            f"Only about {effective:.0f} of {len(ordinates):,} draws carry this estimate, as happens when "
            "zero lies far out in the posterior's tail. Its size is rough, and tends to be too small."
        )
        findings.append(caution("few_draws_decide", text))
    return asked.table([row], findings)


def _log_density_at_zero(mean: Vector, covariance: Matrix) -> float:
    return float(
        -0.5 * (mean @ np.linalg.solve(covariance, mean) + np.linalg.slogdet(math.tau * covariance)[1])
    )


KIND = TableKind(
    "bayes-factor",
    """The Savage-Dickey Bayes factor for setting the coefficients named in `zero` to zero.

    `zero` names site covariates, or a block-rate model's covariates. The one row gives `bayes_factor`, which
    favours leaving them out when it is above 1, its logarithm, and the `prior` on which it depends.
    """,
    BayesFactorOptions,
    _work,
)
