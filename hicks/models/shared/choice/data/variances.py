"""Whether choices can tell the variances of normal tastes apart.

They reach choices only through the covariance of a person's differences in utility, sum_kl W_kl x_k x_l'. So
they are identified when the matrices x_k x_l' are linearly independent of each other, and of the errors' own
covariance, which sets the scale.
"""

from collections.abc import Iterator

import numpy as np

from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.plain import less_one_row
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Tensor
from schemas.errors import listing
from schemas.findings import Finding, serious

MOST_CORRELATED = 30
_CELLS_AT_ONCE = 2**16


def unidentified_spreads(tasks: Tasks, population: Population) -> list[str]:
    """The sds and correlations that can change together, leaving the distribution of choices as it is."""
    normal = [k for k in population.random.tolist() if population.kinds[k] == Kind.NORMAL]
    if not normal or population.in_money:
        return []
    size = len(normal)
    is_full = population.correlated and size <= MOST_CORRELATED
    k, m = np.triu_indices(size) if is_full else (np.arange(size), np.arange(size))
    gram = np.zeros((len(k) + 1, len(k) + 1))
    for products in _by_person(tasks, normal):
        if is_full:
            cells = products.reshape(len(products), -1)
            fourth = (cells.T @ cells).reshape(size, size, size, size)
            one, other = k[:, None], m[:, None]
            gram[:-1, :-1] += 0.5 * (fourth[one, k, other, m] + fourth[one, m, other, k])
        else:
            gram[:-1, :-1] += np.sum(products**2, axis=0)
        gram[-1, :-1] += products[:, k, m].sum(axis=0)
    gram[:-1, -1] = gram[-1, :-1]
    gram[-1, -1] = len(tasks.task) - len(tasks)
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    sizes, directions = np.linalg.eigh(gram / np.outer(norms, norms))
    flat = np.flatnonzero(np.linalg.norm(directions[:-1, sizes < 1e-10], axis=1) > 1e-4)
    names = [population.names[normal[i]] for i in range(size)]
    return [
        f"sd[{names[i]}]" if i == j else f"corr[{names[i]},{names[j]}]"
        for i, j in zip(k[flat], m[flat], strict=True)
    ]


def _by_person(tasks: Tasks, columns: list[int]) -> Iterator[Tensor]:
    """For a few people at a time, each one's sums of products of these columns, centred in each task."""
    step = max(_CELLS_AT_ONCE // len(columns) ** 2, 1)
    for first in range(0, len(tasks.first_tasks) - 1, step):
        firsts = tasks.first_tasks[first : first + step + 1]
        starts = tasks.starts[firsts[0] : firsts[-1] + 1]
        values, starts = tasks.attributes[starts[0] : starts[-1]].take(columns, axis=1), starts - starts[0]
        values, first_rows = less_one_row(values, starts, starts[:-1], True), starts[firsts[:-1] - firsts[0]]
        yield np.stack([np.add.reduceat(values * x[:, None], first_rows) for x in values.T], axis=1)


def variance_findings(unidentified: list[str]) -> list[Finding]:
    text = (
        f"The choices do not identify {listing(unidentified, 20)}: they show only a sum of these variances, "
        "or none apart from the errors'. Their estimates are arbitrary, or come from the prior. Make one "
        "of those coefficients `fixed`, or remove it."
    )
    return [serious("not_identified", text)] if unidentified else []
