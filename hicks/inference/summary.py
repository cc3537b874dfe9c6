"""The summary's rows: each parameter's interval and diagnostics."""

import math

import numpy as np

from hicks.inference.intervals import as_rows, interval_columns
from hicks.inference.likelihood.sandwich import delta_method
from hicks.inference.mcmc.diagnostics import diagnose, geweke_p, standard_errors
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from schemas.errors import listing
from schemas.findings import Finding, caution
from schemas.results import Row


def summarise(posterior: Posterior, labelling: Labelling, level: float) -> tuple[list[Row], list[Finding]]:
    """The summary's rows, and the reason for any null in them."""
    by_chain = labelling.by_chain(posterior)
    chains, length, count = by_chain.shape
    columns = interval_columns(by_chain.reshape(-1, count), level)
    findings = []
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
        errors = np.sqrt(delta_method(labelling.values, posterior.estimate, posterior.covariance).diagonal())
        columns = {name: np.where(np.isnan(errors), np.nan, column) for name, column in columns.items()}
        columns |= {"mean": labelling.values(posterior.estimate[None])[0], "sd": errors}
    absent = [name for name, x in zip(labelling.names, columns["mean"], strict=True) if not math.isfinite(x)]
    if absent:
        text = f"Null because they have no finite value in some draws: {listing(absent)}."
        findings.append(caution("undefined", text))
    return as_rows([{"parameter": name} for name in labelling.names], columns), findings
