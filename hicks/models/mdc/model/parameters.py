"""The layout of a draw, the utility function that it stands for, and its parameters in the user's units.

U(x) = sum_k (gamma_k / alpha_k) psi_k ((x_k / gamma_k + 1)^alpha_k - 1) + psi_0 x_0^alpha_0 / alpha_0
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hicks.models.mdc.data.budget_sets import BudgetSets, Coding
from hicks.models.mdc.model.covariance import ErrorStructure
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector


class Parts(NamedTuple):
    """The stretches of a draw, along its last axis."""

    coefficients: Matrix
    constants: Matrix
    satiation: Matrix
    """For each listed good, ln(gamma), or ln(1 - alpha) in the alpha profile."""
    shifts: Matrix
    """What each satiation covariate adds to that."""
    log_one_minus_alpha: Matrix
    """ln(1 - alpha) of the outside good, or of every good in the hybrid profile. One element or none."""
    log_scale: Matrix
    tastes: Matrix
    """The free cells of the Cholesky factor of the random terms."""
    errors: Matrix


class Curves(NamedTuple):
    """The curve of marginal utility per unit of money, for each occasion and good.

    Its logarithm is ln(psi / p) - (1 - alpha) ln(x / gamma + 1), without the + 1 for an outside good. Errors
    and random tastes add to ln(psi / p).
    """

    log_psi_over_p: Matrix
    gamma: Matrix
    one_minus_alpha: Matrix


@dataclass(frozen=True)
class DrawLayout:
    coding: Coding
    with_constant: Indices
    """The goods that have a constant."""
    random: Indices
    """The random terms, counting attributes and then constants."""
    zero_means: Indices
    """Those of them that are error components."""
    errors: ErrorStructure | None
    """None for Gumbel errors."""
    fixed_scale: float | None
    anchor: float
    """When every listed good has a constant, the mean of ln(outside good). Measuring the outside good from
    there keeps the constants from moving with its alpha, so that their asymptotic normal holds."""

    @cached_property
    def taste_cells(self) -> tuple[Indices, Indices]:
        count = self.random.size
        rows, columns = np.nonzero(np.tri(count) if self.coding.spec.correlated else np.eye(count))
        return rows, columns

    @cached_property
    def sizes(self) -> list[int]:
        coding = self.coding
        return [
            coding.attribute_scales.size,
            self.with_constant.size,
            len(coding.goods) - coding.outside,
            coding.satiation_scaling.scales.size,
            int(coding.outside or coding.spec.profile == "hybrid"),
            int(self.fixed_scale is None),
            self.taste_cells[0].size,
            0 if self.errors is None else self.errors.start.size,
        ]

    @cached_property
    def held(self) -> Vector:
        """The value of each element of a draw that is not estimated, and NaN for the rest."""
        held, alpha = np.full(sum(self.sizes), np.nan), self.coding.spec.outside_alpha
        held[self.zero_means] = 0.0
        if alpha != "free":
            self.split(held).log_one_minus_alpha[:] = math.log(1.0 - alpha)
        return held

    def split(self, draws: Matrix) -> Parts:
        return Parts(*(draws[..., start:stop] for start, stop in pairwise(accumulate(self.sizes, initial=0))))

    def scale(self, parts: Parts) -> Vector:
        return np.asarray((self.fixed_scale or 1.0) * np.exp(parts.log_scale.sum(axis=-1)))

    def taste_root(self, parts: Parts) -> Tensor:
        root = np.zeros((*parts.tastes.shape[:-1], self.random.size, self.random.size))
        root[..., *self.taste_cells] = parts.tastes
        return root

    def error_factor(self, parts: Parts) -> Matrix:
        assert self.errors is not None
        return np.asarray(self.errors.factor(parts.errors[None], self.scale(parts)[None])[0])

    def random_design(self, budget_sets: BudgetSets) -> Tensor:
        """What each random term multiplies, as occasion x good x term."""
        width = budget_sets.attributes.shape[2]
        dummies = np.eye(budget_sets.prices.shape[1])[
            :, self.with_constant[self.random[self.random >= width] - width]
        ]
        repeated = np.broadcast_to(dummies, (len(budget_sets.prices), *dummies.shape))
        return np.concatenate(
            [budget_sets.attributes[..., self.random[self.random < width]], repeated], axis=2
        )

    def curves(self, parts: Parts, budget_sets: BudgetSets) -> Curves:
        outside, profile = self.coding.outside, self.coding.spec.profile
        log_psi_over_p = np.einsum("ogk,k->og", budget_sets.attributes, parts.coefficients) - np.log(
            budget_sets.prices
        )
        log_psi_over_p[:, self.with_constant] += parts.constants
        gamma, one_minus_alpha = np.ones_like(log_psi_over_p), np.ones_like(log_psi_over_p)
        own = parts.satiation + np.einsum("ogk,k->og", budget_sets.satiation[:, outside:], parts.shifts)
        (one_minus_alpha if profile == "alpha" else gamma)[:, outside:] = np.exp(own)
        one_minus_alpha[:, : None if profile == "hybrid" else outside] = np.exp(
            parts.log_one_minus_alpha.sum()
        )
        gamma[:, :outside] = math.exp(self.anchor)
        return Curves(log_psi_over_p, gamma, one_minus_alpha)

    @cached_property
    def terms(self) -> list[str]:
        constants = [f"constant={self.coding.goods[g]}" for g in self.with_constant]
        return self.coding.attributes.names + constants

    @cached_property
    def units(self) -> Vector:
        """What turns each term's coefficient into the user's units."""
        return np.append(1.0 / self.coding.attribute_scales, np.ones(self.with_constant.size))

    @property
    def names(self) -> list[str]:
        coding, goods = self.coding, self.coding.goods
        profile, random = coding.spec.profile, [self.terms[k] for k in self.random]
        means = [
            f"{'mean' if k in self.random else 'beta'}[{x}]" for k, x in enumerate(coding.attributes.names)
        ]
        means += [f"constant[{goods[g]}]" for g in self.with_constant]
        return [
            *(name for k, name in enumerate(means) if k not in self.zero_means),
            *(f"sd[{name}]" for name in random),
            *(f"corr[{random[j]},{random[i]}]" for i, j in zip(*self.taste_cells, strict=True) if i != j),
            *(f"{'alpha' if profile == 'alpha' else 'gamma'}[{good}]" for good in goods[coding.outside :]),
            *(f"satiation[{name}]" for name in coding.satiation.names),
            *(["alpha"] if profile == "hybrid" else [f"alpha[{good}]" for good in goods[: coding.outside]]),
            "scale",
            *(f"cov[{goods[g]},{goods[h]}]" for g, h in (self.errors.reported if self.errors else [])),
        ]

    def values(self, draws: Matrix) -> Matrix:
        """The reported parameters at each draw, in the order of `names`."""
        coding, parts = self.coding, self.split(draws)
        with np.errstate(all="ignore"):
            root, scale, one_minus_alpha = (
                self.taste_root(parts),
                self.scale(parts),
                np.exp(parts.log_one_minus_alpha),
            )
            sds = np.linalg.norm(root, axis=2)
            rows, columns = (cells[np.not_equal(*self.taste_cells)] for cells in self.taste_cells)
            shifts = parts.shifts / coding.satiation_scaling.scales
            own = np.exp(parts.satiation - (shifts @ coding.satiation_scaling.centres)[:, None])
            constants = parts.constants - (self.anchor * one_minus_alpha if self.anchor else 0.0)
            means = np.hstack([parts.coefficients / coding.attribute_scales, constants])
            return np.column_stack(
                [
                    np.delete(means, self.zero_means, axis=1),
                    sds * self.units[self.random],
                    (root @ root.mT)[:, rows, columns] / (sds[:, rows] * sds[:, columns]),
                    1.0 - own if coding.spec.profile == "alpha" else own,
                    shifts,
                    1.0 - one_minus_alpha,
                    scale,
                    self.errors.values(parts.errors, scale) if self.errors else np.empty((len(draws), 0)),
                ]
            )
