"""Choices with one row for each task, and columns for each alternative."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hicks.suggest.choice_models import choice_drafts
from hicks.suggest.column_sets import ColumnSet, alongside, column_sets, members_of
from hicks.suggest.draft import FAR_FETCHED, LIKELY, SURE, Draft, in_expression, quoted
from hicks.suggest.sheet import Column, Sheet, likeliest_person
from hicks.tables.wide_names import label_key
from schemas.errors import listing

MOST_LABEL_SETS = 40


class Answer(NamedTuple):
    """What might say which of some alternatives was chosen."""

    source: Column | ColumnSet
    fit: int
    field: str = "choice"
    codes: dict[str, str] | None = None
    """Each alternative's value in the column, where that is not its label."""
    is_by_order: bool = False
    """Whether only the order of the columns ties the codes to the alternatives."""


def drafts(sheet: Sheet) -> Iterator[Draft]:
    sets = column_sets(sheet)
    shared = Counter(each.labels for each in sets)
    readings = []
    for labels in sorted(shared, key=lambda labels: -shared[labels] * len(labels))[:MOST_LABEL_SETS]:
        found = alongside(labels, sets, [])
        for answer in _answers(sheet, labels, found):
            others = [each for each in found if each is not answer.source and not _repeats(each, answer)]
            if others:
                readings.append((answer, labels, others))
    if readings:
        best = max(readings, key=lambda r: (r[0].fit, len(members_of(r[2])), not r[0].is_by_order))
        yield from _drafts(sheet, *best)


def _repeats(each: ColumnSet, answer: Answer) -> bool:
    """Whether these columns are the answer once more, as a dummy for each alternative."""
    if isinstance(answer.source, ColumnSet):
        return False
    return all(c.is_flag and c.is_constant_in(answer.source.codes) for c in each.members.values())


def _order(labels: frozenset[str], sets: list[ColumnSet]) -> list[str]:
    """The alternatives in the order in which most of the sets have them."""
    orders = Counter(tuple(each.members) for each in sets if each.labels == labels)
    return list(orders.most_common(1)[0][0]) if orders else sorted(labels)


def _answers(sheet: Sheet, labels: frozenset[str], sets: list[ColumnSet]) -> Iterator[Answer]:
    order, size = _order(labels, sets), len(labels)
    for each in sets:
        if each.labels == labels and all(column.is_whole for column in each.members.values()):
            values = np.sort(each.numbers(), axis=1)
            if (values == np.arange(1, size + 1)).all() and (size > 2 or each.means("rank")):
                yield Answer(each, SURE, "rank")
            elif (values == np.eye(1, size, size - 1)).all():
                yield Answer(each, SURE if each.means("choice") else FAR_FETCHED)
    for column in sheet.without(members_of(sets)):
        if not 2 <= column.distinct <= size + 2 or not (column.is_text or column.is_whole):
            continue
        is_named = column.means("choice") or column.means("alternative")
        names = column.variable.value_labels or {}
        by_name = {label_key(names.get(value, value)): value for value in column.labels}
        matched = {label: by_name[label_key(label)] for label in order if label_key(label) in by_name}
        if len(matched) >= 2 and _covers(column, list(matched.values())):
            are_words = not all(label.isdigit() for label in matched)
            codes = dict(zip(order, order, strict=True)) | matched
            yield Answer(column, SURE if is_named or are_words else FAR_FETCHED, codes=codes)
        elif is_named and column.is_whole:
            numbers = [re.sub(r"\D", "", label).lstrip("0") for label in order]
            is_numbered = len(set(filter(None, numbers))) == size
            numbers = numbers if is_numbered else [str(place + 1) for place in range(size)]
            if set(numbers) <= set(column.labels) and _covers(column, numbers):
                codes = dict(zip(order, numbers, strict=True))
                yield Answer(column, SURE if is_numbered else LIKELY, "choice", codes, not is_numbered)


