"""Expected demand in closed form (Herriges et al. 2008, section 6, with the errors integrated out)."""

from typing import NamedTuple

import numpy as np

from hicks.numerics.arrays import Matrix, Vector
from hicks.numerics.compile import fast_kernel
from hicks.numerics.simd.loop_math import (
    loop_cdf_and_pdf,
)

CERTAIN = 30.0
"""How many standard deviations from a cutpoint leave no doubt of the side."""


class Expected(NamedTuple):
    """Expected demand, in site x person arrays. With d_k the latent's mean less cutpoint k, and the count
    rising by h_k there:"""

    trips: Matrix
    """sum_k h_k Phi(d_k): the count above that of the lowest category."""
    area: Matrix
    """sum_k h_k (d_k Phi(d_k) + phi(d_k)): the surplus times minus the price coefficient."""
    slope: Matrix
    """sum_k h_k phi(d_k): the derivative of `trips` by the latent's mean."""


def expected(index: Matrix, cuts: Matrix, increments: Matrix, sd: Vector | None = None) -> Expected:
    """Expected trips and the area under the demand curve (eqs. 48 and 49), for latents with the means
    `index`.

    `index` is site x person. `sd` gives each site's sd, if that is not 1.
    """
    result = Expected(*np.zeros((3, *index.shape)))
    _add_steps(
        np.ascontiguousarray(index), cuts, increments, np.ones(len(index)) if sd is None else sd, result
    )
    return result


@fast_kernel
def _add_steps(index: Matrix, cuts: Matrix, increments: Matrix, sd: Vector, result: Expected) -> None:
    for j in range(len(index)):
        means, trips, area, slope = index[j], result.trips[j], result.area[j], result.slope[j]
        for k in range(1, cuts.shape[1]):
            cut, increment, scale = cuts[j, k], increments[j, k], sd[j]
            for i in range(means.size if increment > 0.0 else 0):
                d = max((means[i] - cut) / scale, -CERTAIN)
                probability, density = loop_cdf_and_pdf(d)
                trips[i] += increment * probability
                area[i] += increment * scale * (d * probability + density)
                slope[i] += increment / scale * density
