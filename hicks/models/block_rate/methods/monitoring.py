"""What the chains show about how well the parameters are identified."""

import math

import numpy as np

from hicks.models.block_rate.model.separability import highest_price_elasticity
from hicks.numerics.arrays import Arrays, Vector
from schemas.families.block_rate import BlockRateSpec
from schemas.findings import Finding, caution


def empty_record() -> Arrays:
    """A chain's count, sums and sums of squares of the two quantities that `findings` reads."""
    return {"record": np.zeros((3, 2))}


def record(state: Arrays, slopes: Vector, draw: Vector) -> None:
    if slopes.size:
        room = highest_price_elasticity(slopes, draw[1]) - draw[0]
        state["record"] += np.array([room, math.log(draw[-1] / draw[-2])]) ** np.arange(3)[:, None]


def findings(states: list[Arrays], spec: BlockRateSpec) -> list[Finding]:
    counts, sums, squares = np.sum([state["record"] for state in states], axis=0)
    if counts[0] < 100:
        return []
    means = sums / counts
    room_sd, split_sd = np.sqrt(np.maximum(squares / counts - means**2, 0.0))
    found = []
    is_pressed = means[0] < 2.0 * room_sd and not spec.has_uncertain_elasticity
    if is_pressed and spec.price_elasticity is None:
        text = (
            "`price_elasticity` is pressed against the bound that separability sets, so it is partly "
            "assumed rather than found. Where bills are a small part of income that bound is about zero, and "
            "the data are then consistent with no response to price. Where they are not, the one lowest "
            "income can set the bound and pull `income_elasticity` down: check the lowest incomes for errors."
        )
        found.append(caution("at_separability_bound", text))
    elif is_pressed:
        text = (
            "`income_elasticity` is pressed against the bound that separability and the stated "
            "`price_elasticity` set, so it is partly assumed rather than found. Check the lowest incomes for "
            "errors, or leave `income` out."
        )
        found.append(caution("at_separability_bound", text))
    if split_sd > 0.35:
        text = (
            "The split of the variance between `sigma_u` and `sigma_v` is weakly identified, as the data "
            "show little of the bunching at kinks that tells them apart. It depends on the prior."
        )
        found.append(caution("weakly_identified", text))
    return found
