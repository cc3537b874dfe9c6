"""How a model is estimated."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.base import Positive, Seed, Strict

Draws = Annotated[int, Field(ge=8, le=1_000_000)]
TargetEss = Annotated[int, Field(ge=10, le=100_000)]


class Estimation(Strict):
    """Every field is optional. A method fills in those it uses and refuses the others."""

    method: Annotated[str, Field(max_length=50)] | None = None
    """The family's first method unless set."""
    seed: Seed | None = None
    """The same seed, request and data give the same draws. Chosen at random unless set."""
    chains: Annotated[int, Field(ge=1)] | None = None
    """MCMC: 4 unless set."""
    target_ess: TargetEss | None = None
    """MCMC: run until R-hat < 1.01 and every bulk and tail effective sample size reaches this (400)."""
    max_seconds: Positive | None = None
    """Stop with what there is after this much processor time, summed over chains (7,200)."""
    warmup: Annotated[int, Field(ge=0, le=100_000_000)] | None = None
    """MCMC: sweeps that tune the sampler and are then discarded."""
    draws: Draws | None = None
    """MCMC: keep exactly this many draws per chain, instead of running until converged."""
    thin: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """MCMC: sweeps per kept draw."""
    simulation_draws: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """`msl`: taste draws per person, from the population. Unless set, draws are placed around each person's
    own tastes, and their number is chosen for accuracy."""
    starts: Annotated[int, Field(ge=1, le=100)] | None = None
    """Likelihood methods: optimise from this many starting points and keep the best."""
    approximation: Literal["solow_joe", "mendell_elston"] | None = None
    """`macml`: how normal orthant probabilities are approximated."""
    scale_step: bool | None = None
    """`block_rate` by `gibbs`: whether to use the generalised Gibbs step."""
    intervals: Literal["robust", "model"] | None = None
    """`robust` (the default) allows for the survey's design and for people who do not obey the model. `model`
    gives the spread of the draws alone. Welfare and derived tables follow it."""


class Extension(Strict):
    """A higher target for the same chains. With no field set, the target doubles."""

    target_ess: TargetEss | None = None
    draws: Draws | None = None
    """Kept draws per chain, those already drawn included."""
    max_seconds: Positive | None = None
    """Processor time, that already spent included."""
