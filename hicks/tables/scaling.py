"""Standardising covariates, so that neither priors nor samplers depend on their units."""

from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Matrix, Vector


class Scaling(NamedTuple):
    """What is subtracted from each column, and what it is then divided by."""

    centres: Vector
    scales: Vector

    @classmethod
    def of(cls, values: Matrix, weights: Vector | None = None) -> "Scaling":
        """Each column's mean, with these weights, and its sd. A column that does not vary has the scale 1."""
        centres = values.mean(axis=0) if weights is None else weights @ values / weights.sum()
        sds = values.std(axis=0)
        return cls(centres, np.where(sds > 0.0, sds, 1.0))

    def uncentred(self) -> "Scaling":
        """The same scales about zero, which leaves an intercept its meaning in the user's units."""
        return self._replace(centres=np.zeros_like(self.centres))

    def scaled(self, values: Matrix) -> Matrix:
        """Standardise values whose last axis is the columns."""
        with np.errstate(over="ignore"):
            return (values - self.centres) / self.scales

    def with_intercept(self, values: Matrix) -> Matrix:
        """The standardised values, after a column of ones."""
        return np.insert(self.scaled(values), 0, 1.0, axis=-1)

    def in_raw_units(self, coefficients: Matrix) -> Matrix:
        """An intercept and slopes along the last axis, from the standardised columns' units to the user's."""
        slopes = coefficients[..., 1:] / self.scales
        return np.concatenate([coefficients[..., :1] - (slopes @ self.centres)[..., None], slopes], axis=-1)
