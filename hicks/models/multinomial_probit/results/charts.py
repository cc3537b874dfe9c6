"""The pictures of any choice model, and the correlations of the errors."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.multinomial_probit.data import ProbitProblem
from hicks.models.multinomial_probit.results.behaviour import ProbitBehaviour
from hicks.models.shared.charts import Chart, Heatmap
from hicks.models.shared.choice.results.charts import choice_charts


def charts(problem: ProbitProblem, posterior: Posterior) -> list[Chart]:
    shared, errors = choice_charts(ProbitBehaviour(problem), posterior), problem.errors
    if errors.base is None:
        return shared
    roots = errors.root(posterior.thinned(400))
    directions = roots / np.linalg.norm(roots, axis=2, keepdims=True)
    title = f"Correlations of errors less that of {errors.alternatives[errors.base]} (0.5 if independent)"
    return [*shared, Heatmap(title, errors.others, (directions @ directions.swapaxes(1, 2)).mean(axis=0))]
