"""Finding the row of column names among the first rows of a text file or a sheet."""

import re
from dataclasses import dataclass, field

from hicks.tables.files.columns import MISSING_WORDS
from hicks.tables.files.raw import labelled
from hicks.tables.files.two_rows import PLACEHOLDERS, joined, padded, spans
from schemas.datasets import ReadOptions, Variable
from schemas.errors import InputError, counted
from schemas.findings import Finding, caution, note

SAMPLE_ROWS = 200
NUMBER = re.compile(r"[-+(\u2212]?\s?[$€£¥]?\s?[-+]?[.,]?[0-9][0-9.,'\s]*([eE][-+]?[0-9]+)?\s?[%$€£)]?")


@dataclass(frozen=True)
class Header:
    names: list[str]
    first_data_row: int
    """Counting from 0."""
    notes: list[Finding]
    variables: dict[str, Variable] = field(default_factory=dict)
    """With the question or the unit that stands under each name."""


def find_header(rows: list[list[str]], options: ReadOptions) -> Header:
    """The column names, the row at which the data start, and notes on what was skipped."""
    rows = [[cell.strip() for cell in row] for row in rows]
    if not any(map(any, rows)):
        raise InputError("The table is empty. It needs a row of names and at least one of values.")
    if options.header == 0:
        return Header([""] * max(map(len, rows)), 0, [])
    numeric, used = _kinds_of_columns(rows)
    import_ids = _import_ids(rows)
    if options.header is not None:
        place = options.header - 1
    elif import_ids is not None:
        place = max(import_ids - 2, 0)
    else:
        place = _guess(rows, numeric, used)
        if place and options.skip is None and _completes_names(rows[place - 1], rows[place], used):
            place -= 1
    if place >= len(rows):
        raise InputError(f"`header` is {place + 1}, but the table ends before that. Count from 1.")
    notes = []
    if any(map(any, rows[:place])):
        notes.append(
            note(
                "rows_left_out",
                f"Took the names from row {place + 1} and left out the rows above it; see `header`.",
            )
        )
    elif options.header is None and all(NUMBER.fullmatch(cell) for cell in rows[place] if cell):
        notes.append(
            caution(
                "numeric_header",
                "Took the names from the first row, though they are numbers. If not, set `header` to 0.",
            )
        )
    names, skip = rows[place], options.skip
    if skip is not None:
        return Header(names, place + 1 + skip, notes)
    upper, lower = padded(names, rows[place + 1] if place + 2 < len(rows) else [])
    is_two_rows = import_ids is None and _is_lower_row(upper, lower, rows[place + 2 :], numeric)
    skip = max(import_ids - place, 0) if import_ids is not None else int(is_two_rows)
    while place + skip + 2 < len(rows) and _describes_columns(rows[place + skip + 1], numeric):
        skip += 1
    if is_two_rows:
        names = joined(upper, lower)
        text = f"Joined the names in rows {place + 1} and {place + 2}; see `header` and `skip`."
        notes.append(note("two_rows_of_names", text))
    if left_out := skip - is_two_rows:
        text = f"Left out {counted(left_out, 'row')} of labels or units under the names; see `skip`."
        notes.append(note("rows_left_out", text))
    described = (
        zip(names, lower, strict=False) if skip and not is_two_rows and import_ids != place + 1 else ()
    )
    variables = {
        name: labelled(re.sub("<[^<>]*>", " ", text), {}) for name, text in described if text != name
    }
    return Header(names, place + 1 + skip, notes, variables)


def _import_ids(rows: list[list[str]]) -> int | None:
    """The row of ids that Qualtrics writes under its names and its questions."""
    for place, row in enumerate(rows[1:10], 1):
        if 2 * sum(bool(re.match(r"\{\s*['\"]ImportId", cell)) for cell in row) > len(row):
            return place
    return None


