"""An estimation request, checked against its data and ready to run."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from hicks.engine.caveats import elasticity_findings, money_findings
from hicks.inference.intervals import interval_rows
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.summary import summarise
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, Work
from hicks.models import registry
from hicks.models.contract import Family, Problem
from hicks.numerics.arrays import Arrays
from hicks.tables.shaping import shape
from hicks.tables.table import Tables
from hicks.version import __version__
from schemas.errors import InputError, suggestion
from schemas.findings import Finding, bearing_on
from schemas.jobs import JobRequest
from schemas.limits import enforce
from schemas.progress import Round
from schemas.results import Provenance, Summary, Timing

LEVEL = 0.95


class Source(NamedTuple):
    """A table that a model reads, with its hash and what was found in reading its file."""

    frame: pl.DataFrame
    sha256: str
    findings: list[Finding]


def findings_of(sources: Mapping[str, Source]) -> list[Finding]:
    return [f.worded(f"In `{role}`: ") for role, source in sources.items() for f in source.findings]


@dataclass(frozen=True)
class Model:
    """The work of estimating one model. Its last review also writes the summary."""

    request: JobRequest
    """With every default and the seed filled in."""
    family: Family[Any, Any]
    tables: Tables
    problem: Problem
    hashes: Mapping[str, str]
    findings: list[Finding]
    """Of the files, the tables and the problem."""

    @classmethod
    def prepare(cls, request: JobRequest, sources: Mapping[str, Source]) -> "Model":
        """Check the request against its tables, given by role. Raises `InputError` for all that is wrong."""
        family = registry.family(request.model.family)
        method = request.estimation.method or next(iter(family.methods))
        if method not in family.methods:
            raise InputError(
                f"`{family.name}` has no method `{method}`. {suggestion(method, family.methods)}",
                "/estimation/method",
            )
        tables, findings = shape(request.model, {role: source.frame for role, source in sources.items()})
        problem = family.prepare(request.model, tables)
        enforce("max_parameters", len(problem.names), "parameters", "Simplify the model", "/model")
        seed = secrets.randbelow(2**31) if request.estimation.seed is None else request.estimation.seed
        estimation = request.estimation.model_copy(update={"method": method, "seed": seed})
        estimation = family.methods[method].settle(problem, estimation)
        request = request.model_copy(update={"estimation": estimation})
        findings = findings_of(sources) + findings + problem.findings + elasticity_findings(request.model)
        findings += money_findings(request.model) if family.divides_by_price else []
        hashes = {role: source.sha256 for role, source in sources.items()}
        model = cls(request, family, tables, problem, hashes, findings)
        model.refuse_if_too_large()
        return model

    def refuse_if_too_large(self) -> None:
        cure = "Keep fewer draws, or use fewer people or parameters"
        enforce("max_job_bytes", self.memory_bytes, "bytes of memory", cure, "/estimation")

    @property
    def seed(self) -> int:
        return self.request.estimation.seed or 0

    @property
    def method(self) -> str:
        return self.request.estimation.method or ""

    @property
    def counts(self) -> dict[str, int]:
        problem = self.problem
        return {"n_people": len(problem.people), **problem.counts, "n_parameters": len(problem.names)}

    @property
    def stored_bytes(self) -> int:
        """About the most that the draws will take in the store."""
        estimation = self.request.estimation
        chains = estimation.chains or 1
        draws = estimation.draws or max(2000, 4 * (estimation.target_ess or 1000) // chains)
        return 8 * chains * draws * len(self.problem.names)

    @property
    def memory_bytes(self) -> int:
        """About what a worker needs beyond its own code: the tables, working copies of arrays, and draws."""
        tables = sum(int(table.frame.estimated_size()) for table in self.tables.values())
        return 2 * tables + 4 * _array_bytes(self.problem) + 6 * self.stored_bytes

    def findings_on(self, result: str, posterior: Posterior) -> list[Finding]:
        """All that was found in the files, the data and the fit which bears on the result of this name."""
        return bearing_on(result, posterior.findings + self.findings)

    @cached_property
    def labelling(self) -> Labelling:
        return Labelling(self.problem.names, partial(self.family.parameters, self.problem))

    @cached_property
    def _work(self) -> Work:
        return self.family.methods[self.method].work(self.problem, self.request.estimation, self.labelling)

    def first_round(self) -> Round:
        return self._work.first_round()

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        return self._work.advance(round, unit, checkpoint, time_is_up)

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        verdict = self._work.review(round, units, carried)
        if verdict.next_round is not None:
            return verdict
        summary = self.summary(Posterior.from_arrays(verdict.carried))
        return replace(
            verdict, documents={"summary": summary.model_dump_json()}, outcome=summary.convergence()
        )

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        return self._work.upgraded(checkpoint, version)

    def summary(self, posterior: Posterior) -> Summary:
        rows, nulls = summarise(posterior, self.labelling, LEVEL)
        fit = {**self.counts, **posterior.fit}
        priors = self.problem.priors
        if posterior.estimate is None:
            fit |= {
                "chains": len(posterior.chains),
                "draws": posterior.draws.shape[1],
                "thin": posterior.thin,
            }
        else:
            priors = None
        return Summary(
            rows=rows,
            findings=self.findings_on("summary", posterior) + nulls,
            family=self.family.name,
            method=self.method,
            level=LEVEL,
            converged=posterior.converged,
            fit=fit,
            timing=Timing(compute_seconds=posterior.compute_seconds),
            provenance=Provenance(version=__version__, seed=self.seed, data=dict(self.hashes), priors=priors),
        )

    def at_level(self, summary: Summary, posterior: Posterior, level: float) -> Summary:
        """The same summary with other intervals. The diagnostics, which cost far more, are kept."""
        intervals = interval_rows(
            [{}] * len(summary.rows), self.labelling.by_chain(posterior).reshape(-1, len(summary.rows)), level
        )
        rows = [
            row if row["lower"] is None else {**row, "lower": new["lower"], "upper": new["upper"]}
            for row, new in zip(summary.rows, intervals, strict=True)
        ]
        return summary.model_copy(update={"rows": rows, "level": level})

    def draws(self, posterior: Posterior) -> pl.DataFrame:
        """The draws as a table, with the columns `chain` and `draw`, counting from 0, and then one per
        parameter."""
        chains, length, _ = posterior.draws.shape
        values = self.labelling.by_chain(posterior).reshape(chains * length, -1)
        values = np.where(np.isfinite(values), values, np.nan)
        index = {"chain": np.repeat(np.arange(chains), length), "draw": np.tile(np.arange(length), chains)}
        return pl.DataFrame(index | dict(zip(self.problem.names, values.T, strict=True)), nan_to_null=True)


def _array_bytes(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        return sum(_array_bytes(getattr(value, field.name)) for field in fields(value))
    return sum(map(_array_bytes, value)) if isinstance(value, tuple) else 0
