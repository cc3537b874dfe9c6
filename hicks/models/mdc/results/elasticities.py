"""Elasticities of demand, given what was consumed."""

import numpy as np

from hicks.derived.quantities import Quantities
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.results.margins import cost, people_at
from hicks.numerics.arrays import Matrix, Vector


def elasticities(problem: MdcProblem, seed: int) -> Quantities:
    """Elasticities of mean quantities, in prices, continuous attributes and the budget.

    With w = (x + gamma) / (1 - alpha) for consumed goods, raising good j's ln(psi / p) by a and the money
    left by b moves x_k by w_k ([k = j] a - (p_j w_j a - b) / sum p w).
    """
    coding, budget_sets, listed = problem.layout.coding, problem.budget_sets, problem.listed
    spec, goods, quantities = coding.spec, problem.occasions.grid.items, problem.quantities
    raw = budget_sets.attributes * coding.attribute_scales
    continuous = np.flatnonzero(((raw != 0) & (np.abs(raw - 1.0) > 1e-12)).any(axis=(0, 1)))
    columns = {coding.attributes.names[k]: k for k in continuous.tolist()}
    variables = list(dict.fromkeys([*([spec.price] if spec.price else []), *columns]))
    keys = (
        {"variable": name, "item": item, "with_respect_to": other}
        for name, others in [
            *((name, (*goods, None)) for name in variables),
            (spec.budget or "budget", (None,)),
        ]
        for item in (*goods, None)
        for other in others
    )

    people = people_at(problem, seed)

    def at(draw: Vector, weights: Vector) -> Vector:
        shares = problem.occasion_shares(weights)
        means = _with_total(shares @ quantities[:, listed], 0)
        curves, coefficients = people(draw)
        widths = np.where(quantities > 0, quantities + curves.gamma, 0.0) / curves.one_minus_alpha
        widths[:, : coding.outside] = (quantities / curves.one_minus_alpha)[:, : coding.outside]
        per_money = (widths * (shares / np.sum(budget_sets.prices * widths, axis=1))[:, None])[:, listed].T
        found = []
        for name in variables:
            is_price = float(name == spec.price)
            rise = (
                budget_sets.attributes[..., columns[name]] * coefficients[:, columns[name], None]
                if name in columns
                else 0.0
            )
            direct = widths * (rise - is_price)
            spent = budget_sets.prices * (direct + is_price * quantities)
            slopes = np.diag(shares @ direct[:, listed]) - per_money @ spent[:, listed]
            found.append((_with_total(_with_total(slopes, 0), 1) / means[:, None]).ravel())
        return np.asarray(np.concatenate([*found, _with_total(per_money @ budget_sets.budgets, 0) / means]))

    return Quantities(keys, at, cost(problem), incomplete=coding.spec.satiation_covariates)


def _with_total(values: Matrix, axis: int) -> Matrix:
    return np.concatenate([values, values.sum(axis=axis, keepdims=True)], axis=axis)
