"""What the kernels of both samplers read and write. Covariates are centred and scaled; errors have unit
variance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hicks.models.count_system.ordinal import Responses
from hicks.numerics.arrays import Arrays, Indices, Matrix, Singles, Vector
from hicks.numerics.compile import kernel


class Observed(NamedTuple):
    design: Singles
    """Site x covariate x person: the constant, then the covariates x, then z."""
    below: NDArray[np.uint8]
    above: NDArray[np.uint8]
    listed: Indices
    """Each site's `Responses.listed`, end to end."""
    starts: Indices
    categories: Indices
    """How many each site has."""


class State(NamedTuple):
    coefficients: Matrix
    """Site x covariate."""
    cuts: Matrix
    """Site x cutpoint: minus infinity, zero, the free ones, then infinity."""
    correlation: Matrix
    ridge: Vector
    """The a for which correlation[j, k] / sqrt(a[j] a[k]) is inverse Wishart with identity scale a priori."""
    residuals: Singles
    """Site x person: the latents less their means."""
    centres: Matrix
    """Site x covariate: the mean of `coefficients` in the hierarchy."""
    precision: Matrix
    """Their precision there, which has one block each for the constant, x and z."""
    site_effects: Vector
    """alpha0."""
    variances: Matrix
    """The inverse of `precision`."""


@kernel
def responses_at(observed: Observed, site: int) -> Responses:
    listed = observed.listed[observed.starts[site] : observed.starts[site + 1]]
    return Responses(observed.below[site], observed.above[site], listed)


def state_of(arrays: Arrays) -> State:
    return State(*(arrays[name] for name in State._fields))
