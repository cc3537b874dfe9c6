"""Results: flat rows, with findings beside them."""

from typing import TYPE_CHECKING, Any, Generic, NotRequired, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator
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


class _Measure(TypedDict):
    scenario: str
    group: str | None
    measure: str
    item: str | None
    unit: str


class WelfareRow(_Measure, Interval):
    pass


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
