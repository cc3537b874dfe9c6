"""The `sites` table as the regressors q_j of the hierarchy alpha_j ~ N(q_j'alpha0, sigma2_alpha)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.random import Generator

from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.grid import site_matrix
from hicks.tables.scaling import Scaling
from hicks.tables.table import Tables
from schemas.errors import InputError
from schemas.findings import Finding, note

MEAN_PRICE = "site_mean_price"
MEAN_PRICE_SD = 10.0
"""Of its coefficient's prior, per sd. It must be free to undo the price's own, however steep that is."""
_POINTER = "/model/site_covariates"


@dataclass(frozen=True)
class SiteCovariates:
    key: str
    sites: list[str]
    design: Design
    raw: Matrix
    """Site x covariate, in the user's units: those of `design`, then any mean price less its average."""
    scaling: Scaling
    matrix: Matrix
    """Site x (a column of ones, then each covariate less its centre, over its scale)."""
    lacks_mean_price: bool = False
    """Whether the mean price was wanted, and there was no room for it."""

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

    def with_mean_price(self, prices: Matrix, available: Mask, weights: Vector) -> "SiteCovariates":
        """Add each site's mean price (Mundlak 1978), from person x site arrays and the people's weights.

        Constants that are random effects are otherwise taken to be independent of price. It is a control, so
        no scenario changes it.
        """
        counted = np.where((weights @ available) > 0.0, weights[:, None] * available, available)
        means = np.average(prices, axis=0, weights=counted)
        unexplained = means - self.matrix @ np.linalg.lstsq(self.matrix, means)[0]
        if np.abs(unexplained).max() <= 1e-7 * np.abs(means).max():
            return self  # The other covariates already do its work.
        if self.matrix.shape[1] + 1 >= len(self.sites) or MEAN_PRICE in self.design.names:
            return replace(self, lacks_mean_price=True)
        raw = np.column_stack([self.raw, means - means.mean()])
        scaling = Scaling(np.append(self.scaling.centres, 0.0), np.append(self.scaling.scales, means.std()))
        return replace(self, raw=raw, scaling=scaling, matrix=scaling.with_intercept(raw))

    @property
    def has_mean_price(self) -> bool:
        return len(self.raw.T) > len(self.design.names)

    @property
    def stated(self) -> slice:
        """The columns of `matrix` that are the spec's own site covariates."""
        return slice(1, 1 + len(self.design.names))

    @property
    def names(self) -> list[str]:
        controls = [MEAN_PRICE] if self.has_mean_price else []
        return [f"alpha0[{name}]" for name in ["intercept", *self.design.names, *controls]]

    @property
    def notes(self) -> list[Finding]:
        text = (
            f"`{MEAN_PRICE}` is left out, as there are too few sites for it or a covariate has its name. If "
            "cost varies mostly between sites and dear sites are good, the price coefficient is too small."
        )
        return self.design.notes + ([note("no_mean_price", text)] if self.lacks_mean_price else [])

    def change(self, tables: Tables) -> Matrix:
        """What a scenario's tables add to `matrix`: exactly zero where they are the baseline's."""
        change = np.zeros_like(self.matrix)
        if self.design.levels:
            listed = np.isin(self.sites, tables["sites"].labels(self.key).names)  # Other data may omit some.
            raw = site_matrix(tables["sites"], self.key, list(compress(self.sites, listed)), self.design)
            count = raw.shape[1]
            change[listed, self.stated] = (raw - self.raw[listed, :count]) / self.scaling.scales[:count]
        return change

    def redrawn(self, coefficients: Vector, variance: float, rng: Generator) -> Vector:
        """Draw constants from the hierarchy alone, forgetting what the data say about each site."""
        return np.asarray(
            self.matrix @ coefficients + np.sqrt(variance) * rng.standard_normal(len(self.sites))
        )
