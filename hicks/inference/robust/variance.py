"""The robust variance of any quantities, from their values at a posterior's draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hicks.inference.intervals import Widening, undefined_as_extreme
from hicks.inference.robust.jackknife import FEWEST_DRAWS, Jackknife, normal_scores, pooling
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from hicks.tables.survey import Survey
from schemas.findings import Finding, caution


class Variance(NamedTuple):
    """The robust variance of some quantities, and the clusters that it comes from."""

    ratio: Vector
    added: Vector
    """As in `Widening`."""
    spread: Vector
    """The draws' sd, as their central quantiles show it."""
    clusters: Indices
    halves: Tensor
    """Half x cluster x quantity: two independent estimates of each cluster's deviation. Monte Carlo noise
    would inflate their squares, but not their products."""

    @property
    def total(self) -> Vector:
        return self.ratio * self.spread**2 + self.added

    @property
    def shares(self) -> Matrix:
        """Each cluster's share of the total, as cluster x quantity."""
        return np.asarray(self.halves[0] * self.halves[1] / np.where(self.total > 0, self.total, np.inf))

    def widening(self, survey: Survey) -> Widening:
        """With Satterthwaite's (1946) degrees of freedom, which are few where few clusters hold the
        variance."""
        shares, most = self.shares, max(survey.degrees, 1.0)
        sampled = np.clip(shares.sum(axis=0), 0.0, 1.0) ** 2 / most
        unevenness = 0.5 * (np.sum(shares**2 / survey.copies[self.clusters, None], axis=0) - sampled)
        return Widening(self.ratio, self.added, 1.0 / np.clip(np.maximum(sampled, unevenness), 1e-12, 1.0))


@dataclass(frozen=True)
class Robustness:
    """A fit's survey and jackknife."""

    survey: Survey
    jackknife: Jackknife | None

    @property
    def usable(self) -> Jackknife | None:
        """The jackknife, if it has draws enough."""
        jackknife = self.jackknife
        return jackknife if jackknife is not None and len(jackknife.places) >= FEWEST_DRAWS else None

    @property
    def findings(self) -> list[Finding]:
        if self.jackknife is None or self.jackknife.is_exact or self.usable:
            return []
        text = (
            f"With fewer than {FEWEST_DRAWS} `draws`, the parameters' part of each interval is the model's, "
            "which is too narrow on most real data. Ask for more."
        )
        return [caution("model_intervals", text)]

    @cached_property
    def pool(self) -> csr_array:
        """Group x cluster, as the jackknife was pooled."""
        return pooling(len(self.survey), np.arange(0) if self.jackknife is None else self.jackknife.singled)

    def through_parameters(self, values: Matrix) -> tuple[Variance, Tensor]:
        """The variance that quantities take from the parameters, given their draw x quantity `values`.

        Each group's deviation is returned too, as half x group x quantity.
        """
        count, extended = values.shape[1], undefined_as_extreme(values)
        with np.errstate(invalid="ignore", over="ignore"):
            low, high = np.quantile(extended, [0.1587, 0.8413], axis=0)
            spread = np.where(np.abs(high - low) < 1e150, 0.5 * (high - low), 0.0)
        if (jackknife := self.usable) is None:
            nobody, groups = np.zeros((2, 0, count)), np.zeros((2, self.pool.shape[0], count))
            return Variance(np.ones(count), np.zeros(count), spread, np.arange(0), nobody), groups
        scores = [normal_scores(half) for half in np.array_split(extended[jackknife.places], 2)]
        slopes = _covariances(jackknife, jackknife.terms, scores)
        sampling = explained = np.sum(slopes[0] * slopes[1], axis=0)
        if jackknife.baseline is not None:
            explained = np.sum(np.prod(_covariances(jackknife, jackknife.baseline, scores), axis=0), axis=0)
        ratio = np.maximum(sampling + np.maximum(1.0 - explained, 0.0), jackknife.floor) + jackknife.leftover
        ratio = np.where(jackknife.is_exact | (spread == 0), 1.0, ratio)
        groups, singled = slopes * spread, jackknife.singled
        return Variance(ratio, np.zeros(count), spread, singled, groups[:, : len(singled)]), groups

    def of_averages(self, values: Matrix, own: Tensor) -> Variance:
        """The variance of averages over the fit's own people.

        `own` is half x cluster x quantity: the deviations that the people's own values make.
        """
        first, groups = self.through_parameters(values)
        shared = sum(np.sum(groups[h] * (self.pool @ own[1 - h]), axis=0) for h in (0, 1))
        halves = own.copy()
        halves[:, first.clusters] += first.halves
        both = first._replace(clusters=np.arange(len(self.survey)), halves=halves)
        return self.plus(both, np.sum(own[0] * own[1], axis=0) + shared)

    def plus(self, variance: Variance, more: Vector) -> Variance:
        """Add to a variance. The amount is negative where averaging over people offsets the parameters'
        error."""
        with np.errstate(all="ignore"):
            lowered = variance.ratio + np.nan_to_num(np.minimum(more, 0.0) / variance.spread**2)
        floor = np.minimum(variance.ratio, 1.0 if self.jackknife is None else self.jackknife.floor)
        return variance._replace(ratio=np.maximum(lowered, floor), added=np.maximum(more, 0.0))


def _covariances(jackknife: Jackknife, terms: Matrix, scores: list[Matrix]) -> Tensor:
    """Each group's covariance with each quantity, in that quantity's sds, within each half of the draws.

    Where the model fits badly, chance correlations among a few draws would swamp it. So whatever is linear in
    the draws is found by regression, and takes its covariance from all the draws. Only the rest is left to
    these.
    """
    known = np.zeros((len(terms), 0)) if jackknife.whitened is None else jackknife.whitened
    known = known if 4 * known.shape[1] <= len(known) else known[:, :0]
    found = []
    for y, x, z in zip(np.array_split(terms, 2), np.array_split(known, 2), scores, strict=True):
        x = x - x.mean(axis=0)
        inverse = np.linalg.pinv(x, rcond=1e-6)
        slopes, degrees = inverse @ z, len(x) - x.shape[1] - 1
        rest = z - x @ slopes
        sds = np.sqrt(np.sum(slopes**2, axis=0) + np.sum(rest**2, axis=0) / degrees)
        found.append(y.T @ (inverse.T @ slopes + rest / degrees) / np.maximum(sds, 1e-9))
    return np.array(found)
