"""Finds a few trips that are too dear for the model to explain, and fits it again without them.

A trip of another kind, such as a holiday, can cost many times what any outing does. Errors with thin tails
explain it only by a flat price coefficient, which inflates every money value.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy.special import pdtrc

from hicks.engine.local import run
from hicks.engine.weighting import estimation_work
from hicks.inference.mcmc.chains import Mcmc
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.models.contract import Family, Problem, Travel
from hicks.numerics.arrays import Vector
from hicks.tables.people import People
from hicks.tables.survey import Survey
from hicks.tables.table import Tables
from schemas.errors import InputError, NumericalError, counted, listing
from schemas.findings import Finding, caution, serious
from schemas.jobs import JobRequest
from schemas.model import ModelSpec

MOST_SHARE = 0.03
"""Of all trips. More than this are a part of demand, however badly it is modelled."""
FALSE_ALARM = 1e-4
FEWEST_TIMES = 3.0
"""How many times as many far visits there must be as the model expects."""
NOTABLE, SERIOUS = 0.05, 0.15
"""Changes in the price coefficient, in proportion."""
_DRAWS = 16


def far_trip_findings(
    request: JobRequest, family: Family[Any, Any], tables: Tables, problem: Problem, posterior: Posterior
) -> list[Finding]:
    """A finding if far trips decide the price coefficient."""
    was_cut_short = any(finding.code == "out_of_time" for finding in posterior.findings)
    draws = posterior.draws.shape[0] * posterior.draws.shape[1]
    if not posterior.converged and (was_cut_short or posterior.estimate is not None or draws < 3 * _DRAWS):
        return []
    spec, people, travel = request.model, problem.people, family.travel(problem, posterior.centre)
    if travel is None or (cutoff := _cutoff(travel)) is None:
        return []
    without = _refitted(request, family, _near(spec, tables, people, cutoff))
    # The farthest trips flatten the fit, and so can hide the next.
    room = MOST_SHARE * travel.trips.sum() - _count(travel, cutoff)
    if without is not None and (nearer := _cutoff(without, room)) is not None:
        cutoff, without = nearer, _refitted(request, family, _near(spec, tables, people, nearer))
    change = np.inf if without is None else np.abs(without.slopes / travel.slopes - 1.0).max()
    if change < NOTABLE:
        return []
    text = _named(spec, people, travel, cutoff) + " The model expects far fewer. "
    if without is not None:
        pairs = [
            f"{name} is about {value:.3g} instead of {travel.estimates[name]:.3g}"
            for name, value in without.estimates.items()
            if name in travel.estimates
        ]
        text += f"Without them {', and '.join(pairs)}, which changes money values too. "
    outcome, price = spec.layout().outcome, getattr(spec, "price", "")
    text += (
        "If they are errors, or trips with another purpose, leave them out: add to `derived` "
        f'"{outcome}": "`{outcome}` * (`{price}` <= {cutoff:.15g})"'
    )
    text += ", and drop with `where` anybody who then has none." if getattr(spec, "on_site", False) else "."
    return [(serious if change > SERIOUS and without else caution)("far_trips", text)]


def _refitted(request: JobRequest, family: Family[Any, Any], tables: Tables) -> Travel | None:
    """The fit to other tables, if there is one. One short chain is enough for a sampler's centre."""
    changes: dict[str, Any] = {"intervals": "model"}
    if isinstance(method := family.methods[request.estimation.method or ""], Mcmc):
        changes |= {"chains": 1, "draws": _DRAWS, "warmup": method.warmup // 2, "thin": method.thin}
    request = request.model_copy(update={"estimation": request.estimation.model_copy(update=changes)})
    try:
        problem = family.prepare(request.model, tables)
        labelling = Labelling(problem.names, partial(family.parameters, problem))
        survey = Survey.read(request.model, tables["data"], problem.people)
        verdict = run(estimation_work(request, family, tables, problem, survey, labelling), threads=1)
    except (InputError, NumericalError):
        return None
    return family.travel(problem, Posterior.from_arrays(verdict.carried).centre)


def _count(travel: Travel, cutoff: float) -> float:
    return float(travel.trips[travel.prices > cutoff].sum())


def _cutoff(travel: Travel, most: float | None = None) -> float | None:
    """The price above which visits most clearly outnumber those expected, if they do beyond chance.

    A visit is a person at a site, however often, since real people repeat themselves. At `most` so many
    trips may lie above it.
    """
    weights = np.broadcast_to(travel.people.weights[:, None], travel.trips.shape)
    went = travel.trips * weights > 0
    order = np.argsort(-travel.prices[went], kind="stable")
    prices, trips = travel.prices[went][order], travel.trips[went][order]
    most = MOST_SHARE * trips.sum() if most is None else most
    ends = np.flatnonzero((np.diff(prices) < 0) & (trips.cumsum()[:-1] <= most))
    if not ends.size:
        return None
    far = travel.prices >= prices[ends[-1]]
    bins = np.searchsorted(-prices[ends], -travel.prices[far])
    chances, seen = weights[far] * np.minimum(travel.expected[far], 1.0), ends + 1.0
    # The weights say how many times too many there are, and their number says whether that is chance.
    expected = np.bincount(bins, chances, ends.size).cumsum() * seen / weights[went][order].cumsum()[ends]
    expected = np.maximum(expected, 1e-300)
    is_clear = (seen > FEWEST_TIMES * expected) & (pdtrc(ends, expected) < FALSE_ALARM)
    if not is_clear.any():
        return None
    last = ends[np.where(is_clear, seen * np.log(seen / expected) - seen + expected, -1.0).argmax()]
    return _round_between(prices[last + 1], prices[last])


def _round_between(low: float, high: float) -> float:
    """The highest number from `low` up to `high`, and not `high` itself, that has few digits."""
    for digits in range(2, 16):
        unit = 10.0 ** (math.floor(math.log10(abs(high) or 1.0)) + 1 - digits)
        if low <= (rounded := float(f"{(math.ceil(high / unit) - 1) * unit:.{digits}g}")) < high:
            return rounded
    return float(low)


def _near(spec: ModelSpec, tables: Tables, people: People, cutoff: float) -> Tables:
    """The tables with no trips where the price is above the cutoff."""
    data, outcome = tables["data"], spec.layout().outcome
    trips: Vector = data.numbers(outcome, allow_missing=True) * (
        data.numbers(getattr(spec, "price", "")) <= cutoff
    )
    data = data.with_column(data.column(outcome).name, pl.Series(trips, nan_to_null=True))
    if getattr(spec, "on_site", False):
        data = data.filter((np.bincount(people.of_row, trips) >= 1.0)[people.of_row])
    return tables | {"data": data}


def _named(spec: ModelSpec, people: People, travel: Travel, cutoff: float) -> str:
    who, where = np.nonzero((travel.trips > 0) & (travel.prices > cutoff))
    order, layout = np.argsort(-travel.prices[who, where], kind="stable"), spec.layout()
    cells = [
        f"{layout.person} {people.ids[i]} at {layout.item} {travel.sites[j]} ({travel.prices[i, j]:.4g})"
        for i, j in zip(who[order], where[order], strict=True)
    ]
    return (
        f"{counted(round(_count(travel, cutoff)), 'trip')} of {travel.trips.sum():,.0f} had a "
        f"`{getattr(spec, 'price', '')}` above {cutoff:.15g}: {listing(cells, 12)}."
    )
