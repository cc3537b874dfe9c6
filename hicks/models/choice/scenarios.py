"""The tasks that people would face in a scenario."""

from dataclasses import replace

import numpy as np
import polars as pl

from hicks.models.choice.data import ChoiceProblem, lay_out, read_covariates, refuse_empty
from hicks.models.choice.tasks import Tasks
from hicks.welfare.counterfactual import Counterfactual
from schemas.errors import InputError, suggestion
from schemas.scenarios import NewAlternative


def scenario_tasks(problem: ChoiceProblem, counterfactual: Counterfactual) -> Tasks:
    """The same tasks as the baseline's, with other rows. New alternatives end the list."""
    index, table, likes = problem.index, counterfactual.tables["data"], problem.tasks.likes
    offered = index.on_offer(table) & ~counterfactual.removed
    tasks, _ = lay_out(index, problem.coding, table, offered, likes)
    refuse_empty(index, tasks, counterfactual.pointer)
    if not np.array_equal(read_covariates(index, problem.coding, table, offered), problem.covariates):
        raise InputError(
            "A change to a mean covariate changes people's tastes, and has no money value. To predict for "
            "different people, upload them and name that dataset in `data`.",
            counterfactual.pointer,
        )
    return tasks
