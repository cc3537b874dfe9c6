"""Finding a wide file's columns by name: `price_1`, `price.beach`, `TRAIN_TT`, `TidePrice`."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from hicks.tables.names import folded
from hicks.tables.table import natural_order
from schemas.errors import InputError, listing

JOINTS = ("_", ".", "", " ", "-", ":", "__")

Pattern = tuple[str, str]
"""What stands before and after the alternative in a column's name."""


def patterns_for(name: str) -> list[Pattern]:
    return [pattern for joint in JOINTS for pattern in ((name + joint, ""), ("", joint + name))]


def label_key(label: str) -> str:
    """The form in which labels are compared, so that `price_01` belongs to alternative 1 and `price_beach`
    to Beach."""
    return re.sub(r"^0+(?=[0-9]+$)", "", folded(label))


def fitting(pattern: Pattern, columns: Iterable[str]) -> dict[str, str]:
    """The columns whose names fit the pattern, by the part of the name that stands for the alternative."""
    before, after = (part.lower() for part in pattern)
    return {
        column[len(before) : len(column) - len(after)]: column
        for column in columns
        if len(column) > len(before) + len(after)
        and column[: len(before)].lower() == before
        and column[len(column) - len(after) :].lower() == after
    }


def gather(patterns: Iterable[Pattern], columns: Collection[str], labels: Iterable[str]) -> dict[str, str]:
    """The column of each alternative that has one."""
    exact: dict[str, set[str]] = defaultdict(set)
    alike: dict[str, set[str]] = defaultdict(set)
    for pattern in patterns:
        for column in columns:
            for part in fitting(pattern, [column]):
                exact[part].add(column)
                alike[label_key(part)].add(column)
    found = {}
    for label in labels:
        candidates = sorted(exact[label] or alike[label_key(label)])
        if len(candidates) > 1:
            raise InputError(
                f"{listing([f'`{column}`' for column in candidates])} all fit the alternative `{label}`. Say "
                'which is meant with a pattern in `columns`, such as "price": "price_{}".',
                "/model/wide",
            )
        if candidates:
            found[label] = candidates[0]
    return found


def infer_alternatives(patterns: Mapping[str, list[Pattern]], columns: Collection[str]) -> list[str]:
    """The alternatives that the names of the columns agree on. `patterns` are by the column to be made."""
    found: dict[str, dict[str, str]] = {}
    taken: set[str] = set()
    # Longer names choose first, so that `cost_fuel_car` is not the `cost` of "fuel_car".
    for name in sorted(patterns, key=len, reverse=True):
        free = [column for column in columns if column not in taken]
        options = [_at_word_breaks(pattern, free, len(patterns[name]) > 1) for pattern in patterns[name]]
        if len(best := max(options, key=len)) > 1:
            found[name] = best
            taken.update(best.values())
    if len({frozenset(map(label_key, parts)) for parts in found.values()}) > 1:
        sets = "; ".join(f"`{name}` has {listing(list(parts), 8)}" for name, parts in list(found.items())[:6])
        raise InputError(
            f"The column names do not agree on the alternatives: {sets}. List them in `alternatives`.",
            "/model/wide",
        )
    return sorted(next(iter(found.values()), {}), key=natural_order)


def _at_word_breaks(pattern: Pattern, columns: Iterable[str], guessed: bool) -> dict[str, str]:
    """The columns that fit a pattern.

    A guessed pattern must end where a word does: `cl1` is the `cl` of 1, but `class` is not of "ass".
    """
    found = fitting(pattern, columns)
    if not guessed:
        return found
    cut = len(pattern[0]) or -len(pattern[1])
    return {
        part: column
        for part, column in found.items()
        if (part[0] if pattern[0] else part[-1]).isalnum() and _is_break(column[cut - 1], column[cut])
    }


def _is_break(left: str, right: str) -> bool:
    same_kind = left.isalnum() and right.isalnum() and left.isdigit() == right.isdigit()
    return not same_kind or (left.islower() and right.isupper())
