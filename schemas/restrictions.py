"""Whether one spec is a special case of another, as a likelihood-ratio test needs."""

from collections.abc import Callable
from typing import Any

from schemas.families.choice import ChoiceSpec, Coefficient, in_full
from schemas.families.mdc import MdcCoefficient
from schemas.families.repeated_logit import RepeatedLogitSpec
from schemas.model import ModelSpec

_OF_THE_DATA = {"data", "wide", "derived", "where", "missing", "exclude", "money", "priors", "units"}
"""Fields that act through the tables, which are compared themselves, or that do not enter the likelihood."""


def is_special_case(small: ModelSpec, large: ModelSpec) -> bool:
    """Whether holding some of `large`'s parameters gives `small`. It errs toward saying no."""
    if small.family != large.family:
        return False
    if isinstance(small, ChoiceSpec) and isinstance(large, ChoiceSpec):
        small, large = (each.model_copy(update={"mean_covariates": _shifts(each)}) for each in (small, large))
    if isinstance(small, RepeatedLogitSpec) and small.nests != getattr(large, "nests", None):
        return False  # Sites in no nest share one, which splitting it cannot reproduce.
    for name in type(small).model_fields.keys() - _OF_THE_DATA:
        mine, theirs = getattr(small, name), getattr(large, name)
        is_moot = name == "shared_lambda" and not getattr(small, "nests", None)
        is_moot |= name == "price" and getattr(small, "space", None) == "preference"
        if mine != theirs and not is_moot and not (name in _WITHIN and _WITHIN[name](mine, theirs)):
            return False
    return True


def _shifts(spec: ChoiceSpec) -> dict[str, list[str]]:
    """`mean_covariates` by coefficient, since which ones a list shifts depends on which are random."""
    if isinstance(spec.mean_covariates, dict):
        return spec.mean_covariates
    terms = {name: in_full(x) for name, x in (*spec.coefficients.items(), ("constants", spec.constants)) if x}
    random = [name for name, term in terms.items() if term.distribution != "fixed"]
    return dict.fromkeys(random or terms, spec.mean_covariates)


def _coefficient(given: Any) -> Coefficient:
    return Coefficient(**given.model_dump()) if isinstance(given, MdcCoefficient) else in_full(given)


def _term_within(small: Coefficient | None, large: Coefficient | None) -> bool:
    """None stands for a term that is absent, and so held at zero."""
    if large is None:
        return small is None or small.value == 0
    if large.value is not None:
        return small == large or (small is None and large.value == 0)
    if small is None:
        return large.distribution in ("fixed", "normal", "uniform", "triangular")
    same: dict[str, Any] = {"base": small.base, "coding": small.coding}
    if small.distribution == "fixed" and not large.zero_mean:
        same |= {"distribution": "fixed", "negative": False, "value": small.value}
    if not large.zero_mean:
        same["zero_mean"] = small.zero_mean
    same |= {"by_alternative": False} if not small.by_alternative else {}
    same |= {"shared": True} if small.shared else {}
    return (small.base is None) == (large.base is None) and large.model_copy(update=same) == small


def _coefficients_within(small: dict[str, Any], large: dict[str, Any]) -> bool:
    terms = [{name: _coefficient(given) for name, given in each.items()} for each in (small, large)]
    return all(_term_within(terms[0].get(name), terms[1].get(name)) for name in small | large)


def _constants_within(small: Any, large: Any) -> bool:
    mine, theirs = (_coefficient(given) if given else None for given in (small, large))
    if (
        mine
        and theirs
        and mine.alternatives
        and set(mine.alternatives) <= set(theirs.alternatives or mine.alternatives)
    ):
        mine = mine.model_copy(update={"alternatives": theirs.alternatives})
    return _term_within(mine, theirs)


def _covariates_within(small: Any, large: Any) -> bool:
    if isinstance(small, dict) and isinstance(large, dict):
        return all(set(columns) <= set(large.get(name, ())) for name, columns in small.items())
    return not small or (isinstance(small, list) and isinstance(large, list) and set(small) <= set(large))


_WITHIN: dict[str, Callable[[Any, Any], bool]] = {
    "coefficients": _coefficients_within,
    "constants": _constants_within,
    "mean_covariates": _covariates_within,
    "attributes": _covariates_within,
    "person_covariates": _covariates_within,
    "class_covariates": _covariates_within,
    "satiation_covariates": _covariates_within,
    "correlated": lambda small, large: large,
    "nests": lambda small, large: all(large.get(name) == labels for name, labels in small.items()),
    "shared_lambda": lambda small, large: small,
    "scale_by": lambda small, large: small is None,
    "outside_alpha": lambda small, large: large == "free",
    "covariance": lambda small, large: large == "full" or (small, large) == ("iid", "diagonal"),
}
