"""What defines a kind of derived table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.random import Generator

from hicks.inference.draw_map import DrawMap
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.work import stream
from hicks.numerics.arrays import Matrix
from hicks.tables.survey import Survey
from schemas.base import Strict
from schemas.findings import Finding
from schemas.limits import enforce
from schemas.results import ResultTable, Row

BUDGET = 4e9
"""The nanoseconds that a table may spend on its draws, by its family's own rough count."""
FEWEST_DRAWS = 100


@dataclass(frozen=True)
class Asked:
    """A request for a table, with the fit that it is derived from."""

    problem: Any
    offer: Any
    """The family's entry for this kind. It takes the problem, and whatever else the kind says."""
    posterior: Posterior
    seed: int
    options: Any
    """An instance of the kind's `options`."""
    findings: list[Finding]
    """Those of the upload and the fit that bear on this table."""
    labelling: Labelling
    survey: Survey
    """As the fit took it."""
    is_robust: bool

    def draws(self, cost: float, most: int) -> Matrix:
        """As many draws as the budget allows, when one takes `cost` nanoseconds."""
        return self.posterior.thinned(affordable(cost, most))

    def rng(self, step: int) -> Generator:
        return stream(self.seed, 2, step)

    def table(self, rows: list[Row], findings: list[Finding]) -> ResultTable:
        return ResultTable(rows=rows, findings=self.findings + findings)


@dataclass(frozen=True)
class TableKind:
    """A table that the route `/v1/jobs/{id}/NAME` and the method `Fit.NAME` both give."""

    name: str
    description: str
    """The docstring of the route and of the method."""
    options: type[Strict]
    """The route's own query options, which are the method's arguments."""
    work: Callable[[Asked], DrawMap]
    needs_offer: bool = True
    """False for a table that every family has without doing anything."""

    @property
    def identifier(self) -> str:
        return self.name.replace("-", "_")


def affordable(cost: float, most: int) -> int:
    """How many draws the budget allows, when one takes `cost` nanoseconds."""
    return int(min(max(BUDGET / cost, FEWEST_DRAWS), most))


def limit_rows(count: int) -> None:
    """Refuse a table of too many rows, before its keys are made."""
    enforce("max_result_rows", count, "rows", "Use a welfare scenario for the changes that matter")
