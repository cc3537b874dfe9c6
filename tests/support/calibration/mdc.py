"""Consumers with known parameters, in a cross-section and in a panel."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.simulate import ACTIVITIES, recreation
from hicks.numerics.arrays import Vector
from tests.support.calibration.study import Replication, Study


def true_draw(truth: dict[str, float], problem: MdcProblem) -> Vector:
    layout, one_minus_alpha = problem.layout, 1.0 - truth["alpha[outside]"]
    draw = np.zeros(sum(layout.sizes))
    parts = layout.split(draw)
    parts.coefficients[:] = [truth[name] for name in problem.names[:2]] * layout.coding.attribute_scales
    parts.constants[:] = [truth[f"constant[{name}]"] + one_minus_alpha * layout.anchor for name in ACTIVITIES]
    parts.satiation[:] = np.log([truth[f"gamma[{name}]"] for name in ACTIVITIES])
    parts.log_one_minus_alpha[:], parts.log_scale[:] = np.log(one_minus_alpha), np.log(truth["scale"])
    if layout.errors is not None:
        parts.tastes[:] = truth["sd[quality]"] * layout.coding.attribute_scales[0]
        parts.errors[:] = layout.errors.start  # Which is to say independent, with equal variances.
    return draw


def _replicate(family: str, people: int, seasons: int, fields: dict[str, Any], rng: Generator) -> Replication:
    """The scenario is the beach closure."""
    simulation = recreation(rng, family, people, seasons)
    welfare = {"scenarios": simulation.welfare["scenarios"][1:2]}
    simulation = replace(simulation, model=simulation.model | fields, welfare=welfare)
    return Replication(simulation, partial(true_draw, simulation.truth))


GUMBEL = Study(partial(_replicate, "mdcev", 500, 1, {}), {})


PROBIT = Study(partial(_replicate, "mdcp", 600, 1, {"covariance": "full"}), {})


PANEL = Study(partial(_replicate, "mdcp", 200, 3, {"covariance": "diagonal"}), {})
