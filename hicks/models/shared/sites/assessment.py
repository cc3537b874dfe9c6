"""What the site models do alike in a scenario: a calibrated baseline, losses of quality that are sized by a
fall in trips, changes that last for part of the season, and values per trip."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from hicks.models.shared.sites.calibration import Targets, by_site
from hicks.models.shared.sites.matching import ResponseT, match, totals
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.errors import InputError, listing
from schemas.findings import Finding, caution, note

SITE_FEATURES = frozenset({"remove", "calibrate", "site_trips", "share_of_season"})
NUDGE = 0.01
"""The change in a log target over which results are differenced."""
UNMATCHED = (
    "No site constants give the trips that `calibrate` or `site_trips` asks for. Check that people have the "
    "occasions to take them, and can reach those sites."
)

State = TypeVar("State")


class Period(NamedTuple, Generic[State]):
    """A part of the season in which the same changes are in force."""

    length: float
    state: State
    shares: Vector
    """Of its baseline trips that each site is left with by `site_trips`, or NaN."""
    sized_on: State
    """The state in which it is left with them."""


class Solved(NamedTuple, Generic[ResponseT]):
    before: ResponseT
    after: list[tuple[float, ResponseT]]
    """The length of each period, and what a whole season like it would be."""
    changed: Mask
    """The sites that the scenario changes."""

    def mean(self, measure: Callable[[ResponseT], Matrix]) -> Matrix:
        """A measure that adds up over occasions, for the scenario's season."""
        if len(self.after) == 1:
            return measure(self.after[0][1])
        usual = measure(self.before)
        return np.asarray(usual + sum(length * (measure(each) - usual) for length, each in self.after))

    def per_trip(self, cv: Outcome, change: Matrix) -> list[Outcome]:
        """CV over the size of the change in all trips, and in those to the changed sites (English et al.
        2018). `change` is person x site."""
        ratio = replace(cv, total_unit=None, is_per_size=True)
        return [
            replace(ratio, measure="cv_per_lost_trip", unit="price units per trip", per=change.sum(axis=1)),
            replace(
                ratio,
                measure="cv_per_site_trip",
                unit="price units per trip to the changed sites",
                per=change[:, self.changed].sum(axis=1),
            ),
        ]


class AtDraw(NamedTuple, Generic[State, ResponseT]):
    """A family's model at one parameter draw."""

    respond: Callable[[State, Vector], ResponseT]
    """Demand in a state, with these shifts added to the site constants."""
    value: Callable[[Solved[ResponseT]], Valuation]
    factors: Vector | None = None
    """What people's weights are multiplied by to make them stand for the population."""


@dataclass(frozen=True)
class Assessment(Generic[State]):
    """One scenario. A `State` is a family's own reading of the tables."""

    baseline: State
    periods: list[Period[State]]
    changed: Mask
    targets: Targets | None
    weights: Vector

    @classmethod
    def of(
        cls,
        counterfactual: Counterfactual,
        sites: list[str],
        baseline: State,
        read: Callable[[Counterfactual], tuple[State, Mask, Mask]],
        targets: Targets | None,
        weights: Vector,
    ) -> "Assessment[State]":
        """`read` gives a state, with the sites that differ from the baseline's and those closed to all."""
        periods, changed = [], np.zeros(len(sites), dtype=bool)
        for length, part in counterfactual.periods or [(1.0, counterfactual)]:
            state, differs, closed = read(part)
            shares, sized_on = by_site(part.site_trips, sites, part.pointer), state
            if part.before_site_trips is not None:
                sized_on, _, closed = read(part.before_site_trips)
            shares[shares == 0.0] = np.nan  # Those sites are closed already.
            if names := list(compress(sites, closed & (shares > 0))):
                raise InputError(
                    f"`site_trips` leaves some trips at {listing(names)}, which is closed. Keep one change."
                )
            periods.append(Period(length, state, shares, sized_on))
            changed |= differs | (np.nan_to_num(shares, nan=1.0) != 1.0)
        return cls(baseline, periods, changed, targets, weights)

    @property
    def states(self) -> list[State]:
        return [period.state for period in self.periods]

    def valuer(
        self, at: Callable[[Vector, Generator], AtDraw[State, ResponseT]], findings: list[Finding]
    ) -> Valuer:
        def evaluate(draw: Vector, rng: Generator) -> Valuation:
            return self._valued(at(draw, rng), np.zeros(len(self.changed)))[0]

        def through_targets(draw: Vector, rng: Generator) -> Iterator[tuple[Vector, Valuation, Valuation]]:
            return self._through_targets(at(draw, rng))

        return Valuer(evaluate, findings, through_targets=through_targets if self.targets else None)

    def _shares(self, model: AtDraw[State, ResponseT]) -> Vector:
        weights = self.weights if model.factors is None else self.weights * model.factors
        return np.asarray(weights / weights.sum())

    def _valued(self, model: AtDraw[State, ResponseT], shifts: Vector) -> tuple[Valuation, Vector, ResponseT]:
        """The scenario's value, with the baseline's shifts and demand. Calibration starts from `shifts`."""
        shares, usual = self._shares(model), partial(model.respond, self.baseline)
        if self.targets is None:
            before, is_found = usual(shifts), True
        else:
            shifts, before, is_found = match(usual, self.targets.weights(shares), self.targets.means, shifts)
        after = []
        for length, state, left, sized_on in self.periods:
            own, response = shifts, before if sized_on is self.baseline else None
            if not np.isnan(left).all():
                wanted = left * totals(before.trips, shares[:, None])
                wanted[wanted < 1e-30] = np.nan  # A site with no trips has none to lose.
                own, response, is_met = match(partial(model.respond, sized_on), shares[:, None], wanted, own)
                is_found &= is_met
            if response is None or state is not sized_on:
                response = model.respond(state, own)
            after.append((length, response))
        valuation = model.value(Solved(before, after, self.changed))
        outcomes = valuation.outcomes
        if model.factors is not None:
            outcomes = [replace(outcome, factors=model.factors) for outcome in outcomes]
        if is_found:
            return replace(valuation, outcomes=outcomes), shifts, before
        outcomes = [replace(outcome, values=outcome.values * np.nan) for outcome in outcomes]
        return Valuation(outcomes, [caution("unmatched_trips", UNMATCHED)]), shifts, before

    def _through_targets(
        self, model: AtDraw[State, ResponseT]
    ) -> Iterator[tuple[Vector, Valuation, Valuation]]:
        assert self.targets is not None
        usual, shifts, before = self._valued(model, np.zeros(len(self.changed)))
        influences = self.targets.influences(before.trips, self._shares(model))
        for site in np.flatnonzero(self.targets.means > 0).tolist():
            means = self.targets.means.copy()
            means[site] *= np.exp(-NUDGE)
            nudged = replace(self, targets=replace(self.targets, means=means))
            yield influences[:, site] / -NUDGE, usual, nudged._valued(model, shifts)[0]


def quality_findings(changes: list[Matrix], is_instrumented: bool = False) -> list[Finding]:
    """The caveat on a scenario that makes these changes to the site covariates."""
    text = (
        "The value of site quality rests on `alpha0`, which is biased if the "
        f"{'instruments' if is_instrumented else 'site covariates'} are correlated with quality that is not "
        "observed."
    )
    return [note("unobserved_quality", text)] if any(change.any() for change in changes) else []
