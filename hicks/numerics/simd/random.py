"""Many single-precision random numbers at once, from one draw of the caller's generator."""

import numpy as np
from numpy.random import Generator

from hicks.numerics.compile import kernel
from hicks.numerics.simd.lane_math import log, tail_distance
from hicks.numerics.simd.lanes import Blocks, if_above, load, magnitude, store


@kernel
def _fill_uniform(rng: Generator, blocks: Blocks) -> None:
    """Fill an array with uniforms between -1/2 and 1/2 that are never zero, by SplitMix64 (Steele, Lea and
    Flood 2014).

    Each number is a hash of its own position, so the loop vectorises.
    """
    flat, seed = blocks.reshape(-1), np.uint64(rng.random() * 2.0**53)
    for i in range(flat.size):
        bits = seed + np.uint64(i) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        flat[i] = np.float32(np.int32((bits >> np.uint64(32)) | np.uint64(1))) * np.float32(2.0**-32)


@kernel
def fill_normal(rng: Generator, blocks: Blocks) -> None:
    _fill_uniform(rng, blocks)
    for b in range(blocks.shape[0]):
        for row in range(blocks.shape[1]):
            signed = load(blocks, (b, row))
            distance = tail_distance(log(magnitude(signed)))
            store(blocks, (b, row), if_above(signed, 0.0, distance, 0.0 - distance))


@kernel
def fill_exponential(rng: Generator, blocks: Blocks) -> None:
    _fill_uniform(rng, blocks)
    for b in range(blocks.shape[0]):
        for row in range(blocks.shape[1]):
            store(blocks, (b, row), 0.0 - log(2.0 * magnitude(load(blocks, (b, row)))))
