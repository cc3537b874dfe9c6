"""The one rule by which every Hamiltonian move counts its divergences, and reports them."""

import numpy as np

from hicks.numerics.arrays import Arrays, Vector
from hicks.numerics.compile import inline_kernel
from schemas.findings import Finding, Severity

DIVERGENCE = 1000.0
"""An error in the energy this large means that the integrator has left the trajectory. It is Stan's limit."""

MOVES, DIVERGED = range(2)
"""The elements of a tally, which counts trajectories after warm-up."""


def empty_tally() -> Vector:
    return np.zeros(2)


@inline_kernel
def count(tally: Vector, energy_error: float) -> None:
    """Count one trajectory. It diverged if its error is vast or not a number."""
    tally[MOVES] += 1.0
    tally[DIVERGED] += not energy_error < DIVERGENCE


def findings(states: list[Arrays], name: str, what: str = "Hamiltonian trajectories") -> list[Finding]:
    """What the chains' tallies of this name say."""
    moves, diverged = np.sum([state[name] for state in states], axis=0).tolist()
    if not diverged:
        return []
    share = diverged / moves
    severity: Severity = "note" if share < 0.01 else "caution" if share < 0.1 else "serious"
    meaning = (
        "which is too few to matter."
        if severity == "note"
        else "so the chains may have missed part of the posterior. Check the data for outliers, and rerun "
        "with a longer `warmup` or tighter priors."
    )
    message = f"{diverged:,.0f} of {moves:,.0f} {what} diverged, {meaning}"
    return [Finding(code="divergences", severity=severity, message=message)]
