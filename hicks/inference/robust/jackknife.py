"""What is kept of people's log-likelihoods, from which any quantity's robust variance follows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from hicks.inference.work import from_array, stream, to_array
from hicks.numerics.arrays import Arrays, Indices, Matrix
from hicks.tables.survey import Survey

DRAWS = 400
FEWEST_DRAWS = 64
MOST_GROUPS = 2000
_LOWEST_FLOOR = 0.1
_LARGEST_HALF = 1e4


def evenly(count: int, among: int) -> Indices:
    """The places of at most `count` items, evenly spaced among so many."""
    count = min(count, among)
    return np.arange(count) * among // max(count, 1)


def pooling(count: int, singled: Indices) -> csr_array:
    """Group x member: adds `count` members up into at most MOST_GROUPS groups, and keeps any sum of squares.

    The `singled` members have the first groups to themselves. The rest are shared out at random, with random
    signs, so that their cross products average zero.
    """
    rng, rest = stream(0, 4), np.setdiff1d(np.arange(count), singled)
    groups = len(singled) + rng.permutation(len(rest)) % max(MOST_GROUPS - len(singled), 1)
    signs = np.append(np.ones(len(singled)), rng.choice([-1.0, 1.0], len(rest)))
    return csr_array((signs, (np.append(np.arange(len(singled)), groups), np.append(singled, rest))))


def singled_out(deviations: Matrix) -> Indices:
    """The clusters that keep a group, and so a name, of their own: all, or else those that vary the most."""
    if len(deviations) <= MOST_GROUPS:
        return np.arange(len(deviations))
    return np.sort(np.argsort(-np.sum(deviations**2, axis=1), kind="stable")[: MOST_GROUPS // 2])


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
        return replace(self, places=places, terms=self.terms[rows], baseline=baseline)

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
        arrays["facts"] = to_array(facts | {"scale": self._scale})
        for name, part in (("terms", self.terms), ("baseline", self.baseline)):
            if part is not None:
                arrays[name] = (part / self._scale).astype(np.float16)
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
            singled=arrays["jackknife_singled"],
            **facts,
        )
