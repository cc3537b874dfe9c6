"""Finds the shifts of site constants at which sites get given numbers of trips."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from hicks.numerics.arrays import Mask, Matrix, Vector

NOBODY_GOES = -1e3
"""The shift of a site that is to have no trips."""
TOLERANCE = 1e-6
"""Of each total, in proportion. Some families predict in single precision."""
_NEAR_ENOUGH = 1e-4
_MOST_STEPS = 80
_LONG_STEP = 0.5
"""After a longer one, the derivatives are computed afresh."""


class Response(Protocol):
    """People's demand in one state of the world, at one parameter draw."""

    @property
    def trips(self) -> Matrix:
        """Expected trips in a season, as person x site."""

    def slopes(self) -> tuple[Matrix, Matrix]:
        """The derivatives in each site's constant of its own trips and of all trips, as person x site."""


ResponseT = TypeVar("ResponseT", bound=Response)


class Match(NamedTuple, Generic[ResponseT]):
    shifts: Vector
    response: ResponseT
    is_found: bool


def match(
    respond: Callable[[Vector], ResponseT], weights: Matrix, targets: Vector, start: Vector
) -> Match[ResponseT]:
    """Shift the constants from `start` until the weighted trips meet the `targets`, by Broyden's method.

    A site whose target is NaN keeps its shift. `weights` broadcast to person x site.
    """
    free, shifts = targets > 0.0, np.where(targets == 0.0, NOBODY_GOES, start)

    def gaps_of(response: Response) -> Vector:
        with np.errstate(all="ignore"):
            return np.asarray(np.log(totals(response.trips, weights)[free] / targets[free]))

    response = respond(shifts)
    gaps, jacobian, radius = gaps_of(response), None, 2.0
    for _ in range(_MOST_STEPS):
        if not TOLERANCE < np.abs(gaps).max(initial=0.0) < np.inf or radius < 1e-8:
            break
        if jacobian is None:
            jacobian = _log_jacobian(response, weights, free)
        try:
            step = -np.linalg.solve(jacobian, gaps)
        except np.linalg.LinAlgError:  # Trips have stopped responding, so the targets are out of reach.
            break
        step *= min(1.0, radius / np.abs(step).max())
        moved, length = shifts.copy(), float(np.abs(step).max())
        moved[free] += step
        trial = respond(moved)
        left = gaps_of(trial)
        if np.isfinite(left).all():
            jacobian = jacobian + np.outer(left - gaps - jacobian @ step, step / (step @ step))
        if left @ left < gaps @ gaps:
            shifts, response, gaps, radius = moved, trial, left, min(max(radius, 2.0 * length), 50.0)
            jacobian = None if length > _LONG_STEP else jacobian
        else:
            radius = 0.5 * length
    unwanted = totals(response.trips, weights)[targets == 0.0].sum()
    return Match(shifts, response, bool(np.abs(gaps).max(initial=0.0) + unwanted < _NEAR_ENOUGH))


def totals(trips: Matrix, weights: Matrix) -> Vector:
    return np.asarray(np.einsum("ij,ij->j", trips, np.broadcast_to(weights, trips.shape)))


def _log_jacobian(response: Response, weights: Matrix, free: Mask) -> Matrix:
    """About the derivatives of the free sites' log totals in their constants.

    What a site gains from the others is taken from each in proportion to its trips, as in a logit.
    """
    trips, (own, overall) = response.trips, response.slopes()
    shares = trips / np.maximum(trips.sum(axis=1, keepdims=True), 1e-300)
    diverted = np.maximum((own - overall).sum(axis=1), 0.0)
    diverted /= np.maximum(1.0 - np.einsum("ij,ij->i", shares, shares), 1e-6)
    taken = (weights * diverted[:, None] * shares)[:, free]
    jacobian = np.diag(totals(overall, weights)[free] + taken.sum(axis=0)) - taken.T @ shares[:, free]
    return np.asarray(jacobian / totals(trips, weights)[free, None] + 1e-9 * np.eye(len(jacobian)))
