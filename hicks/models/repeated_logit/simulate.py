"""Data from behaviour: on every occasion each person draws nested errors and takes the best alternative."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from hicks.inference.work import stream
from hicks.models.contract import Simulation
from hicks.models.shared.trips.lakes import Lakes
from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector

Nesting = Sequence[tuple[Sequence[int], float]]
"""Each nest's sites and lambda."""


def nested_errors(shape: tuple[int, ...], nests: Nesting, rng: Generator) -> Tensor:
    """Gumbel errors whose last axis is the alternatives, correlated within nests.

    A nest's errors are lambda times the sum of their own Gumbel and the log of a shared positive stable
    variable (Cardell 1997), which is drawn by the method of Kanter (1975).
    """
    errors = rng.gumbel(size=shape)
    for sites, scale in nests:
        if scale < 1.0:
            angle, wait = rng.uniform(0.0, np.pi, (*shape[:-1], 1)), rng.exponential(size=(*shape[:-1], 1))
            shared = scale * np.log(np.sin(scale * angle)) - np.log(np.sin(angle))
            shared += (1.0 - scale) * np.log(np.sin((1.0 - scale) * angle) / wait)
            errors[..., sites] = scale * errors[..., sites] + shared
    return errors


def choose(going: Matrix, home: Vector, nests: Nesting, occasions: int, rng: Generator) -> Indices:
    """Each person's trips to each site, from the mean utilities of the sites and of home."""
    means = np.column_stack([going, home])
    counts, everyone = np.zeros(means.shape, dtype=np.int64), np.arange(len(means))
    for _ in range(occasions):
        counts[everyone, (means + nested_errors(means.shape, nests, rng)).argmax(axis=1)] += 1
    return counts[:, :-1]


def example() -> Simulation:
    """A year of weekly decisions by 300 households about eight lakes."""
    rng = stream(18)
    lakes = Lakes.draw(rng)
    alpha = -2.2 + 0.25 * lakes.clarity + 0.1 * rng.standard_normal(len(lakes.names))
    nests = [(range(len(alpha)), 0.6)]
    trips = choose(alpha - 0.035 * lakes.cost, 0.015 * lakes.age - 0.6 * lakes.boat, nests, 52, rng)
    truth = {"beta[cost]": -0.035, "gamma[age]": 0.015, "gamma[owns_boat]": -0.6, "lambda[sites]": 0.6}
    truth |= {f"alpha[{lake}]": x for lake, x in zip(lakes.names, alpha.tolist(), strict=True)}
    return lakes.simulation("repeated_logit", trips, truth | {"alpha0[clarity]": 0.25})
