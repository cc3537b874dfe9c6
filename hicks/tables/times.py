"""Dates and durations, in the one form that each takes whatever the file's format.

A date is text, `2024-03-31`, with `14:05:00` after it if any cell of its column has a time. A duration or a
time of day is a number of seconds.
"""

import polars as pl

ISO = "%Y-%m-%d"
DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TIME = (
    r"(?i)^(.*?)[ T:]([0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]m)?)"
    r" ?(?:Z|UTC|[+-][0-9:]{2,5})?$"
)
_CLOCK = (
    r"(?i)^(?P<minus>-)?(?:(?P<days>[0-9]{1,6}) days?,? )?(?P<hours>[0-9]{1,7}):(?P<minutes>[0-5][0-9])"
    r"(?::(?P<seconds>[0-5][0-9](?:\.[0-9]+)?))?(?: ?(?P<half>[ap])m)?$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def clock_seconds(cells: pl.Series) -> pl.Series:
    """The seconds in cells such as `0:45`, `26:10:30.5` or `2:30 PM`, and null in any other."""
    parts = cells.str.extract_groups(_CLOCK).struct.unnest()
    days, hours, minutes, seconds = (
        pl.col(name).cast(pl.Float64) for name in ("days", "hours", "minutes", "seconds")
    )
    is_afternoon = pl.col("half").str.to_lowercase() == "p"
    hours = pl.when(pl.col("half").is_null()).then(hours).otherwise(hours % 12 + 12 * is_afternoon)
    total = 86_400 * days.fill_null(0) + 3600 * hours + 60 * minutes + seconds.fill_null(0)
    return parts.select(pl.when(pl.col("minus").is_null()).then(total).otherwise(-total)).to_series()


def as_clock(seconds: float) -> str:
    """Seconds as hours, minutes and seconds: 2700 is `0:45:00`."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    fraction = f"{rest:09.6f}".rstrip("0").rstrip(".")
    return f"{'-' if seconds < 0 else ''}{int(minutes // 60)}:{int(minutes % 60):02}:{fraction}"


def moments(cells: pl.Series, pattern: str) -> pl.Series:
    """The cells as moments, with null where one is not a date in this `strptime` pattern.

    A time of day may follow the date. It is taken as the clock showed it, whatever its time zone.
    """
    day = cells.str.extract(_TIME, 1).fill_null(cells)
    if "%b" in pattern:
        day = day.str.replace(rf"(?i)({'|'.join(_MONTHS)})[a-z]*", "${1}")
    if "%Y" in pattern:
        # Otherwise 24 would be read as the year 24.
        day = day.set(~day.str.contains("[0-9]{4}").fill_null(True), None)
    start = day.str.to_date(pattern, strict=False, cache=False).cast(pl.Datetime("us"))
    seconds = clock_seconds(cells.str.extract(_TIME, 2)).fill_null(0)
    return start + (seconds * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))


def as_dates(values: pl.Series) -> pl.Series:
    """Moments as text, without the time of day if all are at midnight."""
    has_times = (values != values.dt.truncate("1d")).any()
    return values.dt.to_string(f"{ISO} %H:%M:%S%.f" if has_times else ISO)


def comparable(left: pl.Series, right: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Two operands of dates at one precision. A day that a request names includes its evening."""
    are_days = [side.str.len_bytes().max() == len("2024-03-31") for side in (left, right)]
    if are_days[0] == are_days[1]:
        return left, right
    days, times = (left, right) if are_days[0] else (right, left)
    days, times = (days, times.str.head(10)) if times.name else (days + " 00:00:00", times)
    return (days, times) if are_days[0] else (times, days)
