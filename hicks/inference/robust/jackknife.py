"""What is kept of people's log-likelihoods, from which any quantity's robust variance follows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from hicks.inference.work import from_array, stream, to_array
from hicks.numerics.arrays import Arrays, Indices, Matrix
from hicks.tables.survey import Survey

DRAWS, MOST_DRAWS = 400, 700
FEWEST_DRAWS = 64
DRAWS_PER_ELEMENT = 5
MOST_GROUPS = 2000
_LOWEST_FLOOR = 0.1
_LARGEST_HALF = 1e4


def evenly(count: int, among: int) -> Indices:
    """The places of at most `count` items, evenly spaced among so many."""
    count = min(count, among)
    return np.arange(count) * among // max(count, 1)


def draws_needed(elements: int) -> int:
    """Enough draws for a regression on every element in each half, or the usual number if that is too
    many."""
    needed = DRAWS_PER_ELEMENT * elements
    return max(needed, DRAWS // 2) if needed <= MOST_DRAWS else DRAWS


def normal_scores(values: Matrix) -> Matrix:
    """Each column's ranks as normal deviates, so that a long tail does not spoil a covariance."""
    # Breaking ties both ways gives average ranks. SciPy's `stats` would add a second to every process's
    # start.
    up, down = (
        np.argsort(np.argsort(part, axis=0, kind="stable"), axis=0) for part in (values, values[::-1])
    )
    scores = ndtri((up + down[::-1] + 1) / (2 * len(values)))
    return np.asarray(scores - scores.mean(axis=0))


def whitened(draws: Matrix, places: Indices) -> Matrix | None:
    """The draws at these places, in coordinates that are uncorrelated over each half of all the draws."""
    if draws.shape[1] * DRAWS_PER_ELEMENT > MOST_DRAWS:
        return None
    halves = []
    for half in np.array_split(normal_scores(draws), 2):
        left, sizes, right = np.linalg.svd(half - half.mean(axis=0), full_matrices=False)
        halves.append(left * (sizes > 1e-8 * sizes[0]) @ right * np.sqrt(len(half) - 1.0))
    return np.vstack(halves)[places]


def pooling(count: int, singled: Indices) -> csr_array:
    """Group x member: adds `count` members up into at most MOST_GROUPS groups, and keeps any sum of squares.

    The `singled` members have the first groups to themselves. The rest are shared out at random, with random
    signs, so that their cross products average zero.
    """
    rng, rest = stream(0, 4), np.delete(np.arange(count), singled)
    groups = len(singled) + rng.permutation(len(rest)) % max(MOST_GROUPS - len(singled), 1)
    signs = np.append(np.ones(len(singled)), rng.choice([-1.0, 1.0], len(rest)))
    return csr_array((signs, (np.append(np.arange(len(singled)), groups), np.append(singled, rest))))


def singled_out(deviations: Matrix) -> Indices:
    """The clusters that keep a group, and so a name, of their own: all, or else those that vary the most."""
    if len(deviations) <= MOST_GROUPS:
        return np.arange(len(deviations))
    return np.sort(
        np.argsort(-np.einsum("ck,ck->c", deviations, deviations), kind="stable")[: MOST_GROUPS // 2]
    )


def pooled_people(values: Matrix) -> Matrix:
    """Person x column values, pooled as `pooling` does."""
    return np.asarray(pooling(len(values), np.arange(0)) @ values)


def floor_of(survey: Survey) -> float:
    """The least that a robust variance may be, as a share of the model's. Only a design that samples more
    where it matters, by weights or strata, can do better than the model says."""
    return _LOWEST_FLOOR if survey.is_stratified or survey.people.has_unequal_weights else 1.0


@dataclass(frozen=True)
class Jackknife:
    places: Indices
    """The draws at which it was computed, counting through all chains."""
    terms: Matrix
    """Draw x group: the pooled `Survey.deviations` of people's weighted log-likelihoods."""
    baseline: Matrix | None
    """The same, weighted so that they account for the draws' whole variance if the model is true and the
    prior flat. None where `terms` are so already."""
    whitened: Matrix | None
    """Draw x element: see the function of that name. None where there are too many elements."""
    singled: Indices
    floor: float
    leftover: float = 0.0
    """The variance that rounding the weights has left in every estimate, as a share of the model's."""
    is_exact: bool = False
    """Whether the draws have the robust variance already, as a sandwich's do in a simple sample."""
    seconds: float = 0.0

    def subset(self, rows: Indices, places: Indices) -> "Jackknife":
        """These of its draws, which now stand at `places`."""
        baseline = None if self.baseline is None else self.baseline[rows]
        whitened = None if self.whitened is None else self.whitened[rows]
        return replace(self, places=places, terms=self.terms[rows], baseline=baseline, whitened=whitened)

    @cached_property
    def _scale(self) -> float:
        """A power of two that brings the terms within half precision, and so changes nothing if done
        twice."""
        largest = max(
            np.abs(part).max(initial=1e-30) for part in (self.terms, self.baseline) if part is not None
        )
        return float(2.0 ** np.ceil(np.log2(largest / _LARGEST_HALF)))

    def to_arrays(self) -> Arrays:
        """Its arrays, with the terms in half precision: their own Monte Carlo error is far larger."""
        facts = {name: getattr(self, name) for name in ("floor", "leftover", "is_exact", "seconds")}
        arrays: Arrays = {"places": self.places, "singled": self.singled}
        if self.whitened is not None:
            arrays["whitened"] = self.whitened
        arrays["facts"] = to_array(facts | {"scale": self._scale})
        for name, part in (("terms", self.terms), ("baseline", self.baseline)):
            if part is not None:
                arrays[name] = (part / self._scale).astype(np.float16, order="C")
        return {f"jackknife_{name}": array for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Jackknife | None":
        if "jackknife_facts" not in arrays:
            return None
        facts = from_array(arrays["jackknife_facts"])
        scale, baseline = facts.pop("scale"), arrays.get("jackknife_baseline")
        return cls(
            places=arrays["jackknife_places"],
            terms=scale * arrays["jackknife_terms"].astype(np.float64),
            baseline=None if baseline is None else scale * baseline.astype(np.float64),
            whitened=arrays.get("jackknife_whitened"),
            singled=arrays["jackknife_singled"],
            **facts,
        )
