"""What the tariffs and incomes say about how well the parameters are identified."""

import numpy as np

from hicks.models.block_rate.data.households import Households
from hicks.models.block_rate.model.schedules import Schedules, in_block
from hicks.numerics.arrays import Matrix, Vector
from schemas.findings import Finding, caution, serious

FEW_TARIFFS = 4


def design_findings(
    quantity: Vector, households: Households, merged: Schedules, design: Matrix
) -> list[Finding]:
    """What the tariffs and incomes leave weakly identified. `design` is bill x covariate, with the
    intercept."""
    findings = []
    has_kinks = merged.prices.shape[1] > 1
    if not has_kinks:
        text = (
            "Every tariff is uniform, so `sigma_u` and `sigma_v` are not separately identified: the data "
            "give only the sum of their squares, and the prior splits it. Money values, and use under block "
            "rates, depend on that split."
        )
        findings.append(caution("weakly_identified", text))
    if _is_explained(np.log(households.income)[:, None], design):
        text = (
            "Income does not vary, apart from what the covariates explain, so `income_elasticity` is at best "
            "weakly identified and rests on its prior."
        )
        findings.append(caution("weakly_identified", text))
    menus = len(np.unique(np.hstack([merged.prices, merged.ends]), axis=0))
    uses = [np.full_like(quantity, use) for use in np.quantile(quantity, np.linspace(0.05, 0.95, 19))]
    prices = np.log(np.column_stack([in_block(merged.prices, merged.paid_block_of(use)) for use in uses]))
    if _is_explained(prices, design):
        cause = (
            "All households face one tariff's prices"
            if menus == 1
            else "The tariffs' prices do not differ beyond what the covariates explain"
        )
        basis = "the kinks alone, and on the assumed normal errors" if has_kinks else "its prior alone"
        text = (
            f"{cause}, so `price_elasticity` is weakly identified: it rests on {basis}. Add bills from "
            "places or periods with other prices."
        )
        findings.append(serious("weakly_identified", text))
    elif menus <= FEW_TARIFFS:
        text = (
            f"There are only {menus} sets of prices, so `price_elasticity` is weakly identified: whatever "
            "else differs between their households, such as season or region, is taken for a response to "
            "price, and its interval does not allow for that."
        )
        findings.append(serious("weakly_identified", text))
    return findings


def _is_explained(columns: Matrix, design: Matrix) -> bool:
    residuals = columns - design @ np.linalg.lstsq(design, columns, rcond=None)[0]
    return bool(np.abs(residuals).max() < 1e-8)
