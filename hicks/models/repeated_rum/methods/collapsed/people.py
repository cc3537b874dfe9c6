"""The move of each person's utility of staying at home, given the population's parameters."""

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.data.problem import Choices
from hicks.models.repeated_rum.model.home_utilities import Belief, pick
from hicks.models.repeated_rum.model.likelihood import log_likelihoods
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Vector

_WINDOW = 6
_SHARE_AT_RANDOM = 0.1


def move_people(
    belief: Belief, home_utilities: Vector, guesses: Vector, curvatures: Vector, rng: Generator
) -> Vector:
    """Move each person's h by a Gibbs draw among a few evenly spaced values, one of which is the present
    one.

    Each of them would have led to the same set with the same probability, so the posterior is unchanged.
    Mostly the set is centred on a guess, and a person outside it stays put. In case the guess is poor, it is
    sometimes placed at random.
    """
    spacings = rng.uniform(1.0, 1.6, len(home_utilities)) / np.sqrt(curvatures + 1.0 / belief.variance)
    chance = rng.random(len(home_utilities)) / _SHARE_AT_RANDOM
    places = np.floor(
        np.where(chance < 1.0, chance * _WINDOW, (home_utilities - guesses) / spacings + _WINDOW / 2)
    )
    nodes = home_utilities[:, None] + spacings[:, None] * (
        np.arange(_WINDOW) - places.clip(0, _WINDOW)[:, None]
    )
    log_densities = belief.log_densities(nodes)
    picked = pick(nodes, np.exp(log_densities - log_densities.max(axis=1, keepdims=True).clip(-1e300)), rng)
    return np.where((places >= 0) & (places < _WINDOW), picked, home_utilities)


def derivatives(sites: SiteUtilities, choices: Choices, home_utilities: Vector) -> tuple[Vector, Vector]:
    """The first derivative of each person's log-likelihood in h, and minus the second."""
    step = 0.2
    nodes = home_utilities[:, None] + np.array([-step, 0.0, step])
    below, here, above = log_likelihoods(sites, choices, nodes).clip(-1e300).T
    return (above - below) / (2.0 * step), np.clip(2.0 * here - below - above, 0.0, 1e3) / step**2
