"""What closing sites does to the others, through the cross price."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from hicks.models.count_system.model.demand import expected
from hicks.numerics.arrays import Mask, Matrix, Vector


@dataclass(frozen=True)
class Spillover:
    """The demand that closing sites sends to the others, by simulation.

    A closed site's price becomes the person's choke price, which is higher only for those who would have
    gone. So the errors are drawn given a visit to a closed site, and weighted by its probability.

    With several closed, one is picked in proportion to its probability, and the weight is divided by the
    number that the person then visits (Owen, Maximov and Chertkov 2019).
    """

    errors: Matrix
    """Site x person."""
    weights: Vector
    shifts: Matrix
    """Site x person: what the higher cross price adds to each latent."""

    @classmethod
    def draw(
        cls, index: Matrix, closed: Mask, correlation: Matrix, own: Vector, cross: Vector, rng: Generator
    ) -> "Spillover":
        """Simulate the people who lose a site. `own` and `cross` are each site's price coefficients in the
        user's units, and `own` is negative."""
        people, visits = np.arange(index.shape[1]), np.zeros(index.shape)
        visits[closed] = ndtr(index[closed])
        running = visits.cumsum(axis=0)
        picked = (running < (1.0 - rng.random(len(people))) * running[-1]).sum(axis=0)
        visiting = -ndtri(np.clip(rng.random(len(people)) * visits[picked, people], 1e-300, None))
        errors = np.linalg.cholesky(correlation) @ rng.standard_normal(index.shape)
        errors += correlation[:, picked] * (visiting - errors[picked, people])
        excess = np.maximum(index + errors, 0.0) * closed
        weights = running[-1] / np.maximum((excess > 0.0).sum(axis=0), 1)
        return cls(errors, weights, np.outer(cross, (-1.0 / own) @ excess))

    def demand(
        self, index: Matrix, cuts: Matrix, increments: Matrix, correlation: Matrix
    ) -> tuple[Matrix, Matrix]:
        """What the spillover adds to `Expected.trips` and `Expected.area`. Each site's own error is
        integrated out."""
        omega = np.linalg.inv(correlation)
        variances = 1.0 / omega.diagonal()
        means = index + self.errors - variances[:, None] * (omega @ self.errors)
        without, shifted = (
            expected(m, cuts, increments, np.sqrt(variances)) for m in (means, means + self.shifts)
        )
        return self.weights * (shifted.trips - without.trips), self.weights * (shifted.area - without.area)

    def switching(self, before: Matrix, after: Matrix) -> tuple[Vector, Vector]:
        """What the spillover adds to `exit_and_entry` of the same arguments."""
        went, goes, goes_shifted = (
            ((means + self.errors).max(axis=0) > 0.0).astype(np.float64)
            for means in (before, after, after + self.shifts)
        )
        drawn_in = self.weights * (goes_shifted - goes)
        return -drawn_in * went, drawn_in * (1.0 - went)
