"""From draws to rows of means, intervals and diagnostics."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hicks.inference.mcmc.diagnostics import diagnose, geweke_p, standard_errors
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import listing
from schemas.results import Row


def interval_columns(values: Matrix, level: float) -> dict[str, Vector]:
    """Summaries of each column of draws. A column that is not finite in every draw has none."""
    exists = np.isfinite(values).all(axis=0)
    values = np.where(exists, values, 0.0)
    lower, median, upper = np.quantile(values, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        columns = {
            "mean": values.mean(axis=0),
            "sd": values.std(axis=0, ddof=1),
            "lower": lower,
            "median": median,
            "upper": upper,
            "p_positive": (values > 0).mean(axis=0),
        }
    return {name: np.where(exists, column, np.nan) for name, column in columns.items()}


def as_rows(keys: Sequence[Row], columns: Mapping[str, Vector]) -> list[Row]:
    """One row per key, with null where a column is not finite."""
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [
        key | {name: x if math.isfinite(x) else None for name, x in zip(columns, row, strict=True)}
        for key, row in zip(keys, cells, strict=True)
    ]


def interval_rows(keys: Sequence[Row], values: Matrix, level: float) -> list[Row]:
    """One row per key, summarising the matching column of draw x key `values`."""
    return as_rows(keys, interval_columns(values, level))


def summarise(posterior: Posterior, labelling: Labelling, level: float) -> tuple[list[Row], list[str]]:
    """The summary's rows, and the reason for any null in them."""
    by_chain = labelling.by_chain(posterior)
    chains, length, count = by_chain.shape
    columns = interval_columns(by_chain.reshape(-1, count), level)
    warnings = []
    if posterior.estimate is None or posterior.covariance is None:
        diagnostics = diagnose(by_chain)
        with np.errstate(divide="ignore"):
            inefficiency = chains * length * posterior.thin / diagnostics.ess_bulk
        columns |= {
            "rhat": diagnostics.rhat,
            "ess_bulk": diagnostics.ess_bulk,
            "ess_tail": diagnostics.ess_tail,
            "mcse": standard_errors(by_chain),
            "inefficiency": inefficiency,
            "geweke_p": geweke_p(by_chain),
        }
    else:
        errors = delta_method(labelling, posterior.estimate, posterior.covariance)
        columns = {name: np.where(np.isnan(errors), np.nan, column) for name, column in columns.items()}
        columns |= {"mean": labelling.values(posterior.estimate[None])[0], "sd": errors}
    absent = [name for name, x in zip(labelling.names, columns["mean"], strict=True) if not math.isfinite(x)]
    if absent:
        warnings.append(f"Null because they have no finite value in some draws: {listing(absent)}.")
    return as_rows([{"parameter": name} for name in labelling.names], columns), warnings


def delta_method(labelling: Labelling, estimate: Vector, covariance: Matrix) -> Vector:
    """Standard errors of the labelled parameters; NaN for those that rest on an unidentified element."""
    unidentified = np.isnan(np.diag(covariance))
    steps = 1e-6 * np.maximum(np.abs(estimate), 1e-2)
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = labelling.values(estimate + np.diag(steps)) - labelling.values(estimate - np.diag(steps))
        jacobian = gaps / (2.0 * steps[:, None])
        variances = np.einsum("ip,ip->p", jacobian, np.nan_to_num(covariance) @ jacobian)
        return np.where(
            (jacobian[unidentified] != 0).any(axis=0), np.nan, np.sqrt(np.maximum(variances, 0.0))
        )
