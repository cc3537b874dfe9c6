"""The probit likelihood by maximum approximate composite marginal likelihood (Bhat, Castro and Khan 2013).

Differences in utility from the first consumed good are normal. They are zero for the other consumed goods and
negative for the rest. In a panel with random tastes, the same holds for each pair of occasions stacked, and a
person's pairs are weighted by 1 / (T - 1), so that each occasion counts once.
"""

from dataclasses import dataclass, replace

import numpy as np

from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.work import stream
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.likelihood import Block, Density, KuhnTucker, marginal_utilities
from hicks.models.mdc.model.parameters import Parts
from hicks.models.shared.probit_density import Ordering, log_densities
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.threads import map_blocks
from schemas.errors import counted
from schemas.estimation import Estimation
from schemas.findings import Finding, caution


@dataclass(frozen=True)
class Probit(KuhnTucker):
    ordering: Ordering
    by_regression: bool
    """Solow-Joe rather than Mendell-Elston."""

    @property
    def is_composite(self) -> bool:
        return self.problem.occasions.is_panel and self.problem.layout.random.size > 0

    @property
    def people_per_block(self) -> int:
        occasions = len(self.problem.occasions) // len(self.problem.people)
        return max(1, super().people_per_block // (occasions if self.is_composite else 1))

    def density(self, parts: Parts, block: Block, utilities: Matrix) -> Density:
        layout = self.problem.layout
        assert layout.errors is not None
        design, factor = layout.random_design(block.budget_sets), layout.error_factor(parts)
        value, by_utility, by_loading, by_error = log_densities(
            utilities,
            design @ layout.taste_root(parts),
            factor @ factor.T,
            Ordering._make(array[block.occasions] for array in self.ordering),
            block.starts,
            self.is_composite,
            self.by_regression,
        )
        by_taste = block.total((design.mT @ by_loading)[:, *layout.taste_cells])
        by_log_scale, by_element = layout.errors.scores(factor, float(layout.scale(parts)), by_error)
        return Density(value, by_utility, by_log_scale, np.hstack([by_taste, by_element]))

    @property
    def tunings(self) -> int:
        return 1

    def tuned(self, position: Vector, stage: int = 0) -> "Probit":
        """The same objective, with each occasion's goods in the order that suits Mendell-Elston near this
        position.

        The likeliest to have been consumed come first, which cuts its error severalfold. Sorting at every
        evaluation would put steps in the likelihood.
        """
        if self.by_regression:
            return self
        parts = self.parts(position)
        keys = map_blocks(
            lambda first, last: self._standardised_limits(parts, self.block(first, last)),
            len(self.problem.people),
            self.people_per_block,
        )
        return replace(self, ordering=_ordering(self.problem, np.concatenate(keys)))

    def findings(self, estimate: Vector, covariance: Matrix) -> list[Finding]:
        if not self.by_regression:
            return []
        careful = replace(self, by_regression=False).tuned(estimate)
        gaps = np.abs(self.evaluate(estimate)[0] - careful.evaluate(estimate)[0])
        if not (count := np.count_nonzero(gaps > np.diff(self.problem.occasions.starts))):
            return []
        text = (
            f"`solow_joe` is off by a factor of e or more for {counted(int(count), 'person', 'people')} far "
            "in the tails, which can bias the estimates. Use the default `approximation`."
        )
        return [caution("approximation_error", text)]

    def _standardised_limits(self, parts: Parts, block: Block) -> Matrix:
        """How many standard deviations each good is from being consumed, given the goods that were."""
        layout = self.problem.layout
        with np.errstate(all="ignore"):
            curves = layout.curves(parts, block.budget_sets)
            means = marginal_utilities(curves, block.quantities, layout.coding.outside)
            loadings = layout.random_design(block.budget_sets) @ layout.taste_root(parts)
            factor = layout.error_factor(parts)
            # A vast variance common to all goods stands for the unknown marginal utility of money.
            covariance = loadings @ loadings.mT + factor @ factor.T + 1e6 * np.sum(factor**2)
            for good, consumed in enumerate(block.quantities.T > 0):
                links = covariance[consumed, good]
                slopes = links / links[:, good, None]
                means[consumed] -= slopes * means[consumed, good, None]
                covariance[consumed] -= slopes[:, :, None] * links[:, None]
            return np.asarray(
                np.nan_to_num(-means / np.sqrt(np.einsum("ogg->og", covariance)), posinf=0, neginf=0)
            )


def _ordering(problem: MdcProblem, keys: Matrix) -> Ordering:
    consumed, available = problem.quantities > 0, problem.budget_sets.available
    keys = np.where(consumed, -np.inf, np.where(available, keys, np.inf))
    goods = np.argsort(keys, axis=1, kind="stable")
    return Ordering(
        goods, np.take_along_axis(keys, goods, axis=1), consumed.sum(axis=1), available.sum(axis=1)
    )


def probit(problem: MdcProblem, estimation: Estimation) -> Probit:
    """The MACML objective. The goods start in a random order for each occasion, which Solow-Joe keeps."""
    keys = stream(estimation.seed or 0, 3).random(problem.quantities.shape)
    return Probit(problem, _ordering(problem, keys), estimation.approximation == "solow_joe")


MACML = Likelihood(probit, options={"approximation": "mendell_elston"})
