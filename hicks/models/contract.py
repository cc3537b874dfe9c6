"""All that the service knows about a model family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.inference.intervals import ANY, CORRELATION, POSITIVE, Range
from hicks.inference.method import Method
from hicks.inference.posterior import Posterior
from hicks.models.shared.charts import Chart
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.tables.people import People
from hicks.tables.table import Tables
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Valuer
from schemas.errors import InputError
from schemas.findings import Finding
from schemas.model import ModelSpec
from schemas.scenarios import WelfareRequest


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A spec and its data, checked, sorted by id and rescaled. Each family adds its arrays, and never
    changes them."""

    people: People
    names: list[str]
    """The reported parameters, in the order of the family's `parameters`."""
    counts: dict[str, int]
    """Sizes besides `n_people` and `n_parameters`, such as `n_tasks`."""
    description: str
    """The model and the data in a few plain sentences, for the report."""
    priors: dict[str, Any] | None = None
    """The hyperparameters in force, as JSON."""
    findings: list[Finding] = field(default_factory=list)
    unidentified: list[str] = field(default_factory=list)
    """Parameters that the design leaves open, although a simulated likelihood may seem to have a peak."""
    is_observed: bool = True
    """False for other people's data that lack the outcome."""

    @property
    def outcome_kind(self) -> str:
        """The same for two families only if their likelihoods are densities of the same thing."""
        return type(self).__name__

    @property
    def later_bytes(self) -> int:
        """The size of the arrays that it builds only when they are first needed."""
        return 0


@dataclass(frozen=True)
class Simulation:
    """Data generated from behaviour, with the spec that fits them and the values that generated them."""

    tables: dict[str, pl.DataFrame]
    """By role. `model` uses the roles as its dataset ids."""
    model: dict[str, Any]
    truth: dict[str, float]
    """By parameter name."""
    welfare: dict[str, Any] = field(default_factory=dict)
    """A welfare request that suits these data."""


@dataclass(frozen=True)
class Travel:
    """What trips cost, and how many were taken and expected at one draw. Arrays are person x site."""

    people: People
    sites: list[str]
    prices: Matrix
    trips: Matrix
    expected: Matrix
    estimates: dict[str, float]
    """The price coefficient in the user's units, and anything that goes with it, each under its name."""
    slopes: Vector
    """The responses to price that money values are divided by."""


SpecT = TypeVar("SpecT", bound=ModelSpec)
ProblemT = TypeVar("ProblemT", bound=Problem)
ScoredT = TypeVar("ScoredT", bound=Problem, contravariant=True)


class Pointwise(Protocol[ScoredT]):
    def __call__(self, problem: ScoredT, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
        """Each person's log-likelihood, as draw x person.

        If it `is_rough`, only its changes between these draws matter, and their errors need only average out.
        """


@dataclass(frozen=True, kw_only=True)
class Family(Generic[SpecT, ProblemT]):
    """A draw is a vector of population-level parameters in a layout that the family chooses, the same for all
    of its methods. Nothing about single people is stored: it is recomputed from a draw and the data."""

    name: str
    question: str
    """The question that this model answers, in one sentence."""
    spec: type[SpecT]
    prepare: Callable[[SpecT, Tables], ProblemT]
    """Finds every error in the data, before a job is queued. It compiles nothing, to answer at once."""
    methods: Mapping[str, Method[ProblemT]]
    """The default is the first that is not `unsuited`."""
    unsuited: Callable[[ProblemT], Mapping[str, str]] = lambda problem: {}
    """The methods that cannot fit a problem, each with the part of the spec that it lacks."""
    parameters: Callable[[ProblemT, Matrix], Matrix]
    """Draw x element to draw x reported parameter, in the user's units."""
    valuer: Callable[[ProblemT, Counterfactual, WelfareRequest], Valuer]
    """Finds every error in a scenario. Compiled work waits for the valuer's `evaluate`."""
    welfare_features: frozenset[str]
    """Which of `conditional`, `site_effects`, `remove`, `new_alternative` and `tariff` it understands."""
    divides_by_price: bool = True
    """Whether money values are utility over the price's coefficient, rather than found from a budget."""
    charts: Callable[[ProblemT, Posterior], list[Chart]]
    example: Callable[[], Simulation]
    """Small and seeded, so that the default method converges in seconds."""
    tables: Mapping[str, Callable[..., Any] | str]
    """By the name of each kind in `hicks.derived.kinds`: what that kind asks of a family, or a sentence on
    why it means nothing here. Every family offers `checks`."""
    pointwise: Pointwise[ProblemT] | None = None
    """Draw x person: each person's log-likelihood, with what is particular to that person integrated out.
    A family with a sampler needs it for weights, robust intervals and comparisons."""
    left_out: Callable[[ProblemT, Vector], tuple[Vector, Vector]] | None = None
    """For a likelihood method that is compared with a sampler: each person's log-likelihood at the estimate,
    and at the estimate without them."""
    prior_slopes: Callable[[ProblemT, Matrix], Mapping[str, Vector]] = lambda problem, draws: {}
    """For each field of `priors` that could decide a result: the derivative of each draw's log prior in that
    field's logarithm, up to a constant."""
    travel: Callable[[ProblemT, Vector], Travel | None] = lambda problem, draw: None
    """For a model of trips, what the search for far ones needs."""
    transfer: Callable[[ProblemT, Tables], ProblemT]
    """The same model, scaling and coding on other people's data, which may lack the outcome. Samplers must
    run on the result too, since that is how they are given copies of weighted people."""
    admissible: Callable[[ProblemT, Matrix], Mask] = lambda problem, draws: np.ones(len(draws), dtype=bool)
    """Which of these draws meet the constraints that tie one element to another."""
    ranges: Mapping[str, Range] = field(default_factory=dict)
    """The values that parameters can take, by their names up to the bracket, beyond those that all share."""

    def method_for(self, problem: ProblemT, asked: str | None) -> str:
        """The method that was asked for, if it can fit this problem, or else the first that can."""
        unsuited = self.unsuited(problem)
        suited = next(name for name in self.methods if name not in unsuited)
        if asked is not None and asked in unsuited:
            raise InputError(
                f"Method `{asked}` cannot fit {unsuited[asked]}. Use `{suited}`, or leave `method` out.",
                "/estimation/method",
            )
        return asked or suited

    def range_of(self, parameter: str) -> Range:
        stem, _, inside = parameter.removesuffix("]").partition("[")
        is_variance = stem == "cov" and inside[: len(inside) // 2] == inside[len(inside) // 2 + 1 :]
        if is_variance or stem.startswith("sigma") or stem in ("sd", "latent_sd", "spread", "scale"):
            return POSITIVE
        return CORRELATION if stem.endswith("corr") else self.ranges.get(stem, ANY)
