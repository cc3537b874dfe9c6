"""Quasi-random normal draws for many people, from one set of Sobol points and a digital shift per person.

A point is a 16-bit cell of the unit interval in each dimension. Shifting is an exclusive or, which keeps the
points' even spacing, and a table turns cells into normals, so no person's draws need ever be stored.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import qmc
from scipy.stats import t as student

from hicks.numerics.arrays import Singles, Tensor

Cells = NDArray[np.uint16]

_CELLS = 2**16
_DEGREES = 7
"""Heavier tails cost accuracy on normal posteriors, and lighter ones on skewed."""


@cache
def cell_normals() -> Singles:
    """The mean of a standard normal within each of its equally likely cells."""
    densities = np.exp(-0.5 * ndtri(np.arange(_CELLS + 1) / _CELLS) ** 2) / np.sqrt(2.0 * np.pi)
    return np.asarray(-np.diff(densities) * _CELLS, dtype=np.float32)


@cache
def cell_students() -> tuple[Singles, Singles]:
    """The middle of each equally likely cell of a Student's t, and the log of its density there over the
    standard normal's at zero."""
    values = student.ppf((np.arange(_CELLS) + 0.5) / _CELLS, _DEGREES)
    log_densities = student.logpdf(values, _DEGREES) + 0.5 * np.log(2.0 * np.pi)
    return values.astype(np.float32), log_densities.astype(np.float32)


def sobol_cells(count: int, dimensions: int, rng: Generator | None = None) -> Cells:
    """The cells of the first Sobol points, as point x dimension. They are scrambled if there is a
    generator to do it with."""
    if dimensions == 0:
        return np.zeros((count, 0), dtype=np.uint16)
    engine = qmc.Sobol(dimensions, scramble=rng is not None, seed=rng)
    return np.asarray(engine.random_base2((count - 1).bit_length())[:count] * _CELLS, dtype=np.uint16)


def digital_shifts(rng: Generator, people: int, dimensions: int) -> Cells:
    return rng.integers(_CELLS, size=(people, dimensions), dtype=np.uint16)


_unscrambled = lru_cache(maxsize=16)(sobol_cells)


def shifted_cells(rng: Generator, people: int, count: int, dimensions: int) -> Cells:
    """Quasi-random cells, as person x draw x dimension. People are independent of each other."""
    return _unscrambled(count, dimensions) ^ digital_shifts(rng, people, dimensions)[:, None, :]


def shifted_normals(rng: Generator, people: int, count: int, dimensions: int) -> Tensor:
    """The standard normals of `shifted_cells`."""
    return np.asarray(cell_normals()[shifted_cells(rng, people, count, dimensions)], dtype=np.float64)
