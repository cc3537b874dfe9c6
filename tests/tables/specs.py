"""A stand-in for a family's spec, so that the table code is tested apart from any model."""

import polars as pl

from hicks.tables.shaping import shape
from schemas.model import Layout, ModelSpec


class Spec(ModelSpec):
    family: str = "any"
    data: str = "data"
    person: str | None = "id"
    task: str | None = "task"
    item: str | None = "alt"
    choice: str | None = "choice"
    count: str | None = None
    available: str | None = None
    reads: tuple[str, ...] = ("price",)
    site_reads: tuple[str, ...] = ()

    def layout(self):
        outcome = "count" if self.count else "choice"
        return Layout(
            outcome=getattr(self, outcome),
            person=self.person,
            occasion=self.task,
            item=self.item,
            columns=self.named_columns("person", "task", "item", outcome, "available", "weight", "reads"),
            site_columns=self.named_columns("site_reads"),
            outcome_is_choice=not self.count,
            available=self.available,
        )


def choices(**columns):
    """Two people, each with two tasks of two alternatives. Task numbers restart."""
    clean = {
        "id": [1, 1, 1, 1, 2, 2, 2, 2],
        "task": [1, 1, 2, 2, 1, 1, 2, 2],
        "alt": ["bus", "car"] * 4,
        "choice": [1, 0, 0, 1, 0, 1, 1, 0],
        "price": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0],
        "age": [30] * 4 + [60] * 4,
    }
    return pl.DataFrame(clean | columns)


TRIPS = pl.DataFrame(
    {
        "id": [1, 1, 2, 2],
        "alt": [1, 2, 2, 1],
        "trips": [0, 3, 1, 2],
        "miles": [10, 20, 30, 40],
        "age": [30, 30, 60, 60],
    }
)
SITES = pl.DataFrame({"alt": [2.0, 1.0, 3.0], "depth": [4.0, 1.0, None], "fee": [5, 0, 9]})
VISITS = {"task": None, "count": "trips", "reads": ["miles"]}


def shaped(data, sites=None, **fields):
    """The spec, its tables and the warnings."""
    spec = Spec(**fields)
    tables, findings = shape(spec, {"data": data} | ({} if sites is None else {"sites": sites}))
    return spec, tables, [finding.message for finding in findings]


def long(data, **fields):
    return shaped(data, **fields)[1]["data"].frame
