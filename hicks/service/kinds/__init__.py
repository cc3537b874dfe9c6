"""What each kind of job in `schemas.kinds` computes. Each is the module of its name."""

from importlib import import_module
from typing import Protocol

from hicks.inference.work import Work
from hicks.report.origin import Derived, Origin
from hicks.store.connection import Store
from hicks.store.jobs import Record


class JobCode(Protocol):
    def work(self, store: Store, record: Record) -> Work:
        """The job's work, rebuilt from what was stored."""

    def derived_tables(self, export: str) -> list[str]:
        """The tables to compute for the job's `report` or `workbook`. A view has neither."""

    def report(self, store: Store, record: Record, origin: Origin, derived: Derived) -> str:
        """The finished job as a page of HTML."""


def code_of(record: Record) -> JobCode:
    return import_module(f"{__name__}.{record.kind}")
