"""The derived tables of any choice model."""

from collections.abc import Callable
from typing import Any

from hicks.models.shared.choice.results.behaviour import Behaviour
from hicks.models.shared.choice.results.checks import choice_statistics
from hicks.models.shared.choice.results.elasticities import share_elasticities
from hicks.models.shared.choice.results.individuals import individual_tastes
from hicks.models.shared.choice.results.predictions import task_probabilities
from hicks.models.shared.choice.results.wtp import willingness_to_pay


def choice_tables(behaviour: Callable[[Any], Behaviour]) -> dict[str, Callable[..., Any] | str]:
    return {
        "checks": lambda problem: choice_statistics(behaviour(problem)),
        "individuals": lambda problem: individual_tastes(behaviour(problem)),
        "wtp": willingness_to_pay,
        "elasticities": lambda problem, seed: share_elasticities(behaviour(problem), seed),
        "predictions": lambda problem: task_probabilities(behaviour(problem)),
        "bayes-factor": "Its default priors are deliberately wide, and a Bayes factor would mostly measure "
        "their width. Fit the model with and without the attribute, and compare the two jobs.",
    }
