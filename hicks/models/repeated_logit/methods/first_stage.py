"""The likelihood as an objective: everything but the regression of the constants."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hicks.inference.likelihood.search import Objective
from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.demand import Season
from hicks.models.repeated_logit.model.information import information
from hicks.models.repeated_logit.model.likelihood import log_likelihoods
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.people import People
from schemas.findings import Finding

_CONTRACTIONS = 4


@dataclass(frozen=True)
class FirstStage(Objective):
    problem: LogitProblem

    @property
    def people(self) -> People:
        return self.problem.people

    def start(self, rng: Generator, number: int) -> Vector:
        """A price coefficient that suits how much people overspend, and constants that give each site about
        its trips. Classes are scattered even in the first start, since equal ones stay equal."""
        problem, layout = self.problem, self.problem.layout
        position, prices = np.zeros(layout.constants.stop), problem.covariates.attributes[0]
        position[layout.log_lambda] = problem.nests.start
        weighted = problem.people.weights[:, None] * problem.trips
        cheapest = np.where(problem.covariates.available, prices, np.inf).min(axis=1)
        overspent = (np.vdot(weighted, prices) - weighted.sum(axis=1) @ cheapest) / weighted.sum()
        price = -0.5 / np.clip(overspent, 0.05, 5.0) * (rng.lognormal(0.0, 0.5) if number else 1.0)
        terms = np.array([[price, 0.0]])
        if layout.classes is not None:
            count = layout.classes.count
            homes = np.append(0.0, rng.normal(0.0, 1.5, count - 1))
            terms = np.column_stack([price * rng.lognormal(0.0, 0.6, count), homes])
        position[: terms.size - 1] = np.delete(terms.ravel(), 1)
        observed = weighted.sum(axis=0)[problem.visited]
        for _ in range(_CONTRACTIONS):
            expected = (problem.people.weights @ Season.at(problem, position).trips)[problem.visited] + 1e-200
            level = np.log(observed.sum() / expected.sum())
            if problem.site_constants:
                position[layout.alpha] += level + 0.7 * (np.log(observed / expected) - level)
            else:
                position[layout.alpha0.start] += level
        return position

    def evaluate(self, position: Vector) -> tuple[Vector, Matrix]:
        return log_likelihoods(self.problem, position)

    def information(self, position: Vector) -> Matrix | None:
        if not self.problem.site_constants:
            return None
        with np.errstate(all="ignore"):
            found = information(self.problem, position)
        return found if np.isfinite(found).all() else None

    def to_draw(self, positions: Matrix) -> Matrix:
        """Add alpha0 as the regression of each position's own constants."""
        if (stage := self.problem.second_stage) is None:
            return positions
        return np.hstack([positions, positions[:, self.problem.layout.alpha] @ stage.projection.T])

    def drawing(self, estimate: Vector) -> Callable[[Matrix], Matrix]:
        """Number the classes by falling share."""
        layout, classes = self.problem.layout, self.problem.layout.classes
        if classes is None:
            return self.to_draw
        order = np.argsort(-self._members(estimate), kind="stable")
        levelled = (
            layout.alpha
            if self.problem.site_constants
            else slice(layout.alpha0.start, layout.alpha0.start + 1)
        )

        def to_draw(positions: Matrix) -> Matrix:
            positions, block = positions.copy(), classes.reordered(layout.class_block(positions), order)
            base = block[:, 1:2].copy()
            block[:, classes.terms[:, 1]] -= base
            positions[:, levelled] -= base
            positions[:, layout.by_class] = np.delete(block, 1, axis=1)
            return self.to_draw(positions)

        return to_draw

    def findings(self, estimate: Vector, covariance: Matrix) -> list[Finding]:
        layout, variances = self.problem.layout, covariance.diagonal()
        findings = self.problem.nests.findings(estimate[layout.log_lambda], variances[layout.log_lambda])
        if layout.classes is not None:
            own = np.diag(layout.class_block(variances))
            findings += layout.classes.findings(layout.class_block(estimate), own, self._members(estimate))
        return findings

    def _members(self, estimate: Vector) -> Vector:
        """How many people each class has."""
        return np.asarray(
            self.people.powers @ self.problem.layout.class_shares(estimate, self.problem.covariates.tastes)
        )
