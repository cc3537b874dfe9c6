"""From draws of any quantity to rows with an estimate and an interval, and the reasons for their nulls."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betainccinv, expit, logit, ndtri

from hicks.numerics.arrays import Mask, Matrix, Vector
from schemas.errors import listing
from schemas.findings import Finding, caution, note, serious
from schemas.results import Row

Range = tuple[float, float]
ANY, POSITIVE, SHARE, CORRELATION = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0), (-1.0, 1.0)

MOST_UNDEFINED = 0.1
"""A quantity that is undefined in a larger share of its draws has no estimate."""
LONG_TAIL = 0.6
"""A mean is decided by a few draws if the farthest 1% hold this share of the sum of squares. Of a normal's
they hold 8%."""


class Widening(NamedTuple):
    """How the robust variance of each quantity differs from that of its draws."""

    ratio: Vector
    """The draws' variance is multiplied by this."""
    added: Vector
    """Then this is added."""
    degrees: Vector
    """The degrees of freedom of the result."""


def spread_columns(values: Matrix, level: float) -> dict[str, Vector]:
    """The mean, sd and quantiles of each column, or NaN for a column that is not finite throughout."""
    exists = np.isfinite(values).all(axis=0)
    values = np.where(exists, values, 0.0)
    lower, median, upper = np.quantile(values, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
    columns = {"mean": mean, "sd": sd, "lower": lower, "median": median, "upper": upper}
    return {name: np.where(exists, column, np.nan) for name, column in columns.items()}


def interval_columns(
    values: Matrix,
    level: float,
    ranges: Sequence[Range] | None = None,
    widening: Widening | None = None,
    at_estimate: Vector | None = None,
) -> dict[str, Vector]:
    """All that is reported of each column of draws, with NaN for what does not exist.

    `at_estimate` holds a likelihood method's values, which are quoted in place of the medians.
    """
    undefined = (~np.isfinite(values)).mean(axis=0)
    bounds = np.array(ranges or [ANY] * values.shape[1]).reshape(-1, 2).T
    with np.errstate(all="ignore"):
        ordered = np.sort(undefined_as_extreme(values), axis=0)
        median = np.where(undefined <= MOST_UNDEFINED, _quantile(ordered, 0.5), np.nan)
        has_mean = (undefined == 0) & ~has_long_tail(values, ranges)
        mean, model_sd = (
            np.where(has_mean, x, np.nan) for x in (values.mean(axis=0), values.std(axis=0, ddof=1))
        )
        sd, tail = model_sd, 0.5 - level / 2
        if widening is not None:
            sd = np.sqrt(widening.ratio * model_sd**2 + widening.added)
            ordered, tail = _widened(ordered, bounds, widening), _allowing_for_few(tail, len(values))
        lower, upper = _quantile(ordered, tail), _quantile(ordered, 1.0 - tail)
        is_bounded = np.isfinite(lower + upper + median)
    return {
        "mean": mean,
        "sd": sd,
        "lower": np.where(is_bounded, lower, np.nan),
        "median": median,
        "upper": np.where(is_bounded, upper, np.nan),
        "p_positive": np.where(undefined == 0, (ordered > 0).mean(axis=0), np.nan),
        "estimate": median if at_estimate is None else np.where(np.isnan(median), np.nan, at_estimate),
        "model_sd": model_sd,
    }


def undefined_as_extreme(values: Matrix) -> Matrix:
    """The draws, with infinity for those that are undefined, on the side of zero where most of the rest lie.

    A ratio whose denominator has crossed zero, like a loss that no money makes up, lies beyond all the
    others.
    """
    is_finite = np.isfinite(values)
    side = np.where(is_finite, np.sign(values), 0.0).sum(axis=0)
    return np.where(is_finite, values, np.copysign(np.inf, side))


def has_long_tail(values: Matrix, ranges: Sequence[Range] | None = None) -> Mask:
    """Which columns have a mean and sd that a few draws decide. A quantity with two bounds never has."""
    count = len(values)
    with np.errstate(all="ignore"):
        median = np.median(values, axis=0)
        squares = np.sort((values - median) ** 2, axis=0)
        total = squares.sum(axis=0)
        # Among few draws, one can hold a large share by chance.
        limit = max(LONG_TAIL, betainccinv(0.5, (count - 1) / 2, 1e-6 / count))
        is_long = ~(squares[-max(count // 100, 1) :].sum(axis=0) <= limit * total)
        varies = squares[-1] > (0.01 * median) ** 2 + 1e-24  # Otherwise no draw can move the mean.
    is_open = ~np.isfinite(np.reshape(ranges or [ANY], (-1, 2))).all(axis=1)
    return np.asarray(is_long & varies & is_open)


def _quantile(ordered: Matrix, probability: float) -> Vector:
    below, part = divmod(probability * (len(ordered) - 1), 1.0)
    low, high = ordered[int(below)], ordered[min(int(below) + 1, len(ordered) - 1)]
    return np.asarray(low + part * (high - low))


def _allowing_for_few(tail: float, count: int) -> float:
    """The quantile of so many draws that leaves this share of their distribution below it, on average.

    The kth smallest leaves k / (count + 1), so the plain 95% interval of 100 draws holds only 93%.
    """
    return max((tail * (count + 1) - 1.0) / max(count - 1, 1), 0.0)


def _widened(ordered: Matrix, bounds: Matrix, widening: Widening) -> Matrix:
    """Sorted draws, moved away from their median on a scale that keeps them in range."""
    (low, high), z = bounds, ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))[:, None]
    is_inside = np.isfinite(low) & (ordered[0] > low) & (ordered[-1] < high)
    is_share, is_positive = is_inside & np.isfinite(high), is_inside & ~np.isfinite(high)
    free = ordered.copy()
    free[:, is_share] = logit((ordered - low)[:, is_share] / (high - low)[is_share])
    free[:, is_positive] = np.log((ordered - low)[:, is_positive])
    centre, median = _quantile(free, 0.5), _quantile(ordered, 0.5)
    slope = np.where(is_inside, 1.0 / (median - low) + 1.0 / (high - median), 1.0)
    squares = widening.ratio * (free - centre) ** 2 + widening.added * (slope * z) ** 2
    free = centre + np.sign(z) * np.sqrt(squares) * _student_over_normal(z**2, widening.degrees)
    free[:, is_share] = (low + (high - low) * expit(free))[:, is_share]
    free[:, is_positive] = low[is_positive] + np.exp(free[:, is_positive])
    return np.asarray(np.clip(free, np.minimum(low, ordered[0]), np.maximum(high, ordered[-1])))


def _student_over_normal(square: Matrix, degrees: Vector) -> Matrix:
    """Student's quantile over the normal's, given the square of that, by Fisher's expansion."""
    first, second = (square + 1) / 4, (5 * square**2 + 16 * square + 3) / 96
    third = (3 * square**3 + 19 * square**2 + 17 * square - 15) / 384
    return np.asarray(1.0 + (first + (second + third / degrees) / degrees) / degrees)


def as_rows(keys: Sequence[Row], columns: Mapping[str, Vector]) -> list[Row]:
    """One row per key, with null where a column is not finite."""
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [
        key | {name: x if math.isfinite(x) else None for name, x in zip(columns, row, strict=True)}
        for key, row in zip(keys, cells, strict=True)
    ]


Subject = Callable[[int], tuple[str, str | None, str | None]]
"""Gives a row's name, its item if it has one, and the reason why it can be undefined."""


def null_findings(values: Matrix, subject: Subject, ranges: Sequence[Range] | None = None) -> list[Finding]:
    """One finding for each kind of null that `interval_columns` gives for these draw x row `values`."""
    undefined = ~np.isfinite(values)
    shares, findings = undefined.mean(axis=0), []
    for name, reason, rows in _alike(shares > MOST_UNDEFINED, subject, " is null"):
        text = f"{name}, being undefined in {undefined[:, rows].any(axis=1).mean():.1%} of draws."
        findings.append(caution("undefined", f"{text} {reason}"))
    for name, reason, rows in _alike((shares > 0) & (shares <= MOST_UNDEFINED), subject, " has no mean"):
        text = (
            f"{name}, being undefined in {undefined[:, rows].any(axis=1).mean():.1%} of draws. Its "
            f"`estimate` and interval count those draws as the most extreme. {reason}"
        )
        findings.append(serious("partly_undefined", text))
    for name, _, _ in _alike(
        (shares == 0) & has_long_tail(values, ranges), subject, " has no `mean` or `sd`"
    ):
        text = f"{name}, as a few extreme draws would decide them. Quote the `estimate` and its interval."
        findings.append(note("long_tail", text))
    return findings


def _alike(which: Mask, subject: Subject, fault: str) -> list[tuple[str, str, list[int]]]:
    """These rows in groups with one name and reason: the start of a sentence, the reason, and the rows."""
    groups: dict[tuple[str, str | None], dict[int, str | None]] = {}
    for row in np.flatnonzero(which).tolist():
        name, item, reason = subject(row)
        groups.setdefault((name, reason), {})[row] = item
    found = []
    for (name, reason), rows in groups.items():
        items = list(dict.fromkeys(item or "the total" for item in rows.values()))
        where = "" if items == ["the total"] else f" for {listing(items)}"
        found.append((name + fault + where, reason or "It is not finite.", list(rows)))
    return found
