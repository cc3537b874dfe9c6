"""Puts the spec's `units` on the rows of results."""

from dataclasses import replace
from typing import Any

from numpy.random import Generator

from hicks.derived.quantities import Quantities
from hicks.numerics.arrays import Vector
from hicks.welfare.outcomes import Valuation, Valuer
from schemas.units import Units


def valuer_in(units: Units, valuer: Valuer) -> Valuer:
    """The same valuer, whose outcomes are labelled with these units."""

    def evaluate(draw: Vector, rng: Generator) -> Valuation:
        valuation = valuer.evaluate(draw, rng)
        outcomes = [
            replace(o, unit=units.label(o.unit), total_unit=o.total_unit and units.label(o.total_unit))
            for o in valuation.outcomes
        ]
        return replace(valuation, outcomes=outcomes)

    return replace(valuer, evaluate=evaluate)


def offer_in(units: Units, offer: Any) -> Any:
    """The same offer of `Quantities`, whose keys are labelled with these units."""

    def labelled(problem: Any, seed: int) -> Quantities:
        quantities: Quantities = offer(problem, seed)
        return replace(quantities, keys=(key | {"unit": units.label(key["unit"])} for key in quantities.keys))

    return labelled
