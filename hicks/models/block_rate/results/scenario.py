"""The households under a scenario: changed columns first, then the changes to tariffs in order."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.models.block_rate.data.households import Households
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.data.tariffs import LARGEST, enforce_memory, refuse_faulty
from hicks.models.block_rate.model.schedules import Schedules, in_block
from hicks.models.block_rate.results.revenue import Goal
from hicks.numerics.arrays import Mask, Vector
from hicks.welfare.counterfactual import Counterfactual
from schemas.errors import InputError
from schemas.findings import Finding, note
from schemas.tariffs import TariffChange


@dataclass(frozen=True)
class Reform:
    households: Households
    """In the order of the problem's bills."""
    balancing: Mask
    """Whose unit prices are scaled so that revenue meets the `goal`."""
    goal: Goal | None
    follows_use: bool
    """Whether any household's new tariff depends on its recorded use."""
    findings: list[Finding]


def read_reform(
    problem: BlockRateProblem, counterfactual: Counterfactual, population: float | None
) -> Reform:
    """Apply a scenario to the households, refusing any tariff that is not an increasing block rate."""
    data, quantity = counterfactual.tables["data"], problem.quantity[problem.people.of_row]
    households = Households.read(problem.spec, counterfactual.tables, problem.design, problem.ample_income)
    goal = None
    schedules, balancing, follows_use, findings = households.schedules, np.zeros(len(data), bool), False, []
    for selection in counterfactual.special:
        change, rows = selection.change, selection.rows
        assert isinstance(change, TariffChange)
        if change.tariff is not None:
            stated = Schedules.of([change.tariff])
            refuse_faulty(stated, None, f"{selection.pointer}/tariff")
            enforce_memory(len(data), len(change.tariff.prices), f"{selection.pointer}/tariff")
            personal = stated.for_bills(households.scales, households.charges)
            schedules, balancing = schedules.replaced(rows, personal), balancing & ~rows
        if change.marginal_price is not None:
            if not problem.is_observed:
                raise InputError(
                    f"`marginal_price` needs `{problem.spec.quantity}` in every row of these "
                    "data. Add it, or name a `tariff` instead.",
                    f"{selection.pointer}/marginal_price",
                )
            unpriced = (
                rows & (quantity > 0) & (schedules.paid_block_of(quantity) != schedules.block_of(quantity))
            )
            if unpriced.any():
                text = (
                    f"Use ends in a free block in {data.describe_rows(unpriced)}. Those households are "
                    "charged their first positive price instead, as free use would be unlimited."
                )
                findings.append(note("free_block", text))
            uniform = _at_marginal_price(schedules, quantity, change.marginal_price == "with_rebate")
            schedules, follows_use = schedules.replaced(rows, uniform), True
        schedules = _adjusted(schedules, change, rows, selection.pointer)
        if (wanted := _goal(change, population)) is not None:
            if goal not in (None, wanted):
                raise InputError(
                    "An earlier change sets another goal for revenue, and one factor on prices cannot meet "
                    "both. Give them the same goal, or put each in a scenario of its own.",
                    selection.pointer,
                )
            goal, balancing = wanted, balancing | rows
    households = replace(households, schedules=schedules)
    households.refuse_penniless(data, problem.spec.income)
    goal = goal if balancing.any() else None
    return Reform(households.take(problem.rows), balancing[problem.rows], goal, follows_use, findings)


def _goal(change: TariffChange, population: float | None) -> Goal | None:
    if change.revenue_target is not None:
        return Goal(0.0, change.revenue_target / (population or 1.0))
    if change.multiply_revenue is not None:
        return Goal(change.multiply_revenue, 0.0)
    return Goal(1.0, 0.0) if change.revenue_neutral else None


def _at_marginal_price(schedules: Schedules, quantity: Vector, rebate: bool) -> Schedules:
    """Uniform tariffs at the price of the block in which each recorded use ends.

    With the rebate, the budget line is that of the recorded block, extended (the paper's section 5.3).
    """
    block = schedules.paid_block_of(quantity)
    fixed = schedules.fixed - np.where(rebate & (quantity > 0), in_block(schedules.discounts, block), 0.0)
    return Schedules(fixed, in_block(schedules.prices, block)[:, None], np.full((len(block), 1), np.inf))


def _adjusted(schedules: Schedules, change: TariffChange, rows: Mask, pointer: str) -> Schedules:
    factor, surcharge, added = change.multiply_prices or 1.0, change.add_price or 0.0, change.add_fixed or 0.0
    if max(factor, 1.0 / factor, abs(surcharge), abs(added), abs(change.set_fixed or 0.0)) > LARGEST:
        raise InputError("The change is too large to compute with. Check its units.", pointer)
    fixed = schedules.fixed if change.set_fixed is None else change.set_fixed
    prices = schedules.scaled(rows, factor).prices + np.where(rows, surcharge, 0.0)[:, None]
    adjusted = Schedules(np.where(rows, fixed + added, schedules.fixed), prices, schedules.ends)
    if factor != 1.0 or surcharge:
        refuse_faulty(adjusted, None, pointer)
    return adjusted
