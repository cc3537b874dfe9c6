"""The distribution of the taste v: one normal, or a mixture of three.

The mixture's `shape` has four elements, which move the components' log weights, places and log sds away from
one mixture that is all but normal. With all six free, real bills give the posterior several modes, and a
component can collapse onto one whole number of units.

The bills show the shape of v + u far better than how the variance splits between the two. So `shape`
describes that sum, and u's variance is taken out of each component, as far as the narrowest allows. The shape
and the split are then nearly independent in the posterior, where otherwise they lie on a curved ridge that
NUTS cannot follow. The result is scaled so that the intercept and `sigma_v` remain the taste's mean and sd.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import kernel

WEIGHT, MEAN, SD = range(3)

# Rows are log weights, places and log sds, and columns are components.
_CENTRE = np.array([[-0.8, 0.0, -0.8], [-1.1, 0.0, 1.1], [0.05, 0.0, 0.05]])
_LOADINGS = np.array(
    [
        [[0.5, 0.0, -0.5], [0.08, 0.0, 0.08], [-0.3, 0.0, 0.3]],  # A longer right tail and a shorter left.
        [[-0.4, 0.0, -0.4], [0.1, 0.0, -0.1], [0.25, 0.0, 0.25]],  # Two heavier tails.
        [[0.0, 0.0, 0.0], [-0.3, 0.0, 0.3], [0.0, 0.0, 0.0]],  # Broader shoulders.
        [[0.4, 0.0, -0.4], [0.0, 0.0, 0.0], [0.05, 0.0, -0.05]],  # More weight on the left.
    ]
)
"""What each element of the shape adds to `_CENTRE`. These are the directions in which free mixtures of three
move to fit log-gamma, skew-normal, Student and beta distributions, each of which takes one or two units."""
SHAPE_SIZE = len(_LOADINGS)

MOST_REMOVED = 0.8
"""The greatest share of a component's variance that is put down to u."""

_STEP = 1e-5
_TABLE_SCORES = np.linspace(-8.0, 8.0, 321)


class Tastes(NamedTuple):
    """A mixture of normals with mean zero. Each field is by component."""

    weights: Vector
    means: Vector
    sds: Vector

    @classmethod
    def of(cls, parameters: Vector) -> "Tastes":
        """The tastes at the end of a draw: the shape, which is empty for a normal, sigma_u and sigma_v."""
        if parameters.size == 2:
            return cls(np.ones(1), np.zeros(1), np.array(parameters[-1:]))
        return cls(*mixture_of(np.array(parameters)))

    def at_scores(self, scores: Matrix) -> Matrix:
        """The tastes that have the same ranks as these standard normal scores."""
        if len(self.weights) == 1:
            return np.asarray(self.sds[0] * scores)
        tastes = np.sort((self.means + self.sds * _TABLE_SCORES[:, None]).ravel())
        gaps = (tastes[:, None] - self.means) / self.sds
        below, above = (np.maximum(ndtr(side * gaps) @ self.weights, 1e-300) for side in (1.0, -1.0))
        return np.asarray(np.interp(scores, np.where(below < above, ndtri(below), -ndtri(above)), tastes))

    def skewness_and_kurtosis(self) -> tuple[float, float]:
        """The kurtosis is the excess over the normal's."""
        means, variances = self.means, self.sds**2
        second = self.weights @ (means**2 + variances)
        third = self.weights @ (means**3 + 3.0 * means * variances)
        fourth = self.weights @ (means**4 + 6.0 * means**2 * variances + 3.0 * variances**2)
        return float(third / second**1.5), float(fourth / second**2 - 3.0)


@kernel
def mixture_of(parameters: Vector) -> Matrix:
    """The components' weights, means and sds, as rows, given the shape and then sigma_u and sigma_v."""
    shape, sigma_u, sigma_v = parameters[:-2], parameters[-2], parameters[-1]
    mixture = _standardised(shape)
    # A smooth minimum of u's share of the variance and the most that each component can spare.
    crowding = (1.0 + (sigma_v / sigma_u) ** 2) ** 4
    for sd in mixture[SD]:
        crowding += (MOST_REMOVED * sd**2) ** -4
    removed = crowding**-0.25
    scale = sigma_v / math.sqrt(1.0 - removed)
    for c in range(mixture.shape[1]):
        mixture[MEAN, c] *= scale
        mixture[SD, c] = scale * math.sqrt(mixture[SD, c] ** 2 - removed)
    return mixture


@kernel
def pull_back(parameters: Vector, by_mixture: Matrix, gradient: Vector) -> None:
    """Turn a gradient by the components' log weights, means and log sds into one by the shape and the two log
    sds, and add it to `gradient`.

    `mixture_of` is smooth and costs next to nothing, so central differences give its slopes to nine digits.
    """
    for j in range(parameters.size):
        for step in (_STEP, -_STEP):
            moved = parameters.copy()
            moved[j] = moved[j] + step if j < SHAPE_SIZE else moved[j] * math.exp(step)
            mixture = mixture_of(moved)
            for c in range(mixture.shape[1]):
                change = by_mixture[WEIGHT, c] * math.log(mixture[WEIGHT, c])
                change += by_mixture[MEAN, c] * mixture[MEAN, c] + by_mixture[SD, c] * math.log(
                    mixture[SD, c]
                )
                gradient[j] += change / (2.0 * step)


@kernel
def _standardised(shape: Vector) -> Matrix:
    """The mixture of this shape that has mean 0 and variance 1."""
    mixture, mass, mean, variance = _CENTRE.copy(), 0.0, 0.0, 0.0
    for c in range(mixture.shape[1]):
        for row in range(3):
            for j in range(shape.size):
                mixture[row, c] += shape[j] * _LOADINGS[j, row, c]
        mixture[WEIGHT, c], mixture[SD, c] = math.exp(mixture[WEIGHT, c]), math.exp(mixture[SD, c])
        mass += mixture[WEIGHT, c]
        mean += mixture[WEIGHT, c] * mixture[MEAN, c]
    for c in range(mixture.shape[1]):
        mixture[WEIGHT, c] /= mass
        mixture[MEAN, c] -= mean / mass
        variance += mixture[WEIGHT, c] * (mixture[MEAN, c] ** 2 + mixture[SD, c] ** 2)
    for c in range(mixture.shape[1]):
        mixture[MEAN, c] /= math.sqrt(variance)
        mixture[SD, c] /= math.sqrt(variance)
    return mixture
