"""Elasticities and willingness to pay in columns that others are derived from.

A family's formulas move one coefficient's column and hold the rest. Where that is not what the column does,
its rows come instead from two small scenarios, one on either side, which derive everything again.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.engine.estimation import Model
from hicks.inference.work import stream
from hicks.numerics.arrays import Vector
from hicks.numerics.weighted import weighted_quantiles
from hicks.tables.offers import opt_out_rows
from hicks.welfare import lineage
from hicks.welfare.counterfactual import apply_scenario
from hicks.welfare.money import paid_column
from hicks.welfare.outcomes import Outcome, Valuer
from schemas.errors import InputError, listing
from schemas.findings import serious
from schemas.limits import limits
from schemas.results import Row
from schemas.scenarios import ColumnChange, Scenario, WelfareRequest

STEP = 0.01
"""Relative to the column, or for willingness to pay to its sd. Some families predict in single precision."""
_QUANTILES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}
_NO_MARGIN = (
    "Money is not linear in this model, so a dummy or a constant has no one price. Value it with a scenario."
)

Sides = list[dict[tuple[str, bool], Outcome]]
"""The outcomes of the step up and of the step down, by measure and by whether they are by item."""
Source = tuple[str, str | None]
"""A column, and the one item at which it moves, if any."""


def followed(model: Model, table: str, quantities: Quantities) -> Quantities:
    """A family's `wtp` or `elasticities`, with the rows that must follow derived columns replaced."""
    keys = list(islice(quantities.keys, limits().max_result_rows + 1))
    quantities, spec = replace(quantities, keys=keys), model.request.model
    if table == "wtp" and model.no_money:
        return replace(
            quantities, at=lambda *_: np.full(len(keys), np.nan), undefined=lambda key: model.no_money
        )
    model = _without_opt_out(model) if table == "wtp" else model
    is_paid = table == "wtp" and paid_column(spec, model.tables) is not None
    names = [key["attribute" if table == "wtp" else "variable"] for key in keys]
    # A family with no items names its variables by their fields in the spec.
    columns = {
        name: name if spec.layout().item else spec.layout().column_of(name) for name in dict.fromkeys(names)
    }
    sources: list[Source] = [
        (name, key.get("with_respect_to")) for name, key in zip(names, keys, strict=True)
    ]
    pairs: dict[Source, tuple[list[Valuer], float]] = {}
    held: list[str] = []
    for name, column in columns.items():
        place = lineage.place_of(model.tables, column) if column else None
        if place is None or not (
            is_paid or name in quantities.incomplete or lineage.followers(spec, model.tables, place)
        ):
            continue
        try:
            if lineage.has_steps(spec, model.tables, place) or name in quantities.of_some:
                raise InputError("It has no derivative.")
            size = STEP * float(np.nanstd(model.tables[place.role].numbers(place.column, allow_missing=True)))
            own = dict.fromkeys(source for source in sources if source[0] == name)
            pairs |= {source: (_valuers(model, table, place.column, source[1], size), size) for source in own}
        except InputError:
            held.append(f"`{name}`")
    text = (
        f"The rows of {listing(held)} hold fixed what is derived from it, which jumps or is undefined as it "
        "moves, or enters other alternatives. A welfare scenario moves them together."
    )
    quantities = replace(
        quantities, findings=quantities.findings + ([serious("held_fixed", text)] if held else [])
    )
    if not pairs and not is_paid:
        return quantities

    @lru_cache(2)
    def sides(draw: bytes) -> dict[Source, Sides]:
        def outcomes(valuer: Valuer) -> dict[tuple[str, bool], Outcome]:
            found = valuer.evaluate(np.frombuffer(draw).copy(), stream(model.seed, 2)).outcomes
            return {(outcome.measure, outcome.items is not None): outcome for outcome in found}

        return {source: [*map(outcomes, valuers)] for source, (valuers, _) in pairs.items()}

    def at(draw: Vector, weights: Vector) -> Vector:
        values, found = quantities.at(draw, weights) * (np.nan if is_paid else 1.0), sides(draw.tobytes())
        for row, (key, source) in enumerate(zip(keys, sources, strict=True)):
            if source in found and table == "wtp":
                values[row] = _value(found[source], key, weights) / pairs[source][1]
            elif source in found:
                values[row] = _elasticity(found[source], key["item"], weights)
        return values

    def undefined(key: Row) -> str | None:
        return _NO_MARGIN if is_paid and (key["attribute"], None) not in pairs else quantities.undefined(key)

    return replace(
        quantities, at=at, cost=max(quantities.cost, 1e7) * (1 + 2 * len(pairs)), undefined=undefined
    )


