"""The errors users can meet, and the phrases their messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from hicks.errors import HicksError as HicksError
from hicks.errors import InputError as InputError


class TooLargeError(InputError):
    """An upload is past a stated limit."""

    status = 413
    title = "Too large"


class NumericalError(HicksError):
    """The input was valid, but the computation could not go on."""

    status = 422
    title = "Numerical failure"


def listing(items: Sequence[object], most: int = 5) -> str:
    """The first few items, for a message: "17, 240, 981 and 12 more"."""
    shown = ", ".join(clipped(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def clipped(text: str, most: int = 80) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """A number with its noun: "1 task has", "3 tasks have"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence offering the valid name nearest to a mistyped one, or listing the valid names."""
    names = list(valid)
    if (
        len(twins := [f"`{other}`" for other in names if other.casefold().startswith(f"{name.casefold()} (")])
        > 1
    ):
        return f"Did you mean {' or '.join(twins[:5])}?"
    folded = {option.casefold(): option for option in names}
    close = get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.5)
    if close:
        return f"Did you mean `{folded[close[0]]}`?"
    return f"Choose from: {listing(names, 20)}." if names else "There are none to choose from."
