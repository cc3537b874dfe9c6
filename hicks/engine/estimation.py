"""An estimation request, checked against its data and ready to run."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from hicks.derived.kinds.checks import SCREENING_DRAWS, failed_checks
from hicks.engine.far_trips import far_trip_findings
from hicks.engine.survey_findings import WEIGHTS_LEFT_OUT, interval_findings, weight_findings
from hicks.engine.weighting import copies_people, estimation_work, refuse_too_many_copies
from hicks.inference.intervals import as_rows
from hicks.inference.mcmc.chains import Mcmc
from hicks.inference.mcmc.prior_sensitivity import prior_findings
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.robust import jackknife
from hicks.inference.robust.variance import Robustness
from hicks.inference.summary import Parameters
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, Work, stream
from hicks.models import registry
from hicks.models.contract import Family, Problem
from hicks.numerics.arrays import Arrays
from hicks.tables.labelling import Codebooks, item_codes, with_names
from hicks.tables.shaping import shape
from hicks.tables.survey import Survey
from hicks.tables.table import Tables
from hicks.version import __version__
from hicks.welfare.money import money_findings, why_no_money
from schemas.datasets import Codebook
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
    codebook: Codebook = MappingProxyType({})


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
    survey: Survey
    """With the weights that the fit uses."""
    frames: Mapping[str, pl.DataFrame]
    """The tables besides `data`, as they were uploaded."""
    codebooks: Codebooks

    @classmethod
    def prepare(cls, request: JobRequest, sources: Mapping[str, Source], is_stored: bool = False) -> "Model":
        """Check the request against its tables, given by role. Raises `InputError` for all that is wrong.

        A request that `is_stored` without `intervals` dates from format 1, and keeps the meaning that it had.
        """
        intervals = request.estimation.intervals or (None if is_stored else "robust")
        family = registry.family(request.model.family)
        method = request.estimation.method
        if method is not None and method not in family.methods:
            raise InputError(
                f"`{family.name}` has no method `{method}`. {suggestion(method, family.methods)}",
                "/estimation/method",
            )
        if is_stored:
            stored = request.model.as_stored()
            request = request.model_copy(update={"model": stored if intervals else stored.as_in_format_1()})
        frames = {role: source.frame for role, source in sources.items()}
        codebooks = {role: source.codebook for role, source in sources.items()}
        spec = with_names(request.model, item_codes(request.model, codebooks)).for_method(str(method))
        request = request.model_copy(update={"model": spec})
        tables, findings = shape(spec, frames, codebooks=codebooks)
        with threadpool_limits(1):  # Threads of BLAS change the last bits of the start, and so the draws.
            problem = family.prepare(request.model, tables)
        enforce("max_parameters", len(problem.names), "parameters", "Simplify the model", "/model")
        method = family.method_for(problem, method)
        seed = secrets.randbelow(2**31) if request.estimation.seed is None else request.estimation.seed
        estimation = request.estimation.model_copy(
            update={"method": method, "seed": seed, "intervals": intervals}
        )
        estimation = family.methods[method].settle(problem, estimation)
        request = request.model_copy(update={"estimation": estimation})
        findings = findings_of(sources) + findings + problem.findings
        findings += money_findings(request.model, tables) if family.divides_by_price else []
        hashes = {role: source.sha256 for role, source in sources.items()}
        people = problem.people
        if intervals is None and isinstance(family.methods[method], Mcmc) and (people.powers != 1.0).any():
            people = people.unweighted()
            findings.append(WEIGHTS_LEFT_OUT)
        refuse_too_many_copies(family.methods[method], people)
        findings += weight_findings(request.model, tables["data"], people)
        survey = Survey.read(request.model, tables["data"], people)
        del frames["data"]
        model = cls(request, family, tables, problem, hashes, findings, survey, frames, codebooks)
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
    def is_robust(self) -> bool:
        return self.request.estimation.intervals == "robust"

    @cached_property
    def no_money(self) -> str | None:
        """Why this model's utility has no value in money, if so."""
        return why_no_money(self.request.model, self.tables) if self.family.divides_by_price else None

    @property
    def counts(self) -> dict[str, int]:
        problem = self.problem
        counts = {"n_people": len(problem.people), **problem.counts, "n_parameters": len(problem.names)}
        if self.request.model.frequency is not None:
            counts["n_represented"] = round(problem.people.powers.sum())
        if self.request.model.cluster is not None:
            counts["n_clusters"] = len(self.survey)
        return counts

    @property
    def stored_bytes(self) -> int:
        """About the most that the draws will take in the store."""
        estimation = self.request.estimation
        chains = estimation.chains or 1
        draws = estimation.draws or max(2000, 4 * (estimation.target_ess or 1000) // chains)
        copied = copies_people(self.family.methods[self.method], self.survey.people)
        scores = 4 * jackknife.MOST_DRAWS * min(len(self.problem.people), jackknife.MOST_GROUPS)
        return 8 * chains * draws * len(self.problem.names) * (2 if copied else 1) + scores

    @property
    def memory_bytes(self) -> int:
        """About what a worker needs beyond its own code: the tables, working copies of arrays, and draws."""
        tables = sum(int(table.frame.estimated_size()) for table in self.tables.values())
        arrays = _array_bytes(self.problem, set()) + self.problem.later_bytes
        data, people = 2 * tables + 4 * arrays, self.survey.people
        if copies_people(self.family.methods[self.method], people):
            data += int(data * people.powers.mean())
        return data + 6 * self.stored_bytes

    def findings_on(self, result: str, posterior: Posterior) -> list[Finding]:
        """All that was found in the files, the data and the fit which bears on the result of this name."""
        on_intervals = interval_findings(self.request.estimation.intervals, self.survey, posterior)
        return bearing_on(result, posterior.findings + self.findings + on_intervals)

    @cached_property
    def labelling(self) -> Labelling:
        names = self.problem.names
        return Labelling(
            names,
            partial(self.family.parameters, self.problem),
            [*map(self.family.range_of, names)],
            self.problem.unidentified,
        )

    @cached_property
    def _work(self) -> Work:
        return estimation_work(
            self.request, self.family, self.tables, self.problem, self.survey, self.labelling
        )

    def first_round(self) -> Round:
        return self._work.first_round()

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        return self._work.advance(round, unit, checkpoint, time_is_up)

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        verdict = self._work.review(round, units, carried)
        if verdict.next_round is not None:
            return verdict
        parameters = self._parameters(Posterior.from_arrays(verdict.carried))
        posterior = parameters.posterior
        doubts = parameters.doubts() + self._misfits(posterior) + self._prior_findings(posterior)
        doubts += far_trip_findings(self.request, self.family, self.tables, self.problem, posterior)
        posterior = replace(posterior, findings=posterior.findings + doubts)
        summary = self._summary(posterior, parameters)
        documents = {"summary": summary.model_dump_json()}
        return replace(
            verdict, carried=posterior.to_arrays(), documents=documents, outcome=summary.convergence()
        )

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        return self._work.upgraded(checkpoint, version)

    def _misfits(self, posterior: Posterior) -> list[Finding]:
        """A short run of the predictive checks, so that a plain failure reaches every result."""
        offer, draws = self.family.tables["checks"], posterior.thinned(SCREENING_DRAWS)
        if isinstance(offer, str) or not posterior.converged:
            return []
        statistics = offer(self.problem)
        return failed_checks(statistics, statistics.replicates(draws, stream(self.seed, 7)))

    def _prior_findings(self, posterior: Posterior) -> list[Finding]:
        if posterior.estimate is not None or not posterior.converged:
            return []
        sampled = replace(posterior, corrected=None)  # Corrected draws can leave the prior's support.
        slopes = self.family.prior_slopes(self.problem, np.concatenate(sampled.draws))
        return prior_findings(self.problem.names, self.labelling.by_chain(sampled), slopes) if slopes else []

    def _parameters(self, posterior: Posterior) -> Parameters:
        robustness = Robustness(self.survey, posterior.jackknife) if self.is_robust else None
        return Parameters(posterior, self.labelling, robustness)

    def _summary(self, posterior: Posterior, parameters: Parameters) -> Summary:
        rows, nulls = parameters.summarised(LEVEL)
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
            timing=Timing(
                compute_seconds=posterior.compute_seconds,
                interval_seconds=posterior.jackknife.seconds if posterior.jackknife else 0.0,
            ),
            provenance=Provenance(version=__version__, seed=self.seed, data=dict(self.hashes), priors=priors),
        )

    def at_level(self, summary: Summary, posterior: Posterior, level: float) -> Summary:
        """The same summary with other intervals. The diagnostics, which cost far more, are kept."""
        columns = self._parameters(posterior).intervals(level)
        rows = as_rows(
            [dict(row) for row in summary.rows], {name: columns[name] for name in ("lower", "upper")}
        )
        return summary.model_copy(update={"rows": rows, "level": level})

    def draws(self, posterior: Posterior) -> pl.DataFrame:
        """The draws as a table, with the columns `chain` and `draw`, counting from 0, and then one per
        parameter."""
        chains, length, _ = posterior.draws.shape
        values = self.labelling.by_chain(posterior).reshape(chains * length, -1)
        values = np.where(np.isfinite(values), values, np.nan)
        index = {"chain": np.repeat(np.arange(chains), length), "draw": np.tile(np.arange(length), chains)}
        return pl.DataFrame(index | dict(zip(self.problem.names, values.T, strict=True)), nan_to_null=True)


def _array_bytes(value: object, seen: set[int]) -> int:
    """The size of the arrays that a value holds, each counted once."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        return sum(_array_bytes(getattr(value, field.name), seen) for field in fields(value))
    return sum(_array_bytes(part, seen) for part in value) if isinstance(value, tuple) else 0
