"""Conjugate updates that land on the far side of the conditional's centre (Adler 1981).

Where latent data pin a parameter far more tightly than the observations do, a Gibbs sampler walks at random
in small steps. Reflected steps are up to twice as long, for twice the variance a sweep. `kept` is the
correlation between the old value and the new: 0 is an ordinary draw, and -1 a pure reflection.
"""

import math

from numpy.random import Generator

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import inline_kernel, kernel
from hicks.numerics.linear import cholesky, solve_lower, solve_transposed
from hicks.numerics.simd.lanes import keep_compact

_MOST_REFLECTED = 0.9
_PLAIN_SHARE = 0.06


@inline_kernel
def suited(observed: float) -> float:
    """The `kept` for a parameter of whose conditional precision the observations give this share.

    The chain's autocorrelation is then 1 - observed (1 - kept). It is not let fall below zero, since a chain
    that swings from side to side is as slow in its spread, and in every second draw.
    """
    return -min((1.0 - observed) / observed, _MOST_REFLECTED)


@inline_kernel
def _relaxed(rng: Generator, score: float, kept: float) -> float:
    """The next value of a standard normal."""
    return kept * score + math.sqrt(1.0 - kept * kept) * rng.standard_normal()


@kernel
def relaxed_change(rng: Generator, precision: Matrix, gradient: Vector, kept: float) -> Vector:
    """The change in a normal vector, whose log density has this gradient where it now stands."""
    keep_compact()
    factor, change = cholesky(precision), gradient.copy()
    solve_lower(factor, change)
    for i in range(change.size):
        change[i] += _relaxed(rng, -change[i], kept)
    solve_transposed(factor, change)
    return change


@kernel
def change_log_density(change: Vector, precision: Matrix, gradient: Vector, kept: float) -> float:
    """The log density with which `relaxed_change` makes this change, up to a constant."""
    keep_compact()
    factor, pull, density = cholesky(precision), gradient.copy(), 0.0
    solve_lower(factor, pull)
    for i in range(change.size):
        gap = (kept - 1.0) * pull[i]
        for j in range(i, change.size):
            gap += factor[j, i] * change[j]
        density += math.log(factor[i, i]) - 0.5 * gap * gap / (1.0 - kept * kept)
    return density


@kernel
def relaxed_chi(rng: Generator, value: float, degrees: float, kept: float) -> float:
    """The next value of the root of a chi-square.

    The chi-square's cube root is all but normal (Marsaglia and Tsang 2000), and Metropolis' rule corrects for
    the rest. Far out in a tail every reflection would be refused, so now and then an ordinary draw is made.
    """
    centre = 0.5 * degrees - 1.0 / 3.0
    sharpness, old = 3.0 * math.sqrt(centre), (0.5 * value * value / centre) ** (1.0 / 3.0)
    old_score = sharpness * (old - 1.0)
    new_score = _relaxed(rng, old_score, kept if rng.random() > _PLAIN_SHARE else 0.0)
    new = 1.0 + new_score / sharpness
    if new <= 0.0:
        return value
    rise = centre * (3.0 * math.log(new / old) - new * new * new + old * old * old)
    rise += 0.5 * (new_score * new_score - old_score * old_score)
    return math.sqrt(2.0 * centre * new * new * new) if rise + rng.standard_exponential() > 0.0 else value


@kernel
def relaxed_bartlett(rng: Generator, factor: Matrix, degrees: float, kept: Matrix) -> Matrix:
    """The next value of a lower triangular B, for which B'B is Wishart with the identity as its scale."""
    keep_compact()
    size, result = factor.shape[0], factor.copy()
    for i in range(size):
        result[i, i] = relaxed_chi(rng, factor[i, i], degrees - (size - 1 - i), kept[i, i])
        for j in range(i):
            result[i, j] = _relaxed(rng, factor[i, j], kept[i, j])
    return result
