"""What the kernels of both samplers read and write. Covariates are centred and scaled; errors have unit
variance."""

from typing import NamedTuple

from hicks.numerics.arrays import Arrays, Matrix, Singles, Vector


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


def state_of(arrays: Arrays) -> State:
    return State(*(arrays[name] for name in State._fields))
