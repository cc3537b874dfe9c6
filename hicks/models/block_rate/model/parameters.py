"""The layout of a draw, and the way between centred logarithms and the user's units.

A draw is the price elasticity, the income elasticity, delta with the intercept first, the shape of a flexible
taste, sigma_u and sigma_v. Its delta belongs to centred logarithms and standardised covariates, so no draw
depends on the data's units.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hicks.models.block_rate.model.tastes import Tastes
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.scaling import Scaling


class Demand(NamedTuple):
    """One draw in the user's units: ln Y = b1 ln P + b2 ln Q + w + u, and w = mean_tastes + v."""

    price_elasticity: float
    income_elasticity: float
    mean_tastes: Vector
    """z'delta for each household."""
    sigma_u: float
    tastes: Tastes
    """The distribution of v."""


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
        """The parameters that `parameter_names` lists."""
        coefficients, rest = self._split(draws)
        columns = [coefficients, draws[:, -2:]]
        if rest.shape[1] > 2:
            columns.append(np.reshape([Tastes.of(row).skewness_and_kurtosis() for row in rest], (-1, 2)))
        return np.hstack(columns)

    def demand(self, draw: Vector, covariates: Matrix) -> Demand:
        coefficients, rest = self._split(draw[None])
        price, income, intercept, *slopes = coefficients[0].tolist()
        tastes = Tastes.of(rest[0])
        return Demand(price, income, intercept + covariates @ np.array(slopes), float(draw[-2]), tastes)

    def _split(self, draws: Matrix) -> tuple[Matrix, Matrix]:
        """The coefficients in the user's units, and the rest of each draw."""
        matrix, offset = self.linear_map()
        return draws[:, : len(offset)] @ matrix.T + offset, draws[:, len(offset) :]


def parameter_names(covariates: list[str], is_flexible: bool) -> list[str]:
    deltas = [f"delta[{name}]" for name in ["intercept", *covariates]]
    of_shape = ["taste_skewness", "taste_kurtosis"] if is_flexible else []
    return ["price_elasticity", "income_elasticity", *deltas, "sigma_u", "sigma_v", *of_shape]