def _without_opt_out(model: Model) -> Model:
    """The model among the offers alone, so that a step in an attribute reaches whatever is chosen."""
    is_out = opt_out_rows(model.tables["data"], model.request.model.layout())
    if not is_out.any():
        return model
    tables = model.tables | {"data": model.tables["data"].filter(~is_out)}
    problem = model.family.transfer(model.problem, tables)
    return (
        replace(model, tables=tables, problem=problem)
        if len(problem.people) == len(model.problem.people)
        else model
    )


def _valuers(model: Model, table: str, column: str, item: str | None, size: float) -> list[Valuer]:
    layout, valuers = model.request.model.layout(), []
    alternatives = None if item is None or layout.item is None else [item]
    for sign in (1.0, -1.0):
        step = {"add": sign * size} if table == "wtp" else {"multiply": 1.0 + sign * STEP}
        change = ColumnChange.model_validate({"column": column, "alternatives": alternatives, **step})
        scenario = Scenario(name="step", changes=[change])
        counterfactual = apply_scenario(model.request.model, model.tables, scenario, "")
        valuers.append(
            model.family.valuer(model.problem, counterfactual, WelfareRequest(scenarios=[scenario]))
        )
    return valuers


def _totals(sides: Sides, measures: Sequence[str], item: str | None, weights: Vector) -> Vector:
    """The weighted average of the first of these measures that there is, on each side."""
    outcomes = [
        next(side[m, item is not None] for m in measures if (m, item is not None) in side) for side in sides
    ]
    weights = weights if outcomes[0].factors is None else weights * outcomes[0].factors
    counted, totals = weights > 0, []
    for outcome in outcomes:
        place = 0 if outcome.items is None or item is None else outcome.items.index(item)
        values = outcome.values.reshape(len(weights), -1)[counted, place]
        parts = np.ones(len(values)) if outcome.per is None else outcome.per[counted, place]
        totals.append(weights[counted] @ values / (weights[counted] @ parts))
    return np.array(totals)


def _elasticity(sides: Sides, item: str | None, weights: Vector) -> float:
    up, down = _totals(sides, ("quantity", "share"), item, weights)
    return float((up - down) / (up + down) / STEP)


def _value(sides: Sides, key: Row, weights: Vector) -> float:
    """The CV of one step, as the row's statistic and per trip where its unit is."""
    if key["statistic"] in _QUANTILES:
        up, down = (side["cv_median", False] for side in sides)
        assert up.node_weights is not None
        values, shares = 0.5 * (up.values - down.values).ravel(), (weights[:, None] * up.node_weights).ravel()
        return float(
            weighted_quantiles(values, shares, [_QUANTILES[key["statistic"]]])[0] + 0.0 * values.sum()
        )
    gain = 0.5 * np.subtract(*_totals(sides, ("cv", "cv_by_class"), key["item"], weights))
    return float(
        gain
        / (_totals(sides, ("quantity",), key["item"], weights).mean() if "per trip" in key["unit"] else 1.0)
    )


def following(model: Model, table: str, offer: Callable[..., Quantities]) -> Callable[..., Quantities]:
    return lambda problem, seed: followed(model, table, offer(problem, seed))
