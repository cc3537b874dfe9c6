"""Trips, counts or quantities with one row for each person or day, and a column for each site or good."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hicks.suggest.amount_models import Amounts, amount_drafts
from hicks.suggest.column_sets import ColumnSet, alongside, column_sets, members_of
from hicks.suggest.draft import FAR_FETCHED, LIKELY, POSSIBLE, SURE, Draft, quoted
from hicks.suggest.sheet import Column, Sheet, likeliest_person, named

MOST_PARTS, SAMPLE_ROWS = 80, 3000
MOST_SCALE_POINTS = 11
FEWEST_ZEROS = 0.1
_NOT_AMOUNTS = ("price", "distance", "available", "rank", "choice", "income", "weight", "use")


class Reading(NamedTuple):
    amounts: ColumnSet
    fit: int
    reason: str
    total: Column | None = None
    """The column that they add up to, with `rest`."""
    rest: Column | None = None
    are_trips: bool = False


def drafts(sheet: Sheet) -> Iterator[Draft]:
    sets = column_sets(sheet)
    readings = [
        *_parts_of_a_total(sheet),
        *_named_alike(sheet, sets),
        *_one_site(sheet),
        *_side_by_side(sheet),
    ]
    if readings:
        yield from _drafts(sheet, sets, max(readings, key=lambda reading: reading.fit))


def _bare(columns: list[Column]) -> ColumnSet:
    """These columns, each named by its item after whatever words they all begin with."""
    before = columns[0].name[: max(map(columns[0].name.rfind, "_.")) + 1]
    if not all(column.name.startswith(before) and column.name != before for column in columns):
        before = ""
    return ColumnSet(before, "", {column.name.removeprefix(before): column for column in columns})


def _parts_of_a_total(sheet: Sheet) -> Iterator[Reading]:
    """Columns that add up to another in every row. Least squares finds them, as those with a slope of 1."""
    complete = [c for c in sheet.columns if not c.is_categorical and len(c.known) == sheet.rows]
    amounts = [column for column in complete if column.is_amount and not column.is_like_id][:MOST_PARTS]
    rows = slice(None, None, 1 + sheet.rows // SAMPLE_ROWS)
    totals = [c for c in complete if c.known.min() > 0 and (c.distinct == 1 or c.means("budget"))]
    for total in totals[:10] if sheet.rows > 2 * len(amounts) > 4 else ():
        others = [column for column in amounts if column is not total]
        values = np.column_stack([column.numbers[rows] for column in others])
        scales = np.maximum(np.abs(values).max(axis=0), 1e-300)
        slopes = np.linalg.lstsq(values / scales, total.numbers[rows], rcond=None)[0] / scales
        parts = [column for column, slope in zip(others, slopes, strict=True) if abs(slope - 1) < 0.02]
        if len(parts) < 3 or not np.allclose(sum(part.numbers for part in parts), total.numbers, rtol=0.01):
            continue
        always = [part for part in parts if part.zeros == 0]
        rest = max(always, key=lambda part: part.known.mean(), default=None)
        goods = [part for part in parts if part is not rest]
        if any(good.zeros for good in goods):
            reason = f"In every row {quoted(part.name for part in parts)} add up to `{total.name}`."
            yield Reading(_bare(goods), SURE, reason, total, rest)


def _named_alike(sheet: Sheet, sets: list[ColumnSet]) -> Iterator[Reading]:
    """Sets of amounts, the largest first. The columns of a set may also be named by its items alone."""
    by_name = {column.name: column for column in sheet.columns}
    bare = [
        ColumnSet("", "", {label: by_name[label] for label in each.members})
        for each in sets
        if (each.means("price") or each.means("distance")) and each.labels <= by_name.keys()
    ]
    for each in sorted([*bare, *sets], key=lambda each: -len(each.members)):
        columns = list(each.members.values())
        if any(map(each.means, _NOT_AMOUNTS)) or not all(c.is_amount or c.is_flag for c in columns):
            continue
        if any(column.is_text for column in columns) or all(column.is_flag for column in columns):
            continue
        zeros, names = np.mean([column.zeros for column in columns]), quoted(c.name for c in columns)
        if each.means("trips") or (each in bare and zeros >= FEWEST_ZEROS):
            yield Reading(each, SURE, f"{names} look like trips, one column to a site.", are_trips=True)
        elif len(columns) > 2 and zeros >= FEWEST_ZEROS:
            yield Reading(each, POSSIBLE, f"{names} are amounts that are named alike and often zero.")
        elif len(columns) > 2 and all(c.is_whole and c.distinct <= MOST_SCALE_POINTS for c in columns):
            yield Reading(each, POSSIBLE, f"{names} are named alike, and hold the points of a short scale.")


def _one_site(sheet: Sheet) -> Iterator[Reading]:
    amounts = [column for column in sheet.columns if column.is_amount]
    trips = named((c for c in amounts if c.is_whole and not c.means("price") and not c.is_like_id), "trips")
    if trips and named(amounts, "price"):
        reason = f"`{trips.name}` looks like each person's trips to a single site."
        yield Reading(ColumnSet("", "", {trips.name: trips}), POSSIBLE, reason, are_trips=True)


def _side_by_side(sheet: Sheet) -> Iterator[Reading]:
    """The longest run of neighbouring columns that are skewed and often zero, as counts and spending are."""

    def is_like_count(column: Column) -> bool:
        is_other = any(map(column.means, _NOT_AMOUNTS))
        if is_other or not column.is_amount or column.zeros < FEWEST_ZEROS:
            return False
        return bool(column.known.mean() > np.median(column.known))

    runs = [list(run) for is_like, run in groupby(sheet.columns, is_like_count) if is_like]
    if len(longest := max(runs, key=len, default=[])) > 1:
        reason = f"{quoted(c.name for c in longest)} stand side by side, and are skewed and often zero."
        yield Reading(_bare(longest), POSSIBLE if len(longest) > 2 else FAR_FETCHED, reason)


def _drafts(sheet: Sheet, sets: list[ColumnSet], reading: Reading) -> Iterator[Draft]:
    amounts, labels = reading.amounts, list(reading.amounts.members)
    used = [*amounts.members.values(), *filter(None, (reading.total, reading.rest))]
    others = [each for each in alongside(amounts.labels, sets, used) if each.labels == amounts.labels]
    rest = sheet.without([*used, *members_of(others)])
    person = likeliest_person(rest)
    is_panel = person is not None and person.distinct < sheet.rows
    is_trips = reading.are_trips
    amount = sheet.unused_name(amounts.stem if len(amounts.stem) > 2 else "trips" if is_trips else "amount")
    gathered = {amount: amounts.pattern}

    def gather(*roles: str) -> list[str]:
        found = {sheet.unused_name(e.stem): e.pattern for e in others if any(map(e.means, roles))}
        gathered.update(found)
        return list(found)

    prices = gather("price")
    if len(labels) == 1:
        prices = [column.name for column in rest if column.is_amount and column.means("price")]
        rest = [column for column in rest if column.name not in prices and not column.means("distance")]
    distances = [] if prices else gather("distance")
    base = Draft("", "", max(reading.fit, LIKELY if prices else FAR_FETCHED))
    base.set(reading.reason, wide={"alternatives": labels, "columns": gathered})
    if reading.fit < SURE:
        base.check("wide", "Confirm that these columns are the outcomes, and add any that were missed.")
    base.set_weight(column for column in rest if person is None or column.is_constant_in(person.codes))
    budget = reading.total if reading.rest else None if reading.total else named(rest, "budget")
    values = amounts.numbers()
    yield from amount_drafts(
        Amounts(
            base,
            person.name if person else sheet.unused_name("person"),
            sheet.unused_name("site" if is_trips else "item"),
            amount,
            items=len(labels),
            are_whole=all(column.is_whole for column in amounts.members.values()),
            has_zeros=bool((values == 0).mean() >= FEWEST_ZEROS),
            totals=np.nansum(values, axis=1),
            traits=rest,
            prices=prices,
            distances=distances,
            occasion=sheet.unused_name("occasion") if is_panel else None,
            budget=budget.name if budget else None,
            fill_a_budget=reading.total is not None,
        )
    )
