"""Refuses specifications that no amount of data could identify, and settles the scale of the errors."""

import numpy as np

from hicks.models.mdc.data.budget_sets import BudgetSets, Coding, contrasts
from hicks.models.mdc.model.parameters import DrawLayout
from hicks.numerics.arrays import Indices, Mask, Matrix
from hicks.tables.design import refuse_collinear
from schemas.errors import InputError, listing


def baseline_design(budget_sets: BudgetSets, with_constant: Indices) -> Matrix:
    """The constants and attributes as contrasts within occasions, with a row for each available cell."""
    occasion, good = np.nonzero(budget_sets.available)
    shares = budget_sets.available[:, with_constant] / budget_sets.available.sum(axis=1)[:, None]
    dummies = (good[:, None] == with_constant) - shares[occasion]
    return np.hstack([dummies, contrasts(budget_sets.attributes, budget_sets.available)])


def identified_means(coding: Coding, design: Matrix, with_constant: Indices, zero_means: Indices) -> Matrix:
    """The columns of `baseline_design` whose means are estimated, refusing any that cannot be."""
    for name, column in zip(coding.attributes.names, design[:, with_constant.size :].T, strict=True):
        if not column.any():
            raise InputError(
                f"`{name}` is the same for every good on each occasion, so its coefficient is not "
                "identified. Interact it with a good in `derived`, or move it to `satiation_covariates`.",
                "/model/coefficients",
            )
    names = [f"constant[{coding.goods[g]}]" for g in with_constant] + coding.attributes.names
    kept = np.delete(np.arange(len(names)), (zero_means + with_constant.size) % max(len(names), 1))
    refuse_collinear(design[:, kept], [names[k] for k in kept], "/model/coefficients", " within occasions")
    return design[:, kept]


def refuse_unidentified_satiation(coding: Coding, budget_sets: BudgetSets, consumed: Mask) -> None:
    """Refuse satiation covariates that are collinear among the goods consumed, whose quantities alone show
    satiation."""
    if coding.satiation.names:
        listed = consumed[:, coding.outside :]
        dummies = np.eye(listed.shape[1])[np.nonzero(listed)[1]]
        # Covariates are centred, and one that is constant should be called collinear rather than zero.
        design = np.hstack([dummies, 1.0 + budget_sets.satiation[:, coding.outside :][listed]])
        names = [
            f"the satiation of {good}" for good in coding.goods[coding.outside :]
        ] + coding.satiation.names
        refuse_collinear(design, names, "/model/satiation_covariates", " among the goods consumed")


def settle_scale(coding: Coding, budget_sets: BudgetSets, design: Matrix) -> float | None:
    """The scale of the errors, or None to estimate it.

    The unit coefficient of ln(price) pins it down, if prices vary in a way that the constants and attributes
    do not. In the gamma profile, so does that of ln(x / gamma + 1), and anywhere that of the outside good
    if its alpha is held.
    """
    spec = coding.spec
    prices = contrasts(np.log(budget_sets.prices)[..., None], budget_sets.available)[:, 0]
    unexplained = prices - design @ np.linalg.lstsq(design, prices)[0]
    is_pinned = np.abs(unexplained).max() > 1e-6 or spec.outside_alpha != "free"
    if spec.scale is None:
        return None if is_pinned or (spec.profile == "gamma" and not spec.is_format_1) else 1.0
    if spec.scale == "free" and not is_pinned and spec.profile != "gamma":
        raise InputError(
            "`scale` is not identified beside the alphas, because prices do not vary apart from the "
            'constants and attributes. Leave `scale` out, or use "profile": "gamma".',
            "/model/scale",
        )
    return None if spec.scale == "free" else spec.scale


def refuse_unidentified_tastes(layout: DrawLayout, budget_sets: BudgetSets) -> None:
    """Refuse random terms that cannot be told from the errors.

    In a cross-section, a random term that depends on the good alone is one more error component.
    """
    if layout.errors is None or layout.coding.occasions.is_panel or not layout.random.size:
        return
    if layout.random[-1] >= budget_sets.attributes.shape[2]:
        raise InputError(
            "Random constants are not identified apart from the errors when each person is seen once. Set "
            "`occasion` for a panel, or use fixed constants and a richer `covariance`.",
            "/model/constants",
        )
    design, available = layout.random_design(budget_sets), budget_sets.available
    # Each good's value beside the first good's, on the occasions that offer both.
    shared = (available & available[:, :1])[..., None]
    gaps = np.where(shared, design - design[:, :1], np.nan)
    typical = np.fmax.reduce(gaps, axis=0)
    by_good = np.flatnonzero((typical - np.fmin.reduce(gaps, axis=0) < 1e-9).all(axis=0))
    if by_good.size and not _moves_apart(layout, typical, by_good):
        names = listing([f"`{layout.terms[k]}`" for k in layout.random[by_good]])
        raise InputError(
            f"A random coefficient on {names}, which varies only between goods, is not identified apart from "
            "the errors when each person is seen once. Make it `fixed`, simplify `covariance`, or set "
            "`occasion` for a panel.",
            "/model/coefficients",
        )


def _moves_apart(layout: DrawLayout, loadings: Matrix, terms: Indices) -> bool:
    """Whether these terms' variances and the errors' parameters move the covariance of differences in
    independent directions, at a point with no special structure."""
    assert layout.errors is not None
    start = layout.errors.start
    point = np.append(start + 0.1 * np.sin(1.0 + np.arange(start.size)), 1.0)
    steps = 1e-4 * np.eye(point.size)[: start.size + (layout.fixed_scale is None)]
    points = np.vstack([point + steps, point - steps])
    factors = layout.errors.factor(points[:, :-1], points[:, -1])
    differences = factors - factors[:, :1]
    up, down = np.split(differences @ differences.mT, 2)
    cells = [(i, j) for i, j in zip(*layout.taste_cells, strict=True) if i in terms and j in terms]
    moves = np.array([*((up - down) / 2e-4), *(np.outer(loadings[:, i], loadings[:, j]) for i, j in cells)])
    return bool(np.linalg.matrix_rank((moves + moves.mT).reshape(len(moves), -1), 1e-6) == len(moves))
