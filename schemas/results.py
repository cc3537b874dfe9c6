"""Results: flat rows, with findings beside them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic, NotRequired, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator
from typing_extensions import TypedDict

from schemas.findings import Finding, ranked, unclassified

if TYPE_CHECKING:
    import polars as pl

Row = dict[str, Any]
RowT = TypeVar("RowT")


class Interval(TypedDict):
    mean: float | None
    sd: float | None
    lower: float | None
    median: float | None
    upper: float | None
    p_positive: float | None


class _Parameter(TypedDict):
    parameter: str


class SummaryRow(_Parameter, Interval):
    rhat: NotRequired[float | None]
    ess_bulk: NotRequired[float | None]
    ess_tail: NotRequired[float | None]
    mcse: NotRequired[float | None]
    inefficiency: NotRequired[float | None]
    geweke_p: NotRequired[float | None]
    estimate: float | None
    model_sd: float | None


class _Measure(TypedDict):
    scenario: str
    group: str | None
    measure: str
    item: str | None
    unit: str


class WelfareRow(_Measure, Interval):
    estimate: float | None
    model_sd: float | None


def with_estimates(rows: list[Row]) -> list[Row]:
    """Rows with `estimate` and `model_sd`, which stored format 1 lacks."""
    if not rows or "estimate" in rows[0]:
        return rows
    is_likelihood = "parameter" in rows[0] and "rhat" not in rows[0]
    quoted = "mean" if is_likelihood else "median"
    return [row | {"estimate": row[quoted], "model_sd": row["sd"]} for row in rows]


def precision(row: Mapping[str, Any]) -> float | None:
    """How well a row's numbers are known, for rounding them: its sd, or else a quarter of its interval."""
    if row["sd"] is None and row["lower"] is not None and row["upper"] is not None:
        return float(row["upper"] - row["lower"]) / 4
    return None if row["sd"] is None else float(row["sd"])


class WithFindings(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    warnings: list[str] = Field(default_factory=list)
    """The messages of `findings`."""
    findings: list[Finding] = Field(default_factory=list)
    """What to know before relying on this, the most severe first."""

    @model_validator(mode="after")
    def _rank(self) -> Self:
        self.findings = ranked(self.findings or unclassified(self.warnings))
        self.warnings = [finding.message for finding in self.findings]
        return self


class Rows(WithFindings, Generic[RowT]):
    rows: list[RowT]
    total: int | None = None
    """Over HTTP, the number of rows on all pages."""
    next: str | None = None
    """Over HTTP, the address of the next page, if there is one."""

    def frame(self) -> "pl.DataFrame":
        """The rows as a polars DataFrame."""
        import polars as pl

        return pl.DataFrame(self.rows, infer_schema_length=None)


class ResultTable(Rows[Row]):
    pass


class Timing(BaseModel):
    compute_seconds: float
    """Processor time in the method over all chains, warm-up included, compilation not."""
    interval_seconds: float = 0.0
    """Further processor time spent on robust intervals."""


class Provenance(BaseModel):
    version: str
    seed: int
    data: dict[str, str]
    """A SHA-256 hash of each table, by the field that names it."""
    priors: dict[str, Any] | None = None


class Summary(Rows[SummaryRow]):
    family: str
    method: str
    level: float
    converged: bool
    fit: dict[str, float | int | None]
    """Counts of people and parameters; the log-likelihood and information criteria where defined."""
    timing: Timing
    provenance: Provenance

    _upgrade = field_validator("rows", mode="before")(with_estimates)

    def convergence(self) -> dict[str, float | None]:
        """The fields of a job that describe convergence: `converged`, and the worst `rhat` and `ess`."""
        rhats = [row.get("rhat") for row in self.rows]
        sizes = [size for row in self.rows for size in (row.get("ess_bulk"), row.get("ess_tail"))]
        return {
            "converged": self.converged,
            "rhat": max((rhat for rhat in rhats if rhat is not None), default=None),
            "ess": min((size for size in sizes if size is not None), default=None),
        }


class WelfareResults(Rows[WelfareRow]):
    """Positive money measures are gains."""

    level: float
    draws: int
    converged: bool
    """Whether the estimation behind these results converged."""
    influence: ResultTable | None = Field(default=None, exclude=True)
    """In Python, the table of the job's `/influence`."""
    individuals: ResultTable | None = Field(default=None, exclude=True)
    """In Python, the table of the job's `/individuals`, if the request asked for it."""

    _upgrade = field_validator("rows", mode="before")(with_estimates)
