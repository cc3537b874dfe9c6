"""Picking rows out of results."""

import numpy as np

from hicks.engine.fit import Fit
from hicks.inference.posterior import Posterior


def by_parameter(fit):
    return {row["parameter"]: row for row in fit.summary().rows}


def pick(results, measure, scenario=None, item=None, group=None):
    """The one welfare row with these labels."""
    rows = results["rows"] if isinstance(results, dict) else results.rows
    [row] = [
        row
        for row in rows
        if (row["measure"], row["item"], row["group"]) == (measure, item, group)
        and scenario in (None, row["scenario"])
    ]
    return row


def value(fit, *changes, **options):
    """The results of one scenario."""
    return fit.welfare({"scenarios": [{"name": "s", "changes": list(changes)}], "draws": 16, **options})


def fit_at(model, draws):
    """A fit of a prepared model whose draws are these, so that results can be checked at known parameters."""
    return Fit(model, Posterior([np.array(draws)], True, 0.0), None, {}, 1)


def messages(holder):
    """The messages of a model's or a problem's findings."""
    return [finding.message for finding in holder.findings]
