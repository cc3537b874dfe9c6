"""Each person's likelihood, with their taste for trips integrated out."""

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.model.home_utilities import Belief
from hicks.models.repeated_rum.model.on_site import Going
from hicks.models.shared.trips.on_site import log_selection
from hicks.numerics.arrays import Matrix, Vector


def pointwise(problem: TripProblem, draws: Matrix, rng: Generator, is_rough: bool = False) -> Matrix:
    """Each person's log-likelihood, as draw x person.

    A rough one takes every other node of the mean draw, and carries them along with each person's mean
    utilities.
    """

    def logs(belief: Belief, nodes: Matrix | None = None) -> Vector:
        usual = belief.quadrature(nodes).log_likelihoods
        if not problem.spec.on_site:
            return usual
        going = Going.of(belief.sites, belief.means, belief.variance)
        return usual + log_selection(problem, problem.choices.stays, going.logs)

    beliefs = (Belief.at(problem, draw) for draw in draws)
    if not is_rough:
        return np.array([logs(belief) for belief in beliefs])
    centre = Belief.at(problem, draws.mean(axis=0))
    nodes, goes = centre.nodes()[:, ::2], problem.trips.any(axis=1)

    def anchors(belief: Belief) -> Matrix:
        return np.where(goes, belief.sites.top, belief.means)[:, None]

    return np.array([logs(b, nodes + anchors(b) - anchors(centre)) for b in beliefs])
