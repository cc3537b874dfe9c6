"""Whether choices can tell the variances of normal tastes apart.

They reach choices only through the covariance of a person's differences in utility, sum_kl W_kl x_k x_l'. So
they are identified when the matrices x_k x_l' are linearly independent of each other, and of the errors' own
covariance, which sets the scale.
"""

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.population import Population
from schemas.errors import listing
from schemas.findings import Finding, serious

MOST_CORRELATED = 30


def unidentified_spreads(tasks: Tasks, population: Population) -> list[str]:
    """The sds and correlations that can change together, leaving the distribution of choices as it is."""
    normal = [k for k in population.random.tolist() if population.kinds[k] == Kind.NORMAL]
    if not normal or population.in_money:
        return []
    size, values = len(normal), tasks.deviations(tasks.attributes[:, normal])
    first_rows = tasks.starts[tasks.first_tasks[:-1]]
    products = np.stack(
        [np.add.reduceat(values * column[:, None], first_rows) for column in values.T], axis=1
    )
    is_full = population.correlated and size <= MOST_CORRELATED
    k, m = np.triu_indices(size) if is_full else (np.arange(size), np.arange(size))
    gram = np.empty((len(k) + 1, len(k) + 1))
    for row in range(len(k)):
        one, other = products[:, k[row]], products[:, m[row]]
        gram[row, :-1] = 0.5 * np.sum(one[:, k] * other[:, m] + one[:, m] * other[:, k], axis=0)
    gram[-1, :-1] = gram[:-1, -1] = products[:, k, m].sum(axis=0)
    gram[-1, -1] = len(tasks.task) - len(tasks)
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    sizes, directions = np.linalg.eigh(gram / np.outer(norms, norms))
    flat = np.flatnonzero(np.linalg.norm(directions[:-1, sizes < 1e-10], axis=1) > 1e-4)
    names = [population.names[normal[i]] for i in range(size)]
    return [
        f"sd[{names[i]}]" if i == j else f"corr[{names[i]},{names[j]}]"
        for i, j in zip(k[flat], m[flat], strict=True)
    ]


def variance_findings(unidentified: list[str]) -> list[Finding]:
    text = (
        f"The choices do not identify {listing(unidentified, 20)}: they show only a sum of these variances, "
        "or none apart from the errors'. Their estimates are arbitrary, or come from the prior. Make one "
        "of those coefficients `fixed`, or remove it."
    )
    return [serious("not_identified", text)] if unidentified else []
