"""The pictures of any choice model, and the correlations of the errors."""

import numpy as np

from hicks.inference.posterior import Posterior
from hicks.models.charts import Chart, Heatmap
from hicks.models.choice.charts import choice_charts
from hicks.models.multinomial_probit.behaviour import ProbitBehaviour
from hicks.models.multinomial_probit.data import ProbitProblem


def charts(problem: ProbitProblem, posterior: Posterior) -> list[Chart]:
    shared, errors = choice_charts(ProbitBehaviour(problem), posterior), problem.errors
    if errors.base is None:
        return shared
    roots = errors.root(posterior.spread(400))
    directions = roots / np.linalg.norm(roots, axis=2, keepdims=True)
    title = f"Correlations of errors less that of {errors.alternatives[errors.base]} (0.5 if independent)"
    return [*shared, Heatmap(title, errors.others, (directions @ directions.swapaxes(1, 2)).mean(axis=0))]
