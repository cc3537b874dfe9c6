"""What the kernels of `hb` pass around. Arrays are block x row x lane, and a lane is a person."""

from typing import NamedTuple

from hicks.models.mixed_logit.model.logit import LogitKernel, sequence_log_likelihoods
from hicks.models.shared.choice.model.coefficients import Structure, apply_chain_rule, form_utilities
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


class Latents(NamedTuple):
    """Everybody's normals, with the log-likelihood and the slopes that they give."""

    normals: Blocks
    log_likelihoods: Blocks
    slopes: Blocks


class Scratch(NamedTuple):
    trial: Latents
    utilities: Blocks
    gradient: Blocks
    momenta: Blocks
    deviations: Blocks
    steps: Blocks
    energies: Blocks
    thresholds: Blocks
    normal_scores: Blocks
    element_scores: Blocks


class Tuning(NamedTuple):
    """The proposals, which are learnt in warm-up and then frozen, and how often they have diverged."""

    roots: Blocks
    """Row i R + j: a lower factor of the covariance of a person's normals, given the population."""
    steps: Matrix
    """The state of each lane's step size."""
    shear: Blocks
    """Row p R + r: how a person's normal r falls back when element p of the draw rises, to keep fitting."""
    population_root: Matrix
    population_step: Matrix
    tally: Vector
    population_tally: Vector


@kernel
def new_scratch(structure: Structure, like: Blocks) -> Scratch:
    keep_compact()
    blocks, count, random = like.shape[0], structure.kinds.size, structure.random.size
    return Scratch(
        trial=Latents(
            zero_blocks(blocks, random, like),
            zero_blocks(blocks, 1, like),
            zero_blocks(blocks, 3 * count, like),
        ),
        utilities=zero_blocks(blocks, 2 * count, like),
        gradient=zero_blocks(blocks, count, like),
        momenta=zero_blocks(blocks, random, like),
        deviations=zero_blocks(blocks, random, like),
        steps=zero_blocks(blocks, 1, like),
        energies=zero_blocks(blocks, 1, like),
        thresholds=zero_blocks(blocks, 1, like),
        normal_scores=zero_blocks(blocks, random, like),
        element_scores=zero_blocks(blocks, structure.owner.size, like),
    )


@kernel
def evaluate(panel: Panel, draw: Vector, latents: Latents, utilities: Blocks, gradient: Blocks) -> None:
    """Bring the point's heights and slopes up to date with its normals."""
    form_utilities(panel.structure, draw, panel.covariates, latents.normals, utilities, latents.slopes)
    sequence_log_likelihoods(panel.logit, panel.spans, utilities, latents.log_likelihoods, gradient)
    apply_chain_rule(panel.structure, utilities, gradient, latents.slopes)


@kernel
def copy_blocks(source: Blocks, target: Blocks) -> None:
    for b in range(source.shape[0]):
        for row in range(source.shape[1]):
            store(target, (b, row), load(source, (b, row)))
