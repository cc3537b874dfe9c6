"""Views of finished jobs: derived tables, summaries at other levels, comparisons, reports and workbooks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from hicks.engine.comparison import Assessment, assess, compare
from hicks.engine.derived import prepare_table
from hicks.engine.local import run
from hicks.inference.draw_map import DOCUMENT
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, Work
from hicks.numerics.arrays import Arrays
from hicks.service import exports
from hicks.service.cache import Cache
from hicks.service.loading import model_of, posterior_of
from hicks.store import jobs
from hicks.store.connection import Store
from hicks.store.jobs import Record
from hicks.store.views import Question, View, chunked
from schemas.progress import Round
from schemas.results import Summary

_prepared: Cache[Work] = Cache(2, lambda _: 1)


def work(store: Store, record: Record) -> Work:
    question = Question.model_validate_json(record.fields["request"])
    return _prepared.get(record.id, lambda: _prepare(store, record.project, question))


def compute(store: Store, view: View) -> list[bytes]:
    """The view's chunks, computed in this process, for when no worker can."""
    [(name, text)] = run(_prepare(store, view.project, view.question), 1).documents.items()
    return chunked(name, text)


def _prepare(store: Store, project: str, question: Question) -> Work:
    records = [jobs.find(store, project, id) for id in question.jobs]
    record = records[0]
    if question.name == "comparison":
        return _Parts([partial(_assessed, store, each) for each in records], partial(_compared, records))
    if question.name in exports.EXPORTS:
        return _Parts(*exports.plan(store, record, question.name))
    if question.name == "summary":
        return _Parts([], lambda _: {DOCUMENT: _summary_at(store, record, question.options["level"])})
    return prepare_table(
        model_of(store, record), posterior_of(store, record), question.name, question.options
    )


@dataclass(frozen=True)
class _Parts:
    """Work whose units each take one step."""

    parts: Sequence[Callable[[], Arrays]]
    conclude: Callable[[list[Arrays]], dict[str, str]]

    def first_round(self) -> Round:
        return Round(units=len(self.parts))

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        return Step(self.parts[unit](), True, 1.0)

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        return Verdict({}, documents=self.conclude([unit.checkpoint for unit in units]), message="Finished")

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        """A view's id names its release, so no other release continues it."""
        return checkpoint


def _summary_at(store: Store, record: Record, level: float) -> str:
    stored = Summary.model_validate_json(record.read(store, "summary"))
    return model_of(store, record).at_level(stored, posterior_of(store, record), level).model_dump_json()


def _assessed(store: Store, record: Record) -> Arrays:
    return assess(model_of(store, record), posterior_of(store, record)).to_arrays()


def _compared(records: Sequence[Record], parts: list[Arrays]) -> dict[str, str]:
    assessments = [Assessment.from_arrays(part) for part in parts]
    labels = [{"job": record.id, "name": record.job.name} for record in records]
    return {DOCUMENT: compare(labels, assessments).model_dump_json()}
