"""Names that take two rows: a question or an attribute above, spanning its parts below."""

from collections import Counter

PLACEHOLDERS = {"Response", "Open-Ended Response"}
"""What SurveyMonkey writes under a question that has one column."""


def spans(upper: list[str], lower: list[str]) -> list[range]:
    """The runs of columns that share one upper name. It is merged over them, or written above each."""
    starts = [i for i, name in enumerate(upper) if name and (i == 0 or name != upper[i - 1])]
    times, found = Counter(lower), []
    for start, limit in zip(starts, [*starts[1:], len(lower)], strict=False):
        end = next((i for i in range(start, limit) if not lower[i]), limit)
        if starts[0] > 0 and lower[0] and times[lower[start]] > 1:
            # Where plain columns are named in the lower row, one may follow a span without a break.
            end = next((i for i in range(start, end) if times[lower[i]] == 1 and not upper[i]), end)
        if end - start > 1 and len(set(lower[start:end])) == end - start:
            found.append(range(start, end))
    return found


def joined(upper: list[str], lower: list[str]) -> list[str]:
    """One name for each column: `cost_bus` within a span, and elsewhere whichever name there is."""
    names = [above or below for above, below in zip(upper, lower, strict=True)]
    for span in spans(upper, lower):
        for i in span:
            question = upper[span.start]
            names[i] = question if lower[i] in PLACEHOLDERS else f"{question}_{lower[i]}"
    return names


def padded(*rows: list[str]) -> list[list[str]]:
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]
