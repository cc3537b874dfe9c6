"""Convergence diagnostics, through arviz-stats."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hicks.numerics.arrays import Indices, Mask, Tensor, Vector

RHAT_LIMIT = 1.01


def arviz() -> Any:
    """The array interface of arviz-stats. It takes seconds to import, which a starting API need not spend."""
    return import_module("arviz_stats.base").array_stats


@dataclass(frozen=True)
class Diagnostics:
    """Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), one per parameter.

    They are NaN for a parameter that is fixed by a normalisation, or that does not exist in some draw.
    """

    rhat: Vector
    ess_bulk: Vector
    ess_tail: Vector

    @property
    def ess(self) -> Vector:
        return np.fmin(self.ess_bulk, self.ess_tail)

    def shortfall(self, target_ess: float) -> Vector:
        """Roughly how many times longer each parameter's chains must be. Below 1 they are long enough."""
        with np.errstate(divide="ignore"):
            short = np.fmax(target_ess / self.ess, (self.rhat - 1.0) / (RHAT_LIMIT - 1.0))
        return np.asarray(np.nan_to_num(short, nan=0.0, posinf=1e12))

    def failing(self, target_ess: float) -> Indices:
        """The parameters that have not converged, worst first."""
        order = np.argsort(-self.shortfall(target_ess), kind="stable")
        return order[((self.rhat >= RHAT_LIMIT) | (self.ess < target_ess))[order]]


def varying(values: Tensor) -> Mask:
    """Which parameters are finite in every draw and not constant up to rounding."""
    finite = np.isfinite(values).all(axis=(0, 1))
    safe = np.where(finite, values, 0.0)
    return np.asarray(np.ptp(safe, axis=(0, 1)) > 1e-12 * np.abs(safe).max(axis=(0, 1)))


def diagnose(values: Tensor) -> Diagnostics:
    """Diagnostics of chain x draw x parameter values."""
    which = varying(values)
    results = np.full((3, values.shape[-1]), np.nan)
    if which.any():
        series = np.ascontiguousarray(np.moveaxis(values[..., which], -1, 0))
        scores = _normal_scores(series)
        with np.errstate(all="ignore"):
            rhat = _rhat(series, scores) if len(values) > 1 else _lone_rhat(series)
            results[0, which] = np.nan_to_num(rhat, nan=1e6, posinf=1e6)
            results[1, which] = np.nan_to_num(arviz().ess(scores, method="mean"))
            results[2, which] = np.nan_to_num(arviz().ess(series, method="tail", prob=(0.05, 0.95)))
    return Diagnostics(*results)


def _even(series: Tensor) -> Tensor:
    """Without the middle draw of an odd number, which splitting a chain leaves out."""
    length = series.shape[-1]
    return np.delete(series, length // 2, axis=-1) if length % 2 else series


def _normal_scores(series: Tensor) -> Tensor:
    """Blom's scores of each parameter's draws, with ties at their mean rank. arviz-stats would work them out
    for one parameter and one statistic at a time, which takes most of its time."""
    series = _even(series)
    size = series[0].size
    by_half_rank = ndtri((np.arange(1.0, size + 0.5, 0.5) - 0.375) / (size + 0.25))
    scores = np.empty((len(series), size))
    for draws, own in zip(series, scores, strict=True):
        _, places, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
        own[:] = by_half_rank[2 * np.cumsum(counts) - counts - 1][places]
    return scores.reshape(series.shape)


def _rhat(series: Tensor, scores: Tensor) -> Vector:
    """The larger of the R-hats of the draws' scores, and of the scores of their distances from the median."""
    if series.shape[-1] < 4:
        return np.full(len(series), np.nan)
    folded = np.abs(series - np.median(_even(series), axis=(1, 2), keepdims=True))
    bulk, tail = (arviz().rhat(each, method="split") for each in (scores, _normal_scores(folded)))
    return np.asarray(np.where(tail > bulk, tail, bulk))


def _lone_rhat(series: Tensor) -> Vector:
    """R-hat compares chains, so a lone chain stands in as its two halves."""
    half = series.shape[-1] // 2
    halves = series[..., : 2 * half].reshape(len(series), 2, half)
    return _rhat(halves, _normal_scores(halves))


def standard_errors(values: Tensor) -> Vector:
    """The Monte Carlo standard error of each parameter's mean."""
    which = varying(values)
    errors = np.full(values.shape[-1], np.nan)
    if which.any() and values.shape[1] >= 4:
        series = np.ascontiguousarray(np.moveaxis(values[..., which], -1, 0))
        with np.errstate(all="ignore"):
            errors[which] = arviz().mcse(series, method="mean")
    return errors


def geweke_p(values: Tensor) -> Vector:
    """The p-value of equal means in the first tenth and the last half of the chains (Geweke 1992)."""
    length = values.shape[1]
    early, late = values[:, : max(length // 10, 1)], values[:, length // 2 :]
    with np.errstate(all="ignore"):
        gap = early.mean(axis=(0, 1)) - late.mean(axis=(0, 1))
        return np.asarray(2.0 * ndtr(-np.abs(gap) / np.hypot(standard_errors(early), standard_errors(late))))
