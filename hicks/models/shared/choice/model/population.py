"""How tastes are distributed over people, and where the parameters of that distribution stand in a draw."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hicks.models.shared.choice.model.distributions import Kind, quantile
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector

LEAST_SCALE = 1e-12


@dataclass(frozen=True)
class Population:
    """The distribution of tastes over people. Person n's coefficient k is sign_k g_k(m_nk, s_k, z_nk), in
    standardised units.

    The location m_nk adds up terms, each a parameter times one of the person's covariates, the first of which
    is 1. With e_n standard normal, s_k z_nk is row k of L e_n, so s_k is the length of that row.

    A draw holds the terms, the diagonal of L, its other entries row by row, and then whatever a family adds.
    """

    names: list[str]
    kinds: list[Kind]
    signs: Vector
    units: Vector
    """A standardised coefficient times this is in the user's units."""
    term_coefficient: Indices
    term_covariate: Indices
    covariate_names: list[str]
    covariate_scales: Vector
    correlated: bool
    price: int | None
    in_money: bool
    """Whether every coefficient but the price's is a willingness to pay."""
    first_constant: int
    """Coefficients from here on are the alternatives' constants."""
    held: Vector
    """The value of each coefficient that is not estimated, and zero for the rest."""
    covariate_origin: Vector | None
    """The standardised covariates of a person whose own are all zero. None in stored format 1, which reports
    nothing there."""

    @cached_property
    def random(self) -> Indices:
        """The coefficient that each row of L belongs to."""
        return np.flatnonzero(np.array(self.kinds) != Kind.FIXED)

    @cached_property
    def entries(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry of L that a draw holds."""
        diagonal = np.arange(len(self.random))
        rows, columns = np.tril_indices(len(diagonal) if self.correlated else 0, -1)
        return np.concatenate([diagonal, rows]), np.concatenate([diagonal, columns])

    @property
    def terms(self) -> int:
        return len(self.term_coefficient)

    @property
    def size(self) -> int:
        return self.terms + len(self.entries[0])

    def pack(self, terms: Vector, root: Matrix) -> Vector:
        return np.concatenate([terms, root[self.entries]])

    def loadings(self, draws: Tensor) -> Tensor:
        """The effect of each covariate on each coefficient's location, at one draw or at each of several.

        Row 0 holds the locations of a person with average covariates.
        """
        result = np.zeros((*draws.shape[:-1], len(self.covariate_names), len(self.names)))
        result[..., self.term_covariate, self.term_coefficient] = draws[..., : self.terms]
        result[..., 0, :] += self.held
        return result

    def root(self, draws: Tensor) -> Tensor:
        """The lower factor L of the underlying normals' covariance, at one draw or at each of several."""
        result = np.zeros((*draws.shape[:-1], len(self.random), len(self.random)))
        result[(..., *self.entries)] = draws[..., self.terms : self.size]
        return result

    def scales(self, draws: Tensor) -> Tensor:
        """Each coefficient's scale, at one draw or at each of several. That of a fixed coefficient is
        negligible."""
        result = np.zeros((*draws.shape[:-1], len(self.names)))
        result[..., self.random] = np.linalg.norm(self.root(draws), axis=-1)
        return np.maximum(result, LEAST_SCALE)

    def tastes(self, draw: Vector, covariates: Matrix, normals: Tensor) -> Tensor:
        """Turn standard normals into tastes, from person x taste draw x random coefficient to person x
        taste draw x coefficient."""
        locations, scales = covariates @ self.loadings(draw), self.scales(draw)
        tastes = np.repeat(locations[:, None, :], normals.shape[1], axis=1)
        z = np.tensordot(self.root(draw) / scales[self.random, None], normals, (1, 2))
        for row, k in enumerate(self.random.tolist()):
            tastes[..., k] = self.signs[k] * quantile(self.kinds[k], locations[:, k, None], scales[k], z[row])
        return tastes

    def marginal_utilities(self, tastes: Tensor) -> Tensor:
        """What multiplies each attribute in utility."""
        if not self.in_money:
            return tastes
        utilities = -tastes[..., self.price, None] * tastes
        utilities[..., self.price] = tastes[..., self.price]
        return np.asarray(utilities)
