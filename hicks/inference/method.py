"""What the engine asks of an estimation method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from hicks.inference.intervals import Range
from hicks.inference.posterior import Posterior
from hicks.inference.work import Work
from hicks.numerics.arrays import Matrix, Tensor
from hicks.tables.survey import Survey
from schemas.errors import InputError
from schemas.estimation import Estimation

ProblemT = TypeVar("ProblemT", contravariant=True)

DEFAULT_MAX_SECONDS = 7200.0


@dataclass(frozen=True)
class Labelling:
    """How draws in a family's own layout become named parameters in the user's units."""

    names: Sequence[str]
    values: Callable[[Matrix], Matrix]
    ranges: Sequence[Range] | None = None
    """The values that each can take."""
    unidentified: Sequence[str] = ()

    def by_chain(self, posterior: Posterior) -> Tensor:
        """The reported parameters, as chain x draw x parameter."""
        chains, length, width = posterior.draws.shape
        return self.values(posterior.draws.reshape(-1, width)).reshape(chains, length, -1)


class Method(Protocol[ProblemT]):
    def settle(self, problem: ProblemT, estimation: Estimation) -> Estimation:
        """Fill in the defaults of the fields that this method uses, and refuse the others."""

    def work(
        self, problem: ProblemT, estimation: Estimation, labelling: Labelling, survey: Survey | None = None
    ) -> Work:
        """The estimation as rounds and units. Each review carries a `Posterior`, as arrays.

        A method that has people's scores at hand gives it a jackknife under this `survey`."""


def settled(estimation: Estimation, defaults: dict[str, Any]) -> Estimation:
    """Fill in an estimation's defaults. A field that has no default here is refused if it is set."""
    given = estimation.model_dump(exclude_none=True)
    if unused := given.keys() - defaults.keys() - {"method", "seed", "intervals"}:
        name = min(unused)
        raise InputError(
            f"Method `{estimation.method}` does not use `{name}`. Remove it; this method takes "
            f"{', '.join(defaults)}.",
            f"/estimation/{name}",
        )
    return Estimation.model_validate(defaults | given)
