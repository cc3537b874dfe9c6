"""Numbers as people read them."""

import math


def number(value: float | None, error: float | None = None) -> str:
    """A number to as many places as show two digits of its error, or else to four digits."""
    if value is None:
        return "-"
    scale = error if error and error > 1e-9 * abs(value) else abs(value) / 100
    places = max(0, 1 - math.floor(math.log10(scale))) if scale else 0
    return f"{value:.3g}" if places > 8 or abs(value) >= 1e15 else f"{value:z,.{places}f}"
