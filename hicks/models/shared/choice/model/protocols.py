"""The two halves of a choice model, which can be replaced apart from each other.

A kernel says how likely a person's choices are at given marginal utilities. A mixing says how those utilities
are distributed over people. The likelihood is the kernel averaged over the mixing's nodes, so nests are
a kernel and latent classes a mixing.

`ChoiceKernel` and `Quadrature` are met by named tuples whose methods are compiled with `kernel_method`. Their
arrays are block x row x lane, and a lane is one node of one person.
"""

from typing import Any, NamedTuple, Protocol

from numpy.random import Generator

from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.numerics.simd.lanes import Blocks


class ChoiceKernel(Protocol):
    """The probability of choices, given marginal utilities."""

    def score_choices(
        self,
        draw: Vector,
        spans: Indices,
        utilities: Blocks,
        values: Blocks,
        gradient: Blocks,
        scores: Blocks,
    ) -> None:
        """Fill `values` with the log probability of the choices in each block's span of tasks.

        Its derivatives in the utilities go to `gradient`. Those in the kernel's own elements of the draw,
        which follow the mixing's, go to the same rows of `scores`.
        """


class Quadrature(Protocol):
    """Every person's nodes and weights, made a few blocks at a time and never stored."""

    @property
    def nodes(self) -> int:
        """How many each person has."""

    def workspace(self, blocks: int) -> Any:
        """What `place` and `differentiate` keep between them."""

    def place(self, draw: Vector, person: int, first: int, work: Any, log_weights: Blocks) -> Blocks:
        """The marginal utilities at the person's nodes from `first` on. Their weights average 1."""

    def differentiate(self, draw: Vector, work: Any, gradient: Blocks, scores: Blocks) -> None:
        """Fill the mixing's rows of `scores`: each node's derivatives of its log weight and log probability.

        `gradient` is the kernel's, and may be overwritten.
        """


class Segment(NamedTuple):
    """A part of the population, within which every node is equally likely."""

    shares: Vector
    """Each person's probability of belonging to it."""
    utilities: Tensor
    """Person x node x coefficient. There is one node, or a multiple of sixteen."""
    name: str | None = None
    """That of a latent class."""


class Mixing(Protocol):
    """A distribution of marginal utilities over the people of one problem. It reads the start of a draw."""

    @property
    def names(self) -> list[str]:
        """The reported parameters."""

    @property
    def is_exact(self) -> bool:
        """Whether its nodes are the whole distribution, so that nothing is simulated."""

    def values(self, draws: Matrix) -> Matrix:
        """The reported parameters at each draw, in the user's units."""

    def start(self, rng: Generator, scatter: float) -> Vector:
        """The mixing's elements of a first draw, at about this relative distance from the best guess."""

    def quadrature(self, nodes: int, rng: Generator) -> Quadrature:
        """Nodes for the likelihood: this many a person, unless fewer are exact."""

    def segments(self, draw: Vector, rng: Generator) -> list[Segment]:
        """Nodes for predictions: enough that simulation adds nothing visible to an average's interval."""

    def sample(self, draw: Vector, rng: Generator) -> Matrix:
        """One draw of each person's marginal utilities."""

    def has_finite_mean(self, draw: Vector) -> bool:
        """Whether one over the price coefficient has a mean, for everybody."""

    def has_wrong_sign(self, draw: Vector) -> bool:
        """Whether the price coefficient is positive, for the typical person with some covariates."""
