"""`hicks.fit`: any model, in this process, with no server."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from hicks.engine.derived import derive
from hicks.engine.estimation import Model
from hicks.engine.local import run
from hicks.engine.welfare import prepare_welfare
from hicks.inference.posterior import Posterior
from hicks.tables.fingerprint import fingerprint
from hicks.tables.reading import from_frame, read_table
from schemas.datasets import ReadOptions
from schemas.errors import InputError, suggestion
from schemas.jobs import JobRequest
from schemas.results import ResultTable, Summary, WelfareResults
from schemas.scenarios import WelfareRequest
from schemas.validation import parse


class Fit:
    """An estimated model, as `fit` returns it. Each method answers as the route of the same name does."""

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
        if level == self._summary.level:
            return self._summary
        return self._model.at_level(self._summary, self._posterior, _checked(level))

    def draws(self) -> pl.DataFrame:
        return self._model.draws(self._posterior)

    def welfare(self, request: Mapping[str, Any], tables: Mapping[str, Any] | None = None) -> WelfareResults:
        """Value scenarios. `tables` holds the table that the request's own `data` names, if it has one."""
        parsed = parse(WelfareRequest, dict(request))
        other = _load(parsed.data, {**self._tables, **(tables or {})}, "/data") if parsed.data else None
        work = prepare_welfare(self._model, self._posterior, parsed, other)
        return WelfareResults.model_validate_json(run(work, self._threads).documents["results"])

    def individuals(self, level: float = 0.95) -> ResultTable:
        return derive(self._model, self._posterior, "individuals", _checked(level))

    def wtp(self, level: float = 0.95) -> ResultTable:
        return derive(self._model, self._posterior, "wtp", _checked(level))

    def elasticities(self, level: float = 0.95) -> ResultTable:
        return derive(self._model, self._posterior, "elasticities", _checked(level))

    def checks(self, level: float = 0.95) -> ResultTable:
        return derive(self._model, self._posterior, "checks", _checked(level))

    def bayes_factor(self, zero: Sequence[str]) -> ResultTable:
        names = [zero] if isinstance(zero, str) else zero
        return derive(self._model, self._posterior, "bayes-factor", zero=names)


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
    """
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    reading = read_table(Path(path), parse(ReadOptions, options))
    logging.getLogger("hicks").warning("%s: %s", Path(path).name, " ".join(reading.notes))
    return reading.frame


def prepare(document: Mapping[str, Any], tables: Mapping[str, Any]) -> Model:
    """Check a job's body against tables given as for `fit`."""
    request = parse(JobRequest, document)
    frames = {role: _load(name, tables, f"/model/{role}") for role, name in request.model.datasets().items()}
    return Model.prepare(request, frames, {role: fingerprint(frame) for role, frame in frames.items()})


def _load(name: str, tables: Mapping[str, Any], pointer: str) -> pl.DataFrame:
    source = tables.get(name, name)
    if not isinstance(source, str | os.PathLike):
        return from_frame(source)
    if tables and name not in tables and not Path(name).is_file():
        raise InputError(
            f"`{name}` is neither one of the tables given nor a file. {suggestion(name, tables)}", pointer
        )
    return read(source)


def _checked(level: float) -> float:
    if not 0 < level < 1:
        raise InputError("`level` must lie between 0 and 1, as 0.95 does.")
    return level