def _completes_names(upper: list[str], lower: list[str], used: set[int]) -> bool:
    """Whether the lower row cannot name the columns by itself, and the one above gives what it lacks."""
    upper, lower = padded(upper, lower)
    names = [name for name in lower if name]
    fills_gaps = any(upper[i] and not lower[i] for i in used if i < len(upper))
    if PLACEHOLDERS & set(names):
        return fills_gaps
    is_title = sum(map(bool, upper)) == 1 and bool(upper[min(used)] if min(used) < len(upper) else True)
    return not is_title and bool(spans(upper, lower)) and (fills_gaps or len(set(names)) < len(names))


def _is_lower_row(upper: list[str], lower: list[str], body: list[list[str]], numeric: set[int]) -> bool:
    """Whether the row under the names holds the rest of them, rather than data or units."""
    spanned = {i for span in spans(upper, lower) for i in span}
    if any(NUMBER.fullmatch(cell) for i, cell in enumerate(lower) if i not in spanned):
        return False
    # No row of data lacks what all the others have, such as an id.
    first = (
        next(i for i, names in enumerate(zip(upper, lower, strict=True)) if any(names)) if any(upper) else 0
    )
    lacks_id = not any(lower[: first + 1]) and all(any(row[: first + 1]) for row in body[:10] if any(row))
    if lacks_id and PLACEHOLDERS & set(lower):
        return True
    return bool(spanned) and (lacks_id or any(_is_word(lower[i]) for i in numeric if i < len(lower)))


def _kinds_of_columns(rows: list[list[str]]) -> tuple[set[int], set[int]]:
    """The columns that hold numbers, and those that hold anything, judging by the later rows."""
    filled = [row for row in rows if any(row)]
    body = [row for row in filled if sum(map(bool, row)) > 1] or filled
    balance: dict[int, int] = {}
    for row in body[len(body) // 2 :][:20]:
        for i, cell in enumerate(row):
            if cell:
                balance[i] = balance.get(i, 0) + (-1 if _is_word(cell) else cell not in MISSING_WORDS)
    return {i for i, votes in balance.items() if votes > 0}, set(balance)


def _is_word(cell: str) -> bool:
    return bool(cell) and cell not in MISSING_WORDS and not NUMBER.fullmatch(cell)


def _guess(rows: list[list[str]], numeric: set[int], used: set[int]) -> int:
    """The first well-filled row of the last paragraph above the numbers."""
    filled = [sum(bool(cell) for i, cell in enumerate(row) if i in used) for row in rows]
    # The first column has no name where it holds R's row names, and a title has nothing else.
    beyond_first = used - {min(used)} or used
    full = [
        place
        for place, row in enumerate(rows)
        if 2 * filled[place] >= len(used) and any(row[i] for i in beyond_first if i < len(row))
    ] or [next(place for place, row in enumerate(rows) if any(row))]
    first_numbers = next((place for place in full if _is_data(rows[place], numeric)), None)
    above = [place for place in full if first_numbers is not None and place < first_numbers]
    candidates = above or full[:10]
    candidates = [place for place in candidates if not rows[place][0].startswith("#")] or candidates
    if not above:
        return candidates[0]
    # A row of data with a stray word in it must not be taken for the names.
    wordy = [place for place in candidates if not any(map(NUMBER.fullmatch, rows[place]))]
    candidates = wordy or candidates
    most = max(filled[place] for place in candidates)
    candidates = [
        place for place in candidates if filled[place] > 0.75 * most or _lacks_row_name(rows[place], most)
    ]
    gaps = [place for place in range(candidates[-1]) if not any(rows[place])]
    return next(place for place in candidates if not gaps or place > gaps[-1])


def _lacks_row_name(row: list[str], most: int) -> bool:
    return not row[0] and sum(map(bool, row)) == most - 1


def _is_data(row: list[str], numeric: set[int]) -> bool:
    cells = [row[i] for i in numeric if i < len(row)]
    return any(map(NUMBER.fullmatch, cells)) and not any(map(_is_word, cells))


def _describes_columns(row: list[str], numeric: set[int]) -> bool:
    """Whether a row has words and no number where numbers belong, as the second and third rows of a survey
    export do."""
    cells = [row[i] for i in numeric if i < len(row)]
    words = sum(map(_is_word, cells))
    return len(numeric) > 1 and 2 * words >= len(numeric) and not any(map(NUMBER.fullmatch, cells))
