"""The kinds of job, and all that the store and the routes need to know about each.

The code of each kind is in the module of its name in `hicks.service.kinds`.
"""

from dataclasses import dataclass

from hicks.job import Kind as Kind


@dataclass(frozen=True)
class JobKind:
    document: str
    """The name of its stored result, which holds its findings."""
    links: tuple[str, ...]
    head_start: float
    """A new job starts this many seconds of work ahead of those of its project that have been running."""
    shares: float
    """Its claim on the workers beside its project's other running jobs."""
    keeps: str | None = None
    """The name under which what its last review carried is kept, if it is."""
    tables: tuple[str, ...] = ()
    """Further results that it may store, each read at the route of the derived table of that name."""


KINDS: dict[str, JobKind] = {
    "estimation": JobKind(
        "summary", ("summary", "draws", "report", "welfare", "workbook"), 10, 1, keeps="posterior"
    ),
    "welfare": JobKind(
        "results", ("results", "report", "workbook"), 60, 4, tables=("individuals", "influence")
    ),
    # Not a job that users see: a table or report that a GET has asked for. See `hicks.store.views`.
    "view": JobKind("results", (), 60, 4),
}
