"""A trust-region quasi-Newton ascent that takes one evaluation at a time, so it can stop after any of them.

Far from the optimum the curvature is the outer product of people's scores (Berndt, Hall, Hall and Hausman
1974), which is nearly free and already has the right shape. Near it, damped BFGS updates take over (Nocedal
and Wright 2006, procedure 18.2), because that outer product is not the Hessian of a misspecified or composite
likelihood. An objective that gives its `bend` is climbed by scoring instead: the outer product and the bend
are trusted as they are, and for longer.
"""

from dataclasses import dataclass, replace

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.weighted import weighted_products

TOLERANCE = 1e-8
MOST_EVALUATIONS = 3000

_OUTER_PRODUCT_STEPS = 40
_SCORING_STEPS, _SCORING_GAIN = 60, 1e-4
"""Scoring gives way to BFGS after this many evaluations, or a step that gains less than this."""
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Evaluation:
    """A position, and the weighted log-likelihood there."""

    position: Vector
    value: float
    gradient: Vector
    scores: Matrix
    weights: Vector
    bend: Matrix | None = None

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and (np.abs(self.gradient) < 1e100).all())

    def outer_product(self) -> Matrix:
        product = weighted_products(self.scores, self.weights, self.gradient / self.weights.sum())
        return product if self.bend is None else product + self.bend


@dataclass(frozen=True)
class Ascent:
    position: Vector
    gradient: Vector
    curvature: Matrix
    """Stands in for minus the Hessian."""
    value: float
    radius: float = 1.0
    evaluations: int = 1
    is_near: bool = False

    @classmethod
    def at(cls, point: Evaluation) -> "Ascent":
        return cls(point.position, point.gradient, point.outer_product(), point.value)

    @property
    def has_stalled(self) -> bool:
        return self.radius < 1e-9 or self.evaluations >= MOST_EVALUATIONS

    def plan(self) -> tuple[Vector, float]:
        """The best step within the radius, and g' B^-1 g: the squared distance to the optimum in standard
        errors, which no change of units alters."""
        values, vectors = np.linalg.eigh(self.curvature)
        values = np.maximum(values, 1e-12 * max(values[-1], 1.0))
        slopes = vectors.T @ self.gradient
        ridge = 0.0
        for _ in range(50):  # Newton's method on 1 / length (More and Sorensen 1983).
            step = slopes / (values + ridge)
            length = float(np.linalg.norm(step))
            if length <= 1.01 * self.radius:
                break
            ridge += (length / self.radius - 1.0) * length**2 / (step @ (step / (values + ridge)))
        return vectors @ step, float(slopes @ (slopes / values))

    def after(self, trial: Evaluation) -> "Ascent":
        """Move to the trial point if it is higher, and learn from it either way."""
        step = trial.position - self.position
        length = float(np.linalg.norm(step))
        tried = replace(self, evaluations=self.evaluations + 1, radius=0.3 * length)
        if not trial.is_finite:
            return tried
        predicted = self.gradient @ step - 0.5 * step @ self.curvature @ step
        gain = trial.value - self.value
        by_slopes = float(0.5 * (self.gradient + trial.gradient) @ step)
        if max(abs(gain), abs(by_slopes)) < _ROUNDING:
            gain = by_slopes  # The gradient stays accurate after rounding has swamped the values.
        gradient_drop = self.gradient - trial.gradient
        is_scoring = trial.bend is not None and not self.is_near
        if gain <= 0.0:
            # A wild trial says nothing about the curvature here.
            is_local = gain > -10.0 * predicted and not is_scoring
            return (
                replace(tried, curvature=_updated(self.curvature, step, gradient_drop)) if is_local else tried
            )
        if is_scoring:
            is_near = bool(gain < _SCORING_GAIN) or self.evaluations > _SCORING_STEPS
        else:
            has_slowed = bool(gain < 1.0 and length < 0.9 * self.radius)
            is_near = self.is_near or has_slowed or self.evaluations > _OUTER_PRODUCT_STEPS
        if is_near:
            curvature = _updated(self.curvature, step, gradient_drop)
        elif is_scoring:
            curvature = trial.outer_product()
        else:
            curvature = _updated(_rescaled(trial.outer_product(), step, gradient_drop), step, gradient_drop)
        radius = 0.5 * length if gain < 0.2 * predicted else self.radius
        if gain > 0.6 * predicted:
            radius = min(max(radius, 2.0 * length), 10.0)
        return Ascent(
            trial.position, trial.gradient, curvature, trial.value, radius, tried.evaluations, is_near
        )


def _rescaled(curvature: Matrix, step: Vector, gradient_drop: Vector) -> Matrix:
    """The same shape, at about the size that the last step met."""
    assumed, met = step @ curvature @ step, step @ gradient_drop
    return curvature * float(np.clip(met / assumed, 0.05, 2.0)) if min(assumed, met) > 0.0 else curvature


def _updated(curvature: Matrix, step: Vector, gradient_drop: Vector) -> Matrix:
    """The BFGS update, damped so that it stays positive definite."""
    expected = curvature @ step
    assumed, met = step @ expected, step @ gradient_drop
    if assumed <= 1e-200:
        return curvature + np.outer(gradient_drop, gradient_drop) / met if met > 1e-200 else curvature
    if met < 0.2 * assumed:
        share = 0.8 * assumed / (assumed - met)
        gradient_drop, met = share * gradient_drop + (1.0 - share) * expected, 0.2 * assumed
    return np.asarray(
        curvature - np.outer(expected, expected) / assumed + np.outer(gradient_drop, gradient_drop) / met
    )
