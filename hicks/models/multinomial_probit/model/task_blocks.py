"""Tasks in blocks of equal width, each seen from its chosen alternative, so that kernels vectorise."""

from typing import NamedTuple

import numpy as np

from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.numerics.arrays import Indices, Tensor

LANES = 64


class TaskBlocks(NamedTuple):
    """Choice tasks, laid out in blocks of lanes.

    A lane is a task, and its rivals are the alternatives that were not chosen. The tasks of a group have
    their rivals in the same order, and so share one covariance. Lanes past a block's size offer no rival.
    """

    design: Tensor
    """Block x rival x term x lane: what multiplies each term in the rival's utility less the chosen one's.
    Coefficients that are held at a value add one last term, which is 1."""
    varying: Tensor
    """The same for the attributes whose coefficients are random."""
    offered: Tensor
    """Block x rival x lane: 1 where the rival was available, or else 0."""
    person: Indices
    """Block x lane."""
    size: Indices
    group: Indices
    contrasts: Tensor
    """Group x rival x difference: from differences against the base to gaps against the chosen one."""


def block_tasks(problem: ChoiceProblem, base: int | None) -> TaskBlocks:
    """Lay a problem's tasks out in blocks.

    `base` is the alternative that errors are differenced against, or None if they are exchangeable.
    """
    tasks, population = problem.tasks, problem.population
    rows = np.arange(len(tasks.task))
    slot = tasks.slots if base is None else tasks.alternative
    count = int(slot.max(initial=1)) + 1 if base is None else len(problem.index.alternatives)
    row_in = np.full((len(tasks), count), -1)
    row_in[tasks.task, slot] = rows
    chosen = slot[problem.choices]
    # The recursion is smoothest when the rivals that bind most come first.
    popular = np.argsort(-np.bincount(chosen, minlength=count), kind="stable")
    rivals_of = np.array([popular[popular != choice] for choice in range(count)])
    if base is None:
        group, contrasts = np.zeros_like(chosen), np.eye(count - 1)[None]
    else:
        choices, group = np.unique(chosen, return_inverse=True)
        levels = np.delete(np.eye(count), base, axis=1)
        contrasts = levels[rivals_of[choices]] - levels[choices, None]
    lanes = np.concatenate([_padded(np.flatnonzero(group == g)) for g in range(len(contrasts))])
    rivals = row_in[lanes[:, :, None], rivals_of[chosen[lanes]]]
    offered = (rivals >= 0) & (lanes >= 0)[:, :, None]
    gaps = (tasks.attributes[rivals] - tasks.attributes[problem.choices[lanes], None]) * offered[..., None]
    covariates = problem.covariates[:, population.term_covariate][tasks.person[lanes], None]
    design = gaps[..., population.term_coefficient] * covariates
    if population.held.any():
        design = np.concatenate([design, gaps @ population.held[:, None]], axis=-1)
    return TaskBlocks(
        design=_lanes_last(design),
        varying=_lanes_last(gaps[..., population.random]),
        offered=_lanes_last(offered.astype(np.float64)),
        person=tasks.person[lanes].astype(np.int64),
        size=(lanes >= 0).sum(axis=1),
        group=group[lanes[:, 0]].astype(np.int64),
        contrasts=np.ascontiguousarray(contrasts),
    )


def _lanes_last(values: Tensor) -> Tensor:
    return np.ascontiguousarray(np.moveaxis(values, 1, -1))


def _padded(tasks: Indices) -> Indices:
    return np.append(tasks, np.full(-len(tasks) % LANES, -1)).reshape(-1, LANES)
