"""Coverage of the intervals of `mdcev`, and of `mdcp` in a cross-section and in a panel."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.calibration.study import Replication, Study, coverage
from benchmarks.figures import Figure
from hicks.models.mdc.data import MdcProblem
from hicks.models.mdc.simulate import ACTIVITIES, recreation
from hicks.numerics.arrays import Vector


def true_draw(truth: dict[str, float], problem: MdcProblem) -> Vector:
    layout, decay = problem.layout, 1.0 - truth["alpha[outside]"]
    draw = np.zeros(sum(layout.sizes))
    parts = layout.split(draw)
    parts.coefficients[:] = [truth[name] for name in problem.names[:2]] * layout.coding.attribute_scales
    parts.constants[:] = [truth[f"constant[{name}]"] + decay * layout.anchor for name in ACTIVITIES]
    parts.satiation[:] = np.log([truth[f"gamma[{name}]"] for name in ACTIVITIES])
    parts.log_decay[:], parts.log_scale[:] = np.log(decay), np.log(truth["scale"])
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


def ml() -> Iterator[Figure]:
    return coverage(GUMBEL)


def macml() -> Iterator[Figure]:
    return coverage(PROBIT)


def macml_in_a_panel() -> Iterator[Figure]:
    return coverage(PANEL)


BENCHMARKS = [ml, macml, macml_in_a_panel]
