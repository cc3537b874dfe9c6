"""What the two likelihoods share: the Kuhn-Tucker conditions, the Jacobian, the chain rule and the starts.

    V_k = ln(psi_k / p_k) - (1 - alpha_k) ln(x_k / gamma_k + 1)
    det J = prod_C f_k * sum_C (p_k / p_m) / f_k,   f_k = (1 - alpha_k) / (x_k + gamma_k)

C is the set of consumed goods and m the first of them, whose quantity the budget determines (Bhat 2008).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from hicks.inference.likelihood.search import Objective
from hicks.models.mdc.data.budget_sets import BudgetSets
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.parameters import Curves, Parts
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.threads import map_blocks
from hicks.tables.people import People

_CELLS_PER_BLOCK = 8192


class Block(NamedTuple):
    """Consecutive people, with their occasions numbered from 0."""

    occasions: slice
    starts: Indices
    budget_sets: BudgetSets
    quantities: Matrix

    def total(self, values: Matrix) -> Matrix:
        """Sum a value over each person's occasions."""
        return values if len(values) < len(self.starts) else np.add.reduceat(values, self.starts[:-1])


class Density(NamedTuple):
    """Each person's log density of the errors that the Kuhn-Tucker conditions imply, with its derivatives."""

    value: Vector
    by_utility: Matrix
    """Occasion x good."""
    by_log_scale: Vector
    by_covariance: Matrix
    """In the elements of `tastes` and then `errors`."""


def marginal_utilities(curves: Curves, quantities: Matrix, outside: int) -> Matrix:
    """The log marginal utility of money spent on each good, before its error: V, as occasion x good."""
    growth = np.log1p(quantities / curves.gamma)
    growth[:, :outside] = np.log(quantities[:, :outside] / curves.gamma[:, :outside])
    return curves.log_psi_over_p - curves.one_minus_alpha * growth


@dataclass(frozen=True)
class KuhnTucker(Objective):
    """An objective, once a subclass gives the density of its errors."""

    problem: MdcProblem

    def density(self, parts: Parts, block: Block, utilities: Matrix) -> Density:
        raise NotImplementedError

    @property
    def people(self) -> People:
        return self.problem.people

    @property
    def people_per_block(self) -> int:
        return max(1, _CELLS_PER_BLOCK * len(self.problem.people) // self.problem.quantities.size)

    def block(self, first: int, last: int) -> Block:
        starts = self.problem.occasions.starts[first : last + 1]
        span = slice(starts[0], starts[-1])
        return Block(span, starts - starts[0], self.problem.budget_sets[span], self.problem.quantities[span])

    def to_draw(self, positions: Matrix) -> Matrix:
        """A position leaves out the elements that the spec holds."""
        held = self.problem.layout.held
        draws = np.tile(held, (len(positions), 1))
        draws[:, np.isnan(held)] = positions
        return draws

    def parts(self, position: Vector) -> Parts:
        return self.problem.layout.split(self.to_draw(position[None])[0])

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        parts, people = self.parts(position), len(self.problem.people)
        values, scores = np.empty(people), np.empty((people, position.size))

        def fill(first: int, last: int) -> None:
            with np.errstate(all="ignore"):
                values[first:last], scores[first:last] = self._evaluate(parts, self.block(first, last))

        map_blocks(fill, people, self.people_per_block)
        return values, scores

    def _evaluate(self, parts: Parts, block: Block) -> tuple[Vector, Matrix]:
        """The log-likelihood and the scores of each person in a block."""
        layout, budget_sets, quantities = self.problem.layout, block.budget_sets, block.quantities
        outside, profile = layout.coding.outside, layout.coding.spec.profile
        curves, consumed = layout.curves(parts, budget_sets), quantities > 0
        utilities = marginal_utilities(curves, quantities, outside)
        density = self.density(parts, block, utilities)

        shifted = quantities + curves.gamma
        shifted[:, :outside] = quantities[:, :outside]
        widths = np.where(consumed, shifted / curves.one_minus_alpha, 1.0)
        shares = budget_sets.prices * widths * consumed
        total = shares.sum(axis=1)
        slack = consumed - shares / total[:, None]
        first_price = budget_sets.prices[np.arange(len(total)), consumed.argmax(axis=1)]
        log_jacobian = np.log(total / first_price) - np.log(widths).sum(axis=1)

        by_log_one_minus_alpha = density.by_utility * (utilities - curves.log_psi_over_p) + slack
        by_gamma = (density.by_utility * curves.one_minus_alpha * quantities - slack * curves.gamma) / shifted
        by_own = (by_log_one_minus_alpha if profile == "alpha" else by_gamma)[:, outside:]
        by_common = by_log_one_minus_alpha[:, : None if profile == "hybrid" else outside].sum(
            axis=1, keepdims=True
        )
        by_occasion = [
            np.einsum("og,ogk->ok", density.by_utility, budget_sets.attributes),
            density.by_utility[:, layout.with_constant],
            by_own,
            np.einsum("og,ogk->ok", by_own, budget_sets.satiation[:, outside:]),
            by_common[:, : parts.log_one_minus_alpha.size],
        ]
        by_scale = density.by_log_scale[:, None][:, : parts.log_scale.size]
        scores = np.hstack([block.total(np.hstack(by_occasion)), by_scale, density.by_covariance])
        return density.value + block.total(log_jacobian), scores[:, np.isnan(layout.held)]

    def start(self, rng: Generator, number: int) -> Vector:
        """A starting point, with constants that give about the observed participation and gammas of the
        size of the quantities."""
        problem, layout = self.problem, self.problem.layout
        position = np.zeros(sum(layout.sizes))
        parts, outside, profile = layout.split(position), layout.coding.outside, layout.coding.spec.profile
        offers, takers = (
            problem.budget_sets.available.sum(axis=0),
            np.count_nonzero(problem.quantities, axis=0),
        )
        needed = (
            ndtri((takers + 0.5) / (offers + 1.0)) + np.log(problem.budget_sets.prices).sum(axis=0) / offers
        )
        without = np.setdiff1d(np.arange(outside, len(needed)), layout.with_constant)
        level = needed[without].mean() if without.size else 0.0
        parts.constants[:] = needed[layout.with_constant] - level
        if outside and without.size and abs(typical := np.log(problem.quantities[:, 0]).mean()) > 1.0:
            parts.log_one_minus_alpha[:] = np.log(np.clip(level / typical, 0.1, 2.0))
        sizes = (problem.quantities.sum(axis=0) / takers)[outside:]
        parts.satiation[:] = -np.log1p(np.log1p(sizes)) if profile == "alpha" else np.log(0.3 * sizes)
        parts.tastes[:] = 0.4 * np.equal(*layout.taste_cells)
        parts.errors[:] = layout.errors.start if layout.errors else 0.0
        position = position[np.isnan(layout.held)]
        return position + 0.3 * rng.standard_normal(position.size) if number else position
