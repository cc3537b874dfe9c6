"""One site's parameters given the other sites' residuals, with its own latents integrated out.

Site j is then an ordered probit on its covariates and those residuals. With sd the conditional standard
deviation of its error, a position holds

    psi = coefficients / sd,   g = (regression of its error on the others') / sd,   log gaps of cuts / sd,

and sd = (1 + g'Rg)^-1/2, row j of the correlation matrix R = sd R g. The inverse Wishart makes each g_k
normal with precision ridge_k, and ridge_j / sd^2 an independent chi-squared. Element j of g stays at zero.
"""

import math

import numpy as np

from hicks.models.count_system.methods.conditionals import is_tied
from hicks.models.count_system.methods.hierarchy import log_prior
from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.ordinal import Observed, log_likelihood, responses_at
from hicks.models.count_system.model.priors import Prior
from hicks.models.count_system.model.products import add_combination, project
from hicks.numerics.arrays import Matrix, Singles, Vector
from hicks.numerics.compile import fast_kernel, kernel


@kernel
def position_of(state: State, omega: Matrix, site: int, categories: int) -> Vector:
    sites, width = state.coefficients.shape
    position, root = np.zeros(width + sites + categories - 2), math.sqrt(omega[site, site])
    for a in range(width):
        position[a] = root * state.coefficients[site, a]
    for k in range(sites):
        position[width + k] = 0.0 if k == site else -omega[site, k] / root
    for k in range(categories - 2):
        position[width + sites + k] = math.log(root * (state.cuts[site, k + 2] - state.cuts[site, k + 1]))
    return position


@kernel
def store_position(state: State, omega: Matrix, site: int, position: Vector) -> tuple[float, Vector]:
    """Write a site's position into the state, and keep `omega` the inverse of R. Returns sd, and cuts /
    sd."""
    sites, width = state.coefficients.shape
    g, cuts, row = position[width : width + sites], _cuts_from(position[width + sites :]), np.empty(sites)
    sd = _conditional_sd(state.correlation, g, row)
    for a in range(width):
        state.coefficients[site, a] = sd * position[a]
    for k in range(2, cuts.size - 1):
        state.cuts[site, k] = sd * cuts[k]
    # omega is the inverse of R without site j, plus u u' where u is -g with 1 / sd in place j.
    old, new = np.empty(sites), np.empty(sites)
    for k in range(sites):
        state.correlation[site, k] = state.correlation[k, site] = 1.0 if k == site else sd * row[k]
        old[k], new[k] = omega[site, k] / math.sqrt(omega[site, site]), 1.0 / sd if k == site else -g[k]
    for k in range(sites):
        for m in range(sites):
            omega[k, m] += new[k] * new[m] - old[k] * old[m]
    return sd, cuts


@kernel
def _cuts_from(log_gaps: Vector) -> Vector:
    cuts = np.zeros(log_gaps.size + 3)
    cuts[0], cuts[-1] = -math.inf, math.inf
    for k in range(log_gaps.size):
        cuts[k + 2] = cuts[k + 1] + math.exp(log_gaps[k])
    return cuts


@fast_kernel
def _conditional_sd(correlation: Matrix, g: Vector, row: Vector) -> float:
    """The sd of a site's error given the other sites' errors. The product R g is written to `row`."""
    explained = 0.0
    for k in range(g.size):
        total = 0.0
        for m in range(g.size):
            total += correlation[k, m] * g[m]
        row[k] = total
        explained += total * g[k]
    return 1.0 / math.sqrt(1.0 + explained)


@kernel
def log_density(
    observed: Observed,
    prior: Prior,
    state: State,
    site: int,
    position: Vector,
    valued: bool | np.bool_,
    gradient: Vector,
    index: Singles,
) -> float:
    """The log posterior of one site's position, given the other sites' residuals: eq. 39 plus the priors.

    Its gradient is written to `gradient`, and each person's latent mean to `index`. The value itself costs a
    logarithm per person, so it is computed only if `valued`, and is meaningless otherwise.
    """
    sites, width = state.coefficients.shape
    psi, g, log_gaps = position[:width], position[width : width + sites], position[width + sites :]
    cuts, free = _cuts_from(log_gaps), log_gaps.size
    slopes, cut_slopes = np.empty(index.size, np.float32), np.zeros(cuts.size)
    index.fill(0.0)
    add_combination(observed.design[site], psi, index)
    add_combination(state.residuals, g, index)
    total = log_likelihood(responses_at(observed, site), index, cuts, slopes, cut_slopes, bool(valued))
    project(observed.design[site], slopes, gradient)
    project(state.residuals, slopes, gradient[width:])

    row, by_coefficient = np.empty(sites), np.empty(width)
    sd = _conditional_sd(state.correlation, g, row)
    total += log_prior(state, site, psi, sd, by_coefficient)
    by_log_sd, last = float(width), cuts[free + 1]
    for a in range(width):
        gradient[a] += sd * by_coefficient[a]
        by_log_sd += sd * by_coefficient[a] * psi[a]
    if is_tied(prior, free + 2):
        # covariance_scale last^2 is the chi-squared, and the inner cutpoints are uniform below the last.
        power = prior.corr_degrees - free
        total += power * math.log(last) - 0.5 * prior.covariance_scale * last * last
        cut_slopes[free + 1] += power / last - prior.covariance_scale * last
    else:
        total += free * math.log(sd) - prior.gap_rate * sd * last
        by_log_sd += free - prior.gap_rate * sd * last
        cut_slopes[free + 1] -= prior.gap_rate * sd
    for k in range(sites):
        total -= 0.5 * state.ridge[k] * g[k] * g[k]
        gradient[width + k] -= state.ridge[k] * g[k] + by_log_sd * sd * sd * row[k]
    by_gap = 0.0
    for k in range(free - 1, -1, -1):
        by_gap += cut_slopes[k + 2]
        total += log_gaps[k]
        gradient[width + sites + k] = 1.0 + by_gap * (cuts[k + 2] - cuts[k + 1])
    return float(total)
