"""A model's method, run under the survey's weights and followed by its jackknife."""

import zlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from hicks.inference.mcmc.chains import Mcmc
from hicks.inference.method import Labelling
from hicks.inference.robust.copies import whole_copies
from hicks.inference.robust.rounds import ScoredChains
from hicks.inference.work import Work, stream
from hicks.models.contract import Family, Problem
from hicks.numerics.arrays import Indices, Vector
from hicks.tables.people import People
from hicks.tables.survey import Survey
from hicks.tables.table import Table, Tables
from schemas.jobs import JobRequest
from schemas.limits import enforce
from schemas.model import Layout


def copies_people(method: object, people: People) -> bool:
    return isinstance(method, Mcmc) and not method.takes_weights and bool((people.powers != 1.0).any())


def estimation_work(
    request: JobRequest,
    family: Family[Any, Any],
    tables: Tables,
    problem: Problem,
    survey: Survey,
    labelling: Labelling,
) -> Work:
    """The method's work on the people as `survey` weights them."""
    estimation, people, layout = request.estimation, survey.people, request.model.layout()
    method, seed = family.methods[estimation.method or ""], estimation.seed or 0
    is_robust = estimation.intervals == "robust" and survey.degrees >= 1
    if not isinstance(method, Mcmc):
        return method.work(problem, estimation, labelling, survey if is_robust else None)
    # The same problem, where it will do, shares what it has cached with the scoring.
    sampled = problem if people is problem.people else replace(problem, people=people)
    rounding = np.zeros(len(people))
    if copies_people(method, people):
        order = np.lexsort([people.powers, *outcome_keys(tables["data"], layout, people)])
        copies = whole_copies(people.powers, order, stream(seed, 6))
        sampled = family.transfer(problem, tables | {"data": _copied(tables["data"], layout, people, copies)})
        sampled, rounding = replace(sampled, people=sampled.people.unweighted()), people.powers - copies
    chains = method.work(sampled, estimation, labelling)
    if family.pointwise is None or not (is_robust or rounding.any()):
        return chains
    pointwise, admissible = (
        partial(family.pointwise, problem, is_rough=True),
        partial(family.admissible, problem),
    )
    settings = zlib.crc32(estimation.model_dump_json().encode())
    return ScoredChains(chains, pointwise, survey, rounding, admissible, seed, settings)


def outcome_keys(data: Table, layout: Layout, people: People) -> list[Vector]:
    """Keys for `np.lexsort` that put people who did much the same side by side."""
    outcome = np.nan_to_num(data.numbers(layout.outcome, allow_missing=True))
    items = data.labels(layout.item).codes if layout.item else 0
    return [np.asarray(np.bincount(people.of_row, x), dtype=np.float64) for x in (outcome * items, outcome)]


def _copied(data: Table, layout: Layout, people: People, copies: Indices) -> Table:
    """The table with each person's rows repeated, and each copy under an id of its own."""
    counts = copies[people.of_row]
    rows = np.repeat(np.arange(len(data)), counts)
    copy = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    table = replace(data, frame=data.frame[rows], rows=data.rows[rows])
    if layout.person is None:
        return table
    ids = (np.cumsum(copies) - copies)[people.of_row[rows]] + copy
    return table.with_column(data.find(layout.person) or layout.person, pl.Series(ids))


def refuse_too_many_copies(method: object, people: People) -> None:
    if copies_people(method, people):
        cure = "This method samples every person that `frequency` counts. Name the column in `weight` instead"
        enforce("max_rows", int(people.powers[people.of_row].sum()), "rows", cure, "/model/frequency")
