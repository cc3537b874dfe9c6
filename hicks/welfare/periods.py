"""A scenario as the parts of a season in each of which the same changes are in force."""

from dataclasses import replace
from itertools import pairwise

from hicks.tables.table import Tables
from hicks.welfare.counterfactual import Counterfactual, apply_scenario
from schemas.errors import InputError
from schemas.model import ModelSpec
from schemas.scenarios import Change, Scenario, SiteTrips

MOST_PERIODS = 24


def share_of_season(change: Change) -> float:
    return getattr(change, "share_of_season", None) or 1.0


def apply_over_season(spec: ModelSpec, baseline: Tables, scenario: Scenario, pointer: str) -> Counterfactual:
    """Apply all the changes, and then those that are left as each one ends. They all begin together."""

    def applied(changes: list[Change]) -> Counterfactual:
        return apply_scenario(spec, baseline, scenario.model_copy(update={"changes": changes}), pointer)

    def sized(changes: list[Change]) -> Counterfactual:
        last = max((k for k, change in enumerate(changes) if isinstance(change, SiteTrips)), default=None)
        if last in (None, len(changes) - 1):
            return applied(changes)
        return replace(applied(changes), before_site_trips=applied(changes[: (last or 0) + 1]))

    whole, ends = sized(scenario.changes), sorted({1.0, *map(share_of_season, scenario.changes)})
    if len(ends) == 1:
        return whole
    if len(ends) > MOST_PERIODS:
        raise InputError(
            f"Its changes cut the season into {len(ends)} parts, and the most is {MOST_PERIODS}. Round "
            "`share_of_season`, so that more of them end together.",
            pointer,
        )
    periods = [(ends[0], whole)]
    for start, end in pairwise(ends):
        periods.append((end - start, sized([c for c in scenario.changes if share_of_season(c) >= end])))
    return replace(whole, periods=periods)
