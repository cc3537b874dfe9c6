"""The layout of a draw, and the way between centred logarithms and the user's units.

A draw is the price elasticity, the income elasticity, delta with the intercept first, sigma_u and sigma_v.
Its delta belongs to centred logarithms and standardised covariates, so no draw depends on the data's units.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.scaling import Scaling


class Demand(NamedTuple):
    """One draw in the user's units: ln Y = b1 ln P + b2 ln Q + w + u, and w ~ N(mean_tastes, sigma_v^2)."""

    price_elasticity: float
    income_elasticity: float
    mean_tastes: Vector
    """z'delta for each household."""
    sigma_u: float
    sigma_v: float


@dataclass(frozen=True)
class Units:
    """What was subtracted from the logarithms, and how the covariates were standardised."""

    log_quantity: float
    log_price: float
    log_income: float
    covariates: Scaling

    def linear_map(self) -> tuple[Matrix, Vector]:
        """The coefficients in the user's units are `matrix @ coefficients + offset`."""
        centres, scales = self.covariates
        matrix = np.diag(np.concatenate([np.ones(3), 1.0 / scales]))
        matrix[2] = [-self.log_price, -self.log_income, 1.0, *(-centres / scales)]
        offset = np.zeros(len(matrix))
        offset[2] = self.log_quantity
        return matrix, offset

    def reported(self, draws: Matrix) -> Matrix:
        matrix, offset = self.linear_map()
        return np.hstack([draws[:, :-2] @ matrix.T + offset, draws[:, -2:]])

    def demand(self, draw: Vector, covariates: Matrix) -> Demand:
        price, income, intercept, *slopes, sigma_u, sigma_v = self.reported(draw[None])[0].tolist()
        return Demand(price, income, intercept + covariates @ np.array(slopes), sigma_u, sigma_v)


def parameter_names(covariates: list[str]) -> list[str]:
    deltas = [f"delta[{name}]" for name in ["intercept", *covariates]]
    return ["price_elasticity", "income_elasticity", *deltas, "sigma_u", "sigma_v"]
