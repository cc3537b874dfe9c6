"""Tables about small changes and single people, all conditional on what was consumed.

Demand is continuous, so a good that is not consumed stays at zero under a small enough change, and both
elasticities and willingness to pay are closed forms in the observed quantities.
"""

from collections.abc import Iterator

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.inference.summary import as_rows, interval_rows
from hicks.models.contract import Query
from hicks.models.mdc.data import MdcProblem
from hicks.models.mdc.likelihood import marginal_utilities
from hicks.models.mdc.parameters import Curves
from hicks.models.mdc.unobserved import given_consumption
from hicks.models.mdc.welfare import money_unit
from hicks.numerics.arrays import Matrix
from schemas.errors import InputError, listing
from schemas.limits import enforce
from schemas.results import ResultTable, Row

_TASTES_PER_DRAW = 4


def _spread(problem: MdcProblem, posterior: Posterior) -> Matrix:
    """As many draws as a few seconds allow."""
    cells = problem.quantities.size * (5 if problem.layout.random.size else 1)
    return posterior.spread(int(np.clip(3e7 / cells, 50, 400)))


def _people_at_draws(
    problem: MdcProblem, posterior: Posterior, query: Query
) -> Iterator[tuple[Curves, Matrix]]:
    """For each draw, the curves and each occasion's expected coefficients on the scaled attributes."""
    layout = problem.layout
    for draw in _spread(problem, posterior):
        parts = layout.split(draw)
        terms = np.tile(np.append(parts.coefficients, parts.constants), (len(problem.people), 1))
        if (layout.random < parts.coefficients.size).any():
            drawn = given_consumption(problem, parts, query.rng, _TASTES_PER_DRAW)
            terms[:, layout.random] += np.mean([tastes for _, tastes in drawn], axis=0)
        yield layout.curves(parts, problem.market), terms[problem.occasions.person, : parts.coefficients.size]


def willingness_to_pay(problem: MdcProblem, posterior: Posterior, query: Query) -> ResultTable:
    """For a unit of an attribute in every listed good: its coefficient times their utility, in money."""
    coding, quantities = problem.layout.coding, problem.quantities
    if not coding.attributes.names:
        raise InputError("The model has no attributes to value. Name some in `coefficients`.")
    values = []
    with np.errstate(all="ignore"):
        for curves, coefficients in _people_at_draws(problem, posterior, query):
            growth, alpha = np.log1p(quantities / curves.gamma), 1.0 - curves.decay
            worth = np.where(alpha == 0, growth, np.expm1(alpha * growth) / alpha) * curves.gamma
            worth *= problem.market.prices * np.exp(curves.appeal - marginal_utilities(curves, quantities, 0))
            totals = problem.occasion_shares * worth[:, problem.listed].sum(axis=1)
            values.append(totals @ coefficients / coding.attribute_scales)
    unit = f"{money_unit(coding.spec)} per person and occasion, per unit of the attribute in every good"
    keys = [{"attribute": name, "statistic": "mean", "unit": unit} for name in coding.attributes.names]
    return ResultTable(rows=interval_rows(keys, np.array(values), query.level), warnings=_held_fixed(problem))


def elasticities(problem: MdcProblem, posterior: Posterior, query: Query) -> ResultTable:
    """Of mean quantities, in prices, continuous attributes and the budget.

    With w = (x + gamma) / decay for consumed goods, raising good j's appeal by a and the money left by b
    moves x_k by w_k ([k = j] a - (p_j w_j a - b) / sum p w).
    """
    coding, market, listed = problem.layout.coding, problem.market, problem.listed
    spec, goods, quantities = coding.spec, problem.occasions.grid.items, problem.quantities
    raw = market.attributes * coding.attribute_scales
    continuous = np.flatnonzero(((raw != 0) & (np.abs(raw - 1.0) > 1e-12)).any(axis=(0, 1)))
    columns = {coding.attributes.names[k]: k for k in continuous.tolist()}
    variables = list(dict.fromkeys([*([spec.price] if spec.price else []), *columns]))
    cure = "Use a welfare scenario for the changes that matter"
    enforce("max_result_rows", len(variables) * (len(goods) + 1) ** 2, "rows", cure)
    keys: list[Row] = [
        {"variable": name, "item": item, "with_respect_to": other}
        for name, others in [
            *((name, (*goods, None)) for name in variables),
            (spec.budget or "budget", (None,)),
        ]
        for item in (*goods, None)
        for other in others
    ]
    shares, values = problem.occasion_shares, []
    means = _with_total(shares @ quantities[:, listed], 0)
    with np.errstate(all="ignore"):
        for curves, coefficients in _people_at_draws(problem, posterior, query):
            widths = np.where(quantities > 0, quantities + curves.gamma, 0.0) / curves.decay
            widths[:, : coding.outside] = (quantities / curves.decay)[:, : coding.outside]
            per_money = (widths * (shares / np.sum(market.prices * widths, axis=1))[:, None])[:, listed].T
            found = []
            for name in variables:
                is_price = float(name == spec.price)
                rise = (
                    market.attributes[..., columns[name]] * coefficients[:, columns[name], None]
                    if name in columns
                    else 0.0
                )
                direct = widths * (rise - is_price)
                spent = market.prices * (direct + is_price * quantities)
                slopes = np.diag(shares @ direct[:, listed]) - per_money @ spent[:, listed]
                found.append((_with_total(_with_total(slopes, 0), 1) / means[:, None]).ravel())
            values.append(np.concatenate([*found, _with_total(per_money @ market.budgets, 0) / means]))
    return ResultTable(rows=interval_rows(keys, np.array(values), query.level), warnings=_held_fixed(problem))


def _held_fixed(problem: MdcProblem) -> list[str]:
    """These closed forms move a good's appeal, and not its satiation."""
    spec = problem.layout.coding.spec
    both = [f"`{name}`" for name in spec.satiation_covariates if name in (*spec.terms, spec.price)]
    return [
        f"The effect of {listing(both)} on satiation is left out. A welfare scenario includes it."
    ] * bool(both)


def _with_total(values: Matrix, axis: int) -> Matrix:
    return np.concatenate([values, values.sum(axis=axis, keepdims=True)], axis=axis)


def individual_tastes(problem: MdcProblem, posterior: Posterior, query: Query) -> ResultTable:
    """The mean and sd of each person's random coefficients and constants."""
    layout = problem.layout
    if not layout.random.size:
        raise InputError("Every coefficient is fixed, so it is the same for everybody. Make one `normal`.")
    draws = _spread(problem, posterior)
    first, second = np.zeros((2, len(problem.people), layout.random.size))
    for draw, centres in zip(draws, layout.values(draws)[:, layout.random], strict=True):
        for _, tastes in given_consumption(problem, layout.split(draw), query.rng, _TASTES_PER_DRAW):
            own = centres + tastes * layout.units[layout.random]
            first, second = first + own, second + own**2
    means, squares = (total / (len(draws) * _TASTES_PER_DRAW) for total in (first, second))
    keys = [
        {"person": person, "parameter": layout.terms[k]}
        for person in problem.people.ids
        for k in layout.random
    ]
    columns = {"mean": means.ravel(), "sd": np.sqrt(np.maximum(squares - means**2, 0.0)).ravel()}
    return ResultTable(rows=as_rows(keys, columns), warnings=[])
