"""One site after another: move its parameters with its latents integrated out, then restore the latents."""

import math

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc import divergences, step_size
from hicks.models.count_system.methods.collapsed.hamiltonian import shear, trajectory
from hicks.models.count_system.methods.collapsed.reflection import place_at_ranks, reflected_ranks
from hicks.models.count_system.methods.collapsed.site_density import log_density, position_of, store_position
from hicks.models.count_system.methods.conditionals import draw_ridge
from hicks.models.count_system.methods.latents import read_latents, write_latents
from hicks.models.count_system.methods.state import State
from hicks.models.count_system.model.ordinal import Observed, Responses, add_errors, responses_at
from hicks.models.count_system.model.priors import Prior
from hicks.numerics.arrays import Matrix, Singles, Tensor, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.linear import inverse
from hicks.numerics.truncated_normal import draw_between

ACCEPTANCE = 0.8
REFRESH = 0.1
"""How often a site's latents are all drawn afresh. Reflection alone would never change their sizes."""


@kernel
def move_sites(
    rng: Generator,
    observed: Observed,
    prior: Prior,
    state: State,
    axes: Tensor,
    steps: Matrix,
    tally: Vector,
    adapting: bool,
) -> None:
    """Make a Hamiltonian move of each site in turn. `axes` holds each site's directions before `shear`."""
    sites, width, people = observed.design.shape
    omega = inverse(state.correlation)
    index, proposed_index = np.empty(people, np.float32), np.empty(people, np.float32)
    for j in range(sites):
        responses, position = responses_at(observed, j), position_of(state, omega, j, observed.categories[j])
        proposal, gradient = position.copy(), np.empty(position.size)
        # np.bool_ keeps Numba from compiling a second copy for the constant.
        log_ratio = -log_density(observed, prior, state, j, position, np.bool_(True), gradient, index)
        ranks = np.empty(0)
        if rng.random() > REFRESH and 2 * responses.listed.size < people:
            latents = read_latents(observed, j, position[:width], omega[j, j] ** -0.5, state.residuals)
            ranks = reflected_ranks(latents, index)

        directions = axes[j, : position.size, : position.size].copy()
        shear(observed, state.residuals, j, directions)
        step = step_size.current(steps, j, adapting)
        log_ratio += trajectory(
            rng, observed, prior, state, j, directions, step, proposal, gradient, proposed_index
        )
        acceptance = step_size.acceptance_of(-log_ratio)
        if adapting:
            step_size.adapt(steps, j, acceptance, ACCEPTANCE, math.inf)
        else:
            divergences.count(tally, -log_ratio)
        if rng.random() < acceptance:
            position, index, proposed_index = proposal, proposed_index, index

        sd, cuts = store_position(state, omega, j, position)
        latents = _restored_latents(rng, responses, index, cuts, ranks)
        write_latents(observed, j, position[:width], sd, latents, state.residuals)
        draw_ridge(rng, prior, observed.categories[j], j, sd * sd, state)


@kernel
def _restored_latents(
    rng: Generator, responses: Responses, index: Singles, cuts: Vector, ranks: Vector
) -> Singles:
    """A site's latents after its move. Those of the lowest category are put at their `ranks`, if any are
    given, and all others are drawn afresh."""
    below, above, listed = responses
    latents = index.copy()
    if ranks.size == 0:
        add_errors(rng, responses, latents, cuts)
        return latents
    place_at_ranks(ranks, index, latents)
    for i in listed:
        latents[i] = index[i] + draw_between(rng, cuts[below[i]] - index[i], cuts[above[i]] - index[i])
    return latents
