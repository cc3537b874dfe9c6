"""Expected trips and the expected value of the best alternative, with no simulation.

The utility of home, error included, is normal: about z'gamma with variance 1 + sigma2_phi for anybody, or
about h with variance 1 for a person whose h is known. With H its distribution and F that of the best site,

    P_j = integral lambda_j F H dt        E max - E home = integral (1 - F) H dt
"""

import math

import numpy as np
from scipy.special import ndtr

from hicks.models.repeated_rum.model.quadrature import SPACING
from hicks.models.repeated_rum.model.site_grid import NODES, best_site_cdf, hazard_integrals
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import fast_kernel, kernel
from hicks.numerics.simd.lane_math import exp
from hicks.numerics.simd.lanes import WIDTH, Blocks, load, total
from hicks.numerics.simd.loop_math import (
    DENSITY_AT_ZERO,
    loop_cdf,
    loop_log,
)


def taste_nodes(variance: float) -> tuple[Vector, Vector]:
    """Values of h about its mean, and their probabilities."""
    deviation = math.sqrt(variance)
    half = min(max(math.ceil(10.0 * deviation), 6), 200) if deviation else 0
    points = np.arange(-half, half + 1) * (4.5 / max(half, 1))
    weights = np.exp(-0.5 * points**2)
    return deviation * points, weights / weights.sum()


class Demand:
    """The demand of people whose h is normal with these means and this variance, which may be zero.

    Everything is for one occasion, but for `participation`.
    """

    def __init__(self, sites: SiteUtilities, home_utilities: Vector, variance: float) -> None:
        self._gaps, self.variance = sites.gaps, variance
        self._leads = np.clip(home_utilities - sites.top, -1e100, 1e100)
        self._best_site = best_site_cdf(sites.gaps)
        self._home = _home_cdf(self._leads, math.sqrt(1.0 + variance))

    def probabilities(self) -> Matrix:
        """The probability of choosing each site on one occasion, as person x site."""
        return hazard_integrals(self._gaps, self._best_site * self._home)

    def access(self) -> Vector:
        """How much the sites add to the expected best utility: E max - E home (eq. 36).

        The best site alone has a closed form. What the others add vanishes at both ends of the grid.
        """
        sd = math.sqrt(2.0 + self.variance)
        x = -self._leads / sd
        alone = sd * (x * ndtr(x) + DENSITY_AT_ZERO * np.exp(-0.5 * x * x))
        return np.asarray(alone + SPACING * np.einsum("it,it->i", ndtr(NODES) - self._best_site, self._home))

    def log_stays(self) -> Matrix:
        """The log probability of staying at home, as person x node of `taste_nodes`."""
        tails = np.stack([self._best_site, 1.0 - self._best_site], axis=1, dtype=np.float32)
        nodes = NODES.astype(np.float32).reshape(-1, WIDTH)
        offsets = taste_nodes(self.variance)[0]
        going = _trip_probabilities(tails.reshape(-1, 2, *nodes.shape), nodes, self._leads, offsets)
        _log_complements(going.reshape(-1))
        return going

    def participation(self, occasions: Vector) -> Vector:
        """The probability of at least one trip in a season, over which h stays the same."""
        return np.asarray(-np.expm1(occasions[:, None] * self.log_stays()) @ taste_nodes(self.variance)[1])

    def own_slopes(self) -> Matrix:
        """The derivative of each site's probability in its own utility, as person x site."""
        return (
            hazard_integrals(self._gaps, self._best_site * self._home * NODES)
            + self._gaps * self.probabilities()
        )

    def total_slopes(self) -> Matrix:
        """The derivative of the probability of any trip in each site's utility, as person x site."""
        sd = math.sqrt(1.0 + self.variance)
        density = DENSITY_AT_ZERO / sd * np.exp(-0.5 * ((NODES - self._leads[:, None]) / sd) ** 2)
        return hazard_integrals(self._gaps, self._best_site * density)


@fast_kernel
def _home_cdf(leads: Vector, sd: float) -> Matrix:
    result = np.empty((leads.size, NODES.size))
    for i in range(leads.size):
        for node in range(result.shape[1]):
            result[i, node] = loop_cdf((NODES[node] - leads[i]) / sd)
    return result


@kernel
def _trip_probabilities(tails: Blocks, nodes: Blocks, leads: Vector, offsets: Vector) -> Matrix:
    """The probability of a trip, as person x offset of h. `tails` holds F and 1 - F, and the one whose
    integrand fits the grid is used."""
    result = np.empty((leads.size, offsets.size))
    for i in range(leads.size):
        for m in range(offsets.size):
            home = min(max(leads[i] + offsets[m], -30.0), 30.0)
            is_high = int(home > 0.8)
            x, y = load(nodes, 0) - home, load(nodes, 1) - home
            integrand = load(tails, (i, is_high, 0)) * exp(-0.5 * x * x)
            integrand += load(tails, (i, is_high, 1)) * exp(-0.5 * y * y)
            integral = SPACING * DENSITY_AT_ZERO * total(integrand)
            result[i, m] = min(integral if is_high else 1.0 - integral, 1.0 - 1e-15)
    return result


@kernel
def _log_complements(chances: Vector) -> None:
    """Replace each p by log(1 - p). Scaling by how 1 - p was rounded keeps a small p's accuracy."""
    for n in range(chances.size):
        rest = 1.0 - chances[n]
        chances[n] = -chances[n] if rest == 1.0 else loop_log(rest) * chances[n] / (1.0 - rest)
