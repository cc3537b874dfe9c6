"""The logit example, cut into ragged panels, and its likelihood worked out plainly."""

import numpy as np
import polars as pl
from scipy import special

from tests.contract.cases import example

MODEL, FULL = example("mixed_logit").model, example("mixed_logit").tables["data"]
RAGGED = FULL.filter(
    pl.col("commuter") <= 70,
    pl.col("trip") <= 1 + pl.col("commuter") % 8,
    (pl.col("chosen") == 1) | (pl.col("minutes") % 4 != 0),
)
"""Panels of 1 to 8 tasks, with 1 to 3 alternatives each."""

MIXTURES = [
    {"cost": "negative_lognormal", "minutes": "triangular", "crowded": "uniform"},
    {
        "cost": {"distribution": "truncated_normal", "negative": True},
        "minutes": "normal",
        "crowded": {"distribution": "censored_normal", "negative": True},
    },
]


def reference(problem, utilities):
    """Person x taste draw log-likelihoods and their gradients, in double precision, a task at a time."""
    tasks = problem.tasks
    log_likelihoods, gradients = np.zeros(utilities.shape[:2]), np.zeros(utilities.shape)
    for t, n in enumerate(tasks.person):
        attributes = tasks.attributes[tasks.starts[t] : tasks.starts[t + 1]]
        logs = special.log_softmax(utilities[n] @ attributes.T, axis=1)
        log_likelihoods[n] += logs[:, problem.chosen[t] - tasks.starts[t]]
        gradients[n] += tasks.attributes[problem.chosen[t]] - np.exp(logs) @ attributes
    return log_likelihoods, gradients
