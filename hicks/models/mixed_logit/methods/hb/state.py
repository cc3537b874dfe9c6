"""What the kernels of `hb` pass around. Arrays are block x row x lane, and a lane is a person.

A move takes people a batch of blocks at a time, few enough that their choices stay in the processor's cache
from one step of a trajectory to the next.
"""

from typing import NamedTuple

from hicks.models.mixed_logit.model.logit import LogitKernel
from hicks.models.shared.choice.model.coefficients import Structure
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.simd.lanes import Blocks, keep_compact, load, store, zero_blocks


class Panel(NamedTuple):
    structure: Structure
    logit: LogitKernel
    spans: Indices
    covariates: Blocks
    """Row 0 is 1 for a person, and 0 in the lanes that pad the last block."""
    people: int
    batch: int
    """Blocks in a batch."""


class Latents(NamedTuple):
    """People's normals, with the log-likelihood and the slopes that they give."""

    normals: Blocks
    log_likelihoods: Blocks
    slopes: Blocks


class Scratch(NamedTuple):
    """Room for one batch."""

    utilities: Blocks
    gradient: Blocks
    momenta: Blocks
    normal_scores: Blocks
    element_scores: Blocks
    correlated_scores: Blocks
    energies: Blocks
    thresholds: Blocks


class Tuning(NamedTuple):
    """The proposals, which are learnt in warm-up and then frozen, and how often they have diverged."""

    roots: Blocks
    """Row i R + j: a lower factor of the covariance of a person's normals, given the population."""
    steps: Matrix
    """The state of each lane's step size."""
    shear: Blocks
    """Row p R + r: how a person's normal r falls back when element p of the draw rises, to keep fitting."""
    population_root: Matrix
    """A lower factor of the joint move's metric. The rows of elements that it leaves alone are zero."""
    population_step: Matrix
    tally: Vector
    population_tally: Vector


@kernel
def new_latents(structure: Structure, like: Blocks) -> Latents:
    """Zeros, in as many blocks as `like` has."""
    keep_compact()
    blocks = like.shape[0]
    return Latents(
        zero_blocks(blocks, structure.random.size, like),
        zero_blocks(blocks, 1, like),
        zero_blocks(blocks, 3 * structure.kinds.size, like),
    )


@kernel
def new_scratch(panel: Panel) -> Scratch:
    keep_compact()
    blocks, like = panel.batch, panel.covariates
    count, random = panel.structure.kinds.size, panel.structure.random.size
    return Scratch(
        utilities=zero_blocks(blocks, 2 * count, like),
        gradient=zero_blocks(blocks, count, like),
        momenta=zero_blocks(blocks, random, like),
        normal_scores=zero_blocks(blocks, random, like),
        element_scores=zero_blocks(blocks, panel.structure.owner.size, like),
        correlated_scores=zero_blocks(blocks, random, like),
        energies=zero_blocks(blocks, 1, like),
        thresholds=zero_blocks(blocks, 1, like),
    )


@kernel
def latents_of(latents: Latents, begin: int, end: int) -> Latents:
    """A view of these blocks."""
    keep_compact()
    return Latents(latents.normals[begin:end], latents.log_likelihoods[begin:end], latents.slopes[begin:end])


@kernel
def copy_blocks(source: Blocks, target: Blocks) -> None:
    for b in range(source.shape[0]):
        for row in range(source.shape[1]):
            store(target, (b, row), load(source, (b, row)))


@kernel
def accept_all(moved: Vector, trial: Latents, draw: Vector, latents: Latents) -> None:
    """Move the chain to this draw and these latents."""
    keep_compact()
    for p in range(draw.size):
        draw[p] = moved[p]
    copy_blocks(trial.normals, latents.normals)
    copy_blocks(trial.log_likelihoods, latents.log_likelihoods)
    copy_blocks(trial.slopes, latents.slopes)
