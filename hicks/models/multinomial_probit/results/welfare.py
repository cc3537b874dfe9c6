"""The change in expected maximum utility, over the marginal utility of money."""

from dataclasses import replace

from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.results.behaviour import ProbitBehaviour
from hicks.models.shared.choice.results.welfare import choice_valuer
from hicks.welfare.counterfactual import Counterfactual
from hicks.welfare.outcomes import Valuer
from schemas.findings import caution
from schemas.scenarios import NewAlternative, WelfareRequest

_ASSUMED_ERROR = caution(
    "assumed_error",
    "The data say nothing of a new alternative's error. It was given the covariances of the alternative that "
    "it is like, and as much variation of its own as that one has, so it draws most from that one and its "
    "close substitutes.",
)


def valuer(problem: ProbitProblem, counterfactual: Counterfactual, request: WelfareRequest) -> Valuer:
    shared = choice_valuer(ProbitBehaviour(problem), counterfactual, request)
    adds = any(isinstance(selection.change, NewAlternative) for selection in counterfactual.special)
    return (
        replace(shared, findings=[*shared.findings, _ASSUMED_ERROR])
        if adds and problem.errors.is_full
        else shared
    )
