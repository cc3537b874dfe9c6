"""`hicks.fit`: any model, in this process, with no server."""

import logging
import os
from collections.abc import Callable, Mapping
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from hicks.derived.kind import TableKind
from hicks.derived.registry import table_kinds
from hicks.engine.derived import derive
from hicks.engine.estimation import Model, Source
from hicks.engine.local import run
from hicks.engine.welfare import prepare_welfare
from hicks.inference.draw_map import DOCUMENT
from hicks.inference.posterior import Posterior
from hicks.tables.fingerprint import fingerprint
from hicks.tables.reading import FrameWithCodebook, Reading, read_frame, read_table
from schemas.datasets import ReadOptions
from schemas.errors import InputError, suggestion
from schemas.jobs import JobRequest
from schemas.results import ResultTable, Summary, WelfareResults
from schemas.scenarios import WelfareRequest
from schemas.validation import parse


class Fit:
    """An estimated model, as `fit` returns it. Each method answers as the route of the same name does.

    Every result has `rows`, a list of dicts that `.frame()` turns into a polars DataFrame, and `findings`,
    which say how far to trust them. A method raises `InputError` if the model has no such result.
    """

    def __init__(
        self,
        model: Model,
        posterior: Posterior,
        summary: Summary,
        tables: Mapping[str, Any],
        threads: int | None,
    ) -> None:
        self._model, self._posterior, self._summary = model, posterior, summary
        self._tables, self._threads = tables, threads

    @property
    def request(self) -> dict[str, Any]:
        """The request with every default and the seed filled in."""
        return self._model.request.model_dump(mode="json")

    def summary(self, level: float = 0.95) -> Summary:
        """Each parameter's estimate, its interval of probability `level`, and its diagnostics.

        Beside its `rows`, the result says whether the fit `converged`, and holds the counts and criteria in
        `fit`, the `timing` and the `provenance`.
        """
        if level == self._summary.level:
            return self._summary
        return self._model.at_level(self._summary, self._posterior, _checked(level))

    def draws(self) -> pl.DataFrame:
        """The parameter draws, with the columns `chain` and `draw` and then one for each parameter.

        A likelihood method gives one chain of draws from its estimate's asymptotic normal.
        """
        return self._model.draws(self._posterior)

    def welfare(self, request: Mapping[str, Any], tables: Mapping[str, Any] | None = None) -> WelfareResults:
        """Value scenarios, given the body of `POST /v1/jobs/{id}/welfare`.

            fit.welfare({"scenarios": [{"name": "fee", "changes": [{"column": "cost", "add": 2}]}]})

        Rows are keyed by `scenario`, `group`, `measure` and `item`. The measure `cv` is the compensating
        variation, and is positive for a gain. If the request has its own `data`, `tables` maps that id to a
        DataFrame or a path. The result's `influence` lists who moves each total most, and its `individuals`
        holds each person's own results if the request asks for them.
        """
        parsed = parse(WelfareRequest, dict(request))
        other = _load(parsed.data, {**self._tables, **(tables or {})}, "/data") if parsed.data else None
        work = prepare_welfare(self._model, self._posterior, parsed, other).work
        documents = dict(run(work, self._threads).documents)
        results = WelfareResults.model_validate_json(documents.pop(DOCUMENT))
        return results.model_copy(
            update={name: ResultTable.model_validate_json(x) for name, x in documents.items()}
        )

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Callable[..., ResultTable]: ...


def _table_method(kind: TableKind) -> Callable[..., ResultTable]:
    """The method of `Fit` that gives this kind of table. Its arguments are the kind's options."""
    positional = Parameter.POSITIONAL_OR_KEYWORD
    options = [
        Parameter(name, positional, default=Parameter.empty if field.is_required() else field.default)
        for name, field in kind.options.model_fields.items()
    ]
    signature = Signature([Parameter("self", positional), *options], return_annotation=ResultTable)

    def method(*arguments: Any, **keywords: Any) -> ResultTable:
        given = signature.bind(*arguments, **keywords).arguments
        self = given.pop("self")
        return ResultTable.model_validate_json(
            derive(self._model, self._posterior, kind.name, given, self._threads)
        )

    method.__name__, method.__qualname__ = kind.identifier, f"Fit.{kind.identifier}"
    method.__doc__, method.__signature__ = kind.description, signature  # type: ignore[attr-defined]
    return method


for _kind in table_kinds().values():
    setattr(Fit, _kind.identifier, _table_method(_kind))


def fit(spec: Mapping[str, Any], tables: Any = None, *, threads: int | None = None) -> Fit:
    """Estimate a model.

    `spec` is the body of `POST /v1/jobs`, or its `model` alone. `tables` maps the dataset ids in the spec to
    polars or pandas DataFrames or to paths; one DataFrame or path stands for `data`. An id that is not in
    `tables` is read as a path. `threads` is how many chains run at once, and does not change the draws.
    """
    document = dict(spec) if "model" in spec or "family" not in spec else {"model": dict(spec)}
    if tables is not None and not isinstance(tables, Mapping) and isinstance(document.get("model"), Mapping):
        document["model"] = {"data": "data", **document["model"]}
        tables = {document["model"]["data"]: tables}
    model = prepare(document, tables or {})
    verdict = run(model, threads)
    summary = Summary.model_validate_json(verdict.documents["summary"])
    return Fit(model, Posterior.from_arrays(verdict.carried), summary, tables or {}, threads)


def read(path: str | os.PathLike[str], **options: Any) -> pl.DataFrame:
    """Read a file as an upload is read. `options` are the upload's query options, such as `decimal=","`.

    The notes on what was detected or left out are logged, which prints them unless logging is configured.
    Given to `fit` as it is, the DataFrame brings the file's labels with it.
    """
    reading = _read(Path(path), options)
    frame = FrameWithCodebook(reading.frame)
    frame.codebook = reading.codebook
    return frame


def _read(path: Path, options: Mapping[str, Any]) -> Reading:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    reading = read_table(path, parse(ReadOptions, dict(options)))
    logging.getLogger("hicks").warning("%s: %s", path.name, " ".join(reading.notes))
    return reading


def prepare(document: Mapping[str, Any], tables: Mapping[str, Any]) -> Model:
    """Check a job's body against tables given as for `fit`."""
    request = parse(JobRequest, document)
    sources = {role: _load(name, tables, f"/model/{role}") for role, name in request.model.datasets().items()}
    return Model.prepare(request, sources)


def _load(name: str, tables: Mapping[str, Any], pointer: str) -> Source:
    source = tables.get(name, name)
    if not isinstance(source, str | os.PathLike):
        reading = read_frame(source)
    elif tables and name not in tables and not Path(name).is_file():
        raise InputError(
            f"`{name}` is neither one of the tables given nor a file. {suggestion(name, tables)}", pointer
        )
    else:
        reading = _read(Path(source), {})
    return Source(reading.frame, fingerprint(reading.frame), reading.doubts, reading.codebook)


def _checked(level: float) -> float:
    if not 0 < level < 1:
        raise InputError("`level` must lie between 0 and 1, as 0.95 does.")
    return level
