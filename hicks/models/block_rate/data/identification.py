"""What the bills can say about each parameter, and what is assumed instead."""

import math

import numpy as np
from scipy.special import ndtr

from hicks.models.block_rate.data.evidence import Bills, PriceContrast, bunching, price_contrast, skewness
from schemas.families.block_rate import BlockRateSpec, StatedElasticity
from schemas.findings import Finding, caution, note, serious

LARGEST_ERROR = 0.25
"""With a greater standard error, an interval spans every elasticity from none to -1."""
LEAST_SPREAD = 0.03
"""Prices that differ by less move use by about 1%, as any slight difference between households would."""
CLEAR_SCORE, CLEAR_EXCESS = 4.0, 0.1
"""Bunching counts from this many standard errors, and this share."""
FEW_PRICE_LISTS = 4
PLAIN_SKEWNESS = 0.3

CURE = (
    'State a published value and its uncertainty, as in "price_elasticity": {"mean": -0.3, "sd": 0.1}, or '
    "add bills from places or periods with other prices."
)


def design_findings(spec: BlockRateSpec, bills: Bills, design_effect: float) -> list[Finding]:
    """What the bills leave weakly identified, and what the spec takes from elsewhere."""
    findings = _on_income(spec, bills)
    has_kinks = bills.schedules.prices.shape[1] > 1
    if not has_kinks:
        text = (
            "Every tariff is uniform, so `sigma_u` and `sigma_v` are not separately identified: the data "
            "give only the sum of their squares, and the prior splits it. Money values, and use under block "
            "rates, depend on that split."
        )
        findings.append(caution("weakly_identified", text))
    if spec.stated_elasticity is not None:
        return [*findings, _on_stated(spec.stated_elasticity)]
    bills = bills._replace(powers=bills.powers / design_effect)
    findings += _on_price(bills, has_kinks)
    if has_kinks and not spec.has_flexible_taste:
        findings += _on_skew(bills)
    return findings


def _on_income(spec: BlockRateSpec, bills: Bills) -> list[Finding]:
    if spec.income is None:
        text = (
            "There is no `income`, so demand has no income effect: `income_elasticity` is held at 0, and "
            "`cv` is the change in consumer surplus. That matters little where bills are a small part of "
            "income."
        )
        return [note("no_income", text)]
    if bills.spread(bills.residuals(np.log(bills.income)[:, None], bills.design)) < 1e-8:
        text = (
            "Income does not vary, apart from what the covariates explain, so `income_elasticity` is at best "
            "weakly identified and rests on its prior. If it is not known, leave `income` out."
        )
        return [caution("weakly_identified", text)]
    return []


def _on_stated(stated: StatedElasticity) -> Finding:
    text = f"`price_elasticity` is stated as {stated.mean:g}"
    if stated.sd == 0:
        text += ", not estimated. No interval allows for its uncertainty: to add that, give `mean` and `sd`."
        return note("stated_elasticity", text)
    text += f" with sd {stated.sd:g}, not estimated. The intervals include that uncertainty."
    if (positive := float(ndtr(stated.mean / stated.sd))) > 0.025:
        text += f" The {positive:.0%} of that distribution which lies above zero is cut off."
    return note("stated_elasticity", text)


def _on_price(bills: Bills, has_kinks: bool) -> list[Finding]:
    contrast = price_contrast(bills)
    if contrast.error <= LARGEST_ERROR and contrast.spread >= LEAST_SPREAD:
        if contrast.price_lists > FEW_PRICE_LISTS:
            return []
        text = (
            f"There are only {contrast.price_lists} sets of prices, so whatever else differs between their "
            "households, such as season or region, is taken for a response to price. The interval of "
            "`price_elasticity` does not allow for that."
        )
        return [caution("few_tariffs", text)]
    cause, kinks = _price_cause(contrast), "there are no kinks"
    if has_kinks:
        excess, score = bunching(bills)
        measured = f"{excess:+.0%} against a smooth curve, or {score:.1f} standard errors"
        if score >= CLEAR_SCORE and excess >= CLEAR_EXCESS:
            text = (
                f"{cause}, so `price_elasticity` rests on the bunching of use at the kinks ({measured}). "
                "Check that rounded or estimated readings do not cause that bunching."
            )
            return [caution("rests_on_kinks", text)]
        kinks = f"use does not clearly bunch at the kinks ({measured})"
    text = (
        f"`price_elasticity` is not identified by these bills. {cause}, and {kinks}. The estimate rests on "
        "the prior and on the assumed shape of tastes, and so does every forecast of a change in price. "
        f"{CURE}"
    )
    return [serious("weakly_identified", text)]


def _price_cause(contrast: PriceContrast) -> str:
    if contrast.price_lists == 1:
        return "All bills face the same prices"
    if math.isinf(contrast.error):
        return "Prices do not differ beyond what the covariates explain"
    return (
        f"Prices differ between bills by {contrast.spread:.1%}, which alone gives the elasticity a standard "
        f"error of about {contrast.error:.2g}"
    )


def _on_skew(bills: Bills) -> list[Finding]:
    skew = skewness(bills.unexplained(np.log(bills.quantity)[:, None])[:, 0], bills.powers)
    if abs(skew) < max(PLAIN_SKEWNESS, CLEAR_SCORE * math.sqrt(6.0 / bills.powers.sum())):
        return []
    text = (
        f"Log use is skewed ({skew:.2f}). With normal tastes only a response to price can explain that, so "
        '`price_elasticity` may be far out. Compare a fit by `collapsed` with "taste": "flexible".'
    )
    return [caution("skewed_use", text)]
