"""Normal approximations to each person's posterior at each of some draws, for importance sampling.

The spreads are learnt once, at the draws' mean. A poor proposal adds noise, but the weights correct for it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from hicks.models.mixed_logit.methods.hb.likelihood import evaluate_all
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.hb.state import Latents, new_scratch
from hicks.models.shared.choice.model.coefficients import Structure, score_normals
from hicks.numerics.arrays import Arrays, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import larger
from hicks.numerics.simd.lanes import WIDTH, Blocks, if_above, load, square_root, store, zero_blocks
from hicks.numerics.simd.matrices import times

_USUAL_SHIFT, _LARGEST_SHIFT = 1.0, 4.0
"""How far centres may follow a draw, in a person's own sds: in root mean square, and for anybody."""
_LONGEST_CORRECTION = 1.5


class Lengths(NamedTuple):
    """In sweeps."""

    warmup: int
    settling: int
    averaging: int


_ANCHORING = Lengths(warmup=50, settling=0, averaging=8)


class Proposals(Protocol):
    @property
    def roots(self) -> Blocks:
        """A lower factor of the covariance of each person's normals."""

    def centres(self, draw: Vector, rng: Generator) -> Blocks:
        """Each person's mean normals at this draw."""


@dataclass(frozen=True)
class Sampled:
    """Centres from a short chain at each draw, which serve however far apart the draws lie."""

    chains: HierarchicalBayes
    state: Arrays
    lengths: Lengths

    @classmethod
    def about(cls, chains: HierarchicalBayes, draw: Vector, lengths: Lengths, rng: Generator) -> "Sampled":
        return cls(chains, chains.warmed(draw, rng, lengths.warmup), lengths)

    @property
    def roots(self) -> Blocks:
        return self.state["roots"]

    @cached_property
    def covariances(self) -> Blocks:
        roots = self.roots.reshape(-1, self.chains.size, self.chains.size, WIDTH)
        return np.asarray(np.einsum("bikl,bjkl->bijl", roots, roots).reshape(self.roots.shape))

    def centres(self, draw: Vector, rng: Generator) -> Blocks:
        _, settling, sweeps = self.lengths
        totals = self.chains.summed(self.state, draw, sweeps, rng, settling)
        structure, draw = self.chains.panel.structure, self.state["draw"]
        return _improved(structure, draw, totals, sweeps, self.covariances, _LONGEST_CORRECTION)


class Followed:
    """Centres that are sampled at one draw, and follow the others by a step of Newton's method.

    That takes one evaluation of the likelihood. It is also smooth, whereas a chain's noise does not shrink as
    draws come closer, and so swamps their differences in a large sample.
    """

    def __init__(self, chains: HierarchicalBayes, draw: Vector, rng: Generator) -> None:
        sampled = Sampled.about(chains, draw, _ANCHORING, rng)
        self._panel, self.roots, self._covariances = chains.panel, sampled.roots, sampled.covariances
        self._anchors = Latents(
            sampled.centres(draw, rng), sampled.state["log_likelihoods"], sampled.state["slopes"]
        )
        self._origins = self._stepped(draw)

    def centres(self, draw: Vector, rng: Generator) -> Blocks:
        return np.asarray(self._anchors.normals + (self._stepped(draw) - self._origins))

    def reaches(self, draws: Matrix) -> bool:
        """Whether these draws move people so little that one step will do."""
        variances, usual = self._covariances[:, :: self._origins.shape[1] + 1], 0.0
        for draw in draws:
            squares = ((self._stepped(draw) - self._origins) ** 2 / variances).sum(axis=1)
            usual += squares.sum() / (self._panel.people * len(draws))
            if not (usual <= _USUAL_SHIFT**2 and squares.max() <= _LARGEST_SHIFT**2):
                return False
        return True

    def _stepped(self, draw: Vector) -> Blocks:
        draw = draw.copy()
        evaluate_all(self._panel, draw, self._anchors, new_scratch(self._panel))
        return _improved(self._panel.structure, draw, self._anchors, 1, self._covariances, np.inf)


@kernel
def _improved(
    structure: Structure, draw: Vector, totals: Latents, count: int, covariances: Blocks, most: float
) -> Blocks:
    """Each person's mean normals, from their totals over `count` points, after a step of Newton's method of
    at `most` so many sds.

    The gradient averages zero, so the step cancels most of a chain's noise. A steep one would overshoot.
    """
    blocks, size = totals.normals.shape[:2]
    scores, centres = zero_blocks(blocks, size, covariances), zero_blocks(blocks, size, covariances)
    score_normals(structure, draw, totals.normals, totals.slopes, scores)
    times(covariances, np.bool_(False), scores, centres)
    for b in range(blocks):
        for r in range(size):
            reach = most * square_root(load(covariances, (b, r * size + r)))
            shift = load(centres, (b, r)) / count
            shift = if_above(shift, reach, reach, larger(shift, 0.0 - reach))
            store(centres, (b, r), load(totals.normals, (b, r)) / count + shift)
    return centres
