"""The values among which each person's utility of staying at home moves, and its likelihood's slopes."""

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.data.problem import Choices
from hicks.models.repeated_rum.model.likelihood import log_likelihoods
from hicks.models.repeated_rum.model.utilities import SiteUtilities
from hicks.numerics.arrays import Matrix, Vector

_WINDOW = 10
"""A non-visitor's h has a long tail. With fewer nodes those out in it stay put, and hold sigma_phi still."""
_SHARE_AT_RANDOM = 0.1


def lattices(
    sites: SiteUtilities,
    choices: Choices,
    home_utilities: Vector,
    guesses: Vector,
    sds: Vector,
    rng: Generator,
) -> tuple[Matrix, Matrix]:
    """For each person, a few evenly spaced values of h that include the present one, and their likelihoods.

    Each of them would have led to the same set with the same probability, so a Gibbs draw among them leaves
    the posterior unchanged. Mostly the set is centred on a guess, and a person outside it stays put. In case
    the guess is poor, it is sometimes placed at random.
    """
    spacings = rng.uniform(1.0, 1.6, len(home_utilities)) * sds
    chance = rng.random(len(home_utilities)) / _SHARE_AT_RANDOM
    places = np.floor(
        np.where(chance < 1.0, chance * _WINDOW, (home_utilities - guesses) / spacings + _WINDOW / 2)
    )
    is_inside = (places >= 0) & (places < _WINDOW)
    nodes = home_utilities[:, None] + (spacings * is_inside)[:, None] * (np.arange(_WINDOW) - places[:, None])
    return nodes, log_likelihoods(sites, choices, nodes)


def derivatives(sites: SiteUtilities, choices: Choices, home_utilities: Vector) -> tuple[Vector, Vector]:
    """The first derivative of each person's log-likelihood in h, and minus the second."""
    step = 0.2
    nodes = home_utilities[:, None] + np.array([-step, 0.0, step])
    below, here, above = log_likelihoods(sites, choices, nodes).clip(-1e300).T
    return (above - below) / (2.0 * step), np.clip(2.0 * here - below - above, 0.0, 1e3) / step**2