def _covers(column: Column, values: list[str]) -> bool:
    """Whether nearly every answer is one of these."""
    return bool(column.as_labels.is_in(values).sum() >= 0.95 * column.cells.count())


def _drafts(sheet: Sheet, answer: Answer, labels: frozenset[str], sets: list[ColumnSet]) -> Iterator[Draft]:
    draft, order = Draft("mixed_logit", "The same tastes for everybody", answer.fit), _order(labels, sets)
    wide: dict[str, Any] = {"alternatives": order, "columns": {}}
    draft.set(
        f"Each row is a task: names such as `{members_of(sets)[0].name}` repeat for {listing(order, 10)}.",
        wide=wide,
        alternative=sheet.unused_name("alternative"),
    )

    def gathered(each: ColumnSet) -> str:
        name = sheet.unused_name(each.stem)
        while name in wide["columns"]:
            name += "_"
        wide["columns"][name] = each.rule(order)
        return name

    if isinstance(answer.source, ColumnSet):
        what = "rank the alternatives" if answer.field == "rank" else "mark one alternative"
        name, used = gathered(answer.source), members_of([answer.source, *sets])
        draft.set(f"In every row the columns of `{answer.source.stem}` {what}.", **{answer.field: name})
        if answer.field == "rank":
            draft.check("rank", "1 is taken to be the best. If it is the worst, turn it over in `derived`.")
    else:
        used = [answer.source, *members_of(sets)]
        _set_choice(draft, answer.source, answer)
    rest = sheet.without(used)
    person = likeliest_person(column for column in rest if column.distinct < sheet.rows)
    if person is None:
        draft.check("person", "No column looks like a person's id, so each row counts as another person's.")
    else:
        draft.set(f"`{person.name}` sorts the tasks among {person.distinct:,} people.", person=person.name)
        draft.fields["task"] = sheet.unused_name("task")
    draft.set_weight(column for column in rest if person is None or column.is_constant_in(person.codes))
    attributes, prices = [], []
    for each in sets:
        if each.means("available") and each.labels == labels:
            draft.set(f"The columns of `{each.stem}` are named like availability.", available=gathered(each))
        elif _is_attribute(each):
            attributes.append(gathered(each))
            prices += attributes[-1:] if each.means("price") else []
            if lacking := sorted(labels - each.labels):
                draft.check("wide", f"`{attributes[-1]}` has no column for {quoted(lacking)}, so is 0 there.")
    yield from choice_drafts(draft, attributes, prices, order)


def _is_attribute(each: ColumnSet) -> bool:
    columns = list(each.members.values())
    is_usable = all(column.can_explain or column.distinct == 1 for column in columns)
    is_answer = each.means("choice") or each.means("rank") or each.means("available")
    return is_usable and not is_answer and each.varies() and any(column.distinct > 1 for column in columns)


def _set_choice(draft: Draft, column: Column, answer: Answer) -> None:
    codes = answer.codes or {}
    draft.set(f"`{column.name}` says which of them was chosen.", choice=column.name)
    if any(label_key(label) != label_key(code) for label, code in codes.items()):
        draft.fields["wide"]["alternatives"] = codes
    if answer.is_by_order:
        pairs = ", ".join(f"{code} is {label}" for label, code in codes.items())
        text = f"Only the order of the columns says that in `{column.name}` {pairs}. Check your codebook."
        draft.check("wide", text)
    if strays := [value for value in column.labels if value not in codes.values()]:
        if column.is_whole:
            draft.fields["where"] = f"{in_expression(column.name)} not in [{', '.join(strays)}]"
        else:
            draft.fields |= {"missing_codes": {column.name: strays}, "missing": "drop"}
        text = (
            f"Rows where `{column.name}` is {quoted(strays)} are left out, as no alternative has that name."
        )
        draft.check("choice", text + " If it means choosing none, keep those rows and set `opt_out`.")
