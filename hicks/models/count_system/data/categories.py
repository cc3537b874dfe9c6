"""From counts to each site's ordered categories."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hicks.numerics.arrays import Indices, Matrix, Vector
from schemas.errors import InputError, counted, listing, suggestion
from schemas.findings import Finding, caution, note

RARE = 5
"""A count that fewer people report than this does not get a category from the automatic `top`."""

MOST_CATEGORIES = 100


@dataclass(frozen=True)
class Categories:
    levels: list[Indices]
    """For each site, the count at which each category begins. The last has no end."""
    codes: Indices
    """Site x person: the category, or -1 for a missing count."""
    notes: list[Finding]
    excess: Vector
    """For each site, how far the weighted mean count of its last category lies above that category's
    start."""

    @classmethod
    def read(
        cls, counts: Matrix, sites: list[str], top: str | int | Mapping[str, int], weights: Vector
    ) -> "Categories":
        """Find each site's categories from its counts, which are site x person with NaN where missing."""
        tops = _tops(top, sites)
        seen = [np.unique(row[~np.isnan(row)].astype(np.int64), return_counts=True) for row in counts]
        flat = [site for site, (values, _) in zip(sites, seen, strict=True) if len(values) < 2]
        if flat:
            raise InputError(
                f"{counted(len(flat), 'site has', 'sites have')} only one observed value or none "
                f"({listing(flat)}), so demand there cannot be estimated. Leave such sites out with `where`.",
                "/model/count",
            )
        levels = [_levels(site, *found, tops.get(site)) for site, found in zip(sites, seen, strict=True)]
        codes = coded(levels, counts)
        pooled = [f"{sites[j]} at {a[-1]}" for j, a in enumerate(levels) if seen[j][0][-1] > a[-1]]
        above = counts - [[a[-1]] for a in levels]
        excess = np.where(above > 0, above, 0.0) @ weights / np.maximum((above >= 0) @ weights, 1e-300)
        return cls(levels, codes, _notes(sites, levels, codes, pooled), excess)

    @property
    def sizes(self) -> Indices:
        return np.array([len(levels) for levels in self.levels])

    @property
    def lowest(self) -> Vector:
        return np.array([levels[0] for levels in self.levels], dtype=np.float64)

    @property
    def increments(self) -> Matrix:
        """How much the count rises at each cutpoint, as site x cutpoint. A pooled tail counts as its mean."""
        increments = np.zeros((len(self.levels), self.sizes.max() + 1))
        for row, levels, excess in zip(increments, self.levels, self.excess, strict=True):
            row[1 : len(levels)] = np.diff(levels)
            row[len(levels) - 1] += excess
        return increments


def coded(levels: list[Indices], counts: Matrix) -> Indices:
    """The category of each count, as site x person, with -1 where it is missing."""
    codes = [np.searchsorted(own[1:], row, "right") for own, row in zip(levels, counts, strict=True)]
    return np.where(np.isnan(counts), -1, codes)


def _tops(top: str | int | Mapping[str, int], sites: list[str]) -> Mapping[str, int]:
    if isinstance(top, str):
        return {}
    if isinstance(top, int):
        return dict.fromkeys(sites, top)
    for name in top:
        if name not in sites:
            raise InputError(f"There is no site `{name}`. {suggestion(name, sites)}", "/model/top")
    return top


def _levels(site: str, values: Indices, frequencies: Indices, top: int | None) -> Indices:
    """The counts that somebody reports, up to the top. A category that nobody is in has no width."""
    top = _automatic_top(values, frequencies) if top is None else min(top, int(values[-1]))
    levels = np.append(values[values < top], top)
    if len(levels) < 2:
        raise InputError(
            f"Every count at site {site} is at least {top}, so pooling there leaves only one observed value. "
            f"Set `top` above {values[0]}.",
            "/model/top",
        )
    if len(levels) > MOST_CATEGORIES:
        raise InputError(
            f"Site {site} has {len(levels):,} categories, and the most is {MOST_CATEGORIES}. Set `top` to "
            f"{levels[MOST_CATEGORIES - 1]} or less, or group the counts in `derived`.",
            "/model/top",
        )
    return levels


def _automatic_top(values: Indices, frequencies: Indices) -> int:
    """The count from which a site's tail is pooled.

    It is the first rare count from the median of those above the lowest, or an earlier one if the pooled tail
    would be rare itself.
    """
    tails = np.cumsum(frequencies[::-1])[::-1]
    place = int(np.flatnonzero(2 * tails >= tails[1])[-1])
    while place + 1 < len(values) and frequencies[place] >= RARE and place + 1 < MOST_CATEGORIES:
        if values[place + 1] > values[place] + 1 and tails[place + 1] >= RARE:
            return int(values[place]) + 1
        place += 1
    while place > 1 and tails[place] < RARE:
        place -= 1
    return int(values[place])


def _notes(sites: list[str], levels: list[Indices], codes: Indices, pooled: list[str]) -> list[Finding]:
    named = list(zip(sites, levels, strict=True))
    raised = [f"{site} at {a[0]}" for site, a in named if a[0] > 0]
    gapped = [site for site, a in named if (np.diff(a) > 1).any()]
    missing = int((codes < 0).sum())
    findings = []
    if pooled:
        text = (
            f"Counts are pooled from these values up: {listing(pooled, 100)}. `top` sets them. Trips and "
            "money values count each tail at its mean."
        )
        findings.append(note("pooled_counts", text))
    if raised:
        text = f"Nobody reports zero at some sites, whose lowest category starts higher: {listing(raised)}."
        findings.append(caution("no_zeros", text))
    if gapped:
        text = (
            f"Nobody reports some counts below the top at {listing(gapped)}. Those counts have no cutpoint "
            "and are never predicted. A lower `top` pools them."
        )
        findings.append(note("unreported_counts", text))
    if missing:
        text = f"{counted(missing, 'count is', 'counts are')} missing, and taken to be missing at random."
        findings.append(caution("missing_counts", text))
    return findings
