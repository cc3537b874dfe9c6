"""The `sites` table as the regressors q_j of the hierarchy alpha_j ~ N(q_j'alpha0, sigma2_alpha)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.random import Generator

from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.grid import site_matrix
from hicks.tables.scaling import Scaling
from hicks.tables.table import Tables
from schemas.errors import InputError

_POINTER = "/model/site_covariates"


@dataclass(frozen=True)
class SiteCovariates:
    key: str
    sites: list[str]
    design: Design
    raw: Matrix
    """Site x covariate, in the user's units."""
    scaling: Scaling
    matrix: Matrix
    """Site x (a column of ones, then each covariate less its centre, over its scale)."""

    @classmethod
    def read(
        cls, tables: Tables, key: str, sites: list[str], columns: Sequence[str], centred: bool = True
    ) -> "SiteCovariates":
        """Read the site covariates. Without a `sites` table there is only the intercept.

        With `centred` false the intercept keeps its raw meaning, so a prior on raw units stays independent.
        """
        design, raw = Design({}), np.empty((len(sites), 0))
        if "sites" in tables:
            design = Design.learn(tables["sites"], columns)
            raw = site_matrix(tables["sites"], key, sites, design)
        if "intercept" in design.names:
            raise InputError("`intercept` names the hierarchy's own constant. Rename that column.", _POINTER)
        if raw.shape[1] >= len(sites):
            raise InputError(
                f"An intercept and {raw.shape[1]} site covariates cannot be estimated from {len(sites)} "
                "sites. Use fewer covariates.",
                _POINTER,
            )
        ones = np.ones((len(sites), 1))
        refuse_collinear(np.hstack([ones, raw]), ["intercept", *design.names], _POINTER, " across sites")
        scaling = Scaling.of(raw) if centred else Scaling.of(raw).uncentred()
        return cls(key, sites, design, raw, scaling, scaling.with_intercept(raw))

    @property
    def names(self) -> list[str]:
        return [f"alpha0[{name}]" for name in ["intercept", *self.design.names]]

    def change(self, tables: Tables) -> Matrix:
        """What a scenario's tables add to `matrix`: exactly zero where they are the baseline's."""
        change = np.zeros_like(self.matrix)
        if self.design.levels:
            listed = np.isin(self.sites, tables["sites"].labels(self.key).names)  # Other data may omit some.
            raw = site_matrix(tables["sites"], self.key, list(compress(self.sites, listed)), self.design)
            change[listed, 1:] = self.scaling.scaled(raw) - self.matrix[listed, 1:]
        return change

    def redrawn(self, coefficients: Vector, variance: float, rng: Generator) -> Vector:
        """Draw constants from the hierarchy alone, forgetting what the data say about each site."""
        return np.asarray(
            self.matrix @ coefficients + np.sqrt(variance) * rng.standard_normal(len(self.sites))
        )
