"""Choice data with the layout of the probit's errors."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from hicks.models.multinomial_probit.model.errors import Errors, independent_covariance, independent_root
from hicks.models.multinomial_probit.model.task_blocks import TaskBlocks, block_tasks
from hicks.models.shared.choice.data import problem as choice
from hicks.models.shared.choice.data.attributes import base_of
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.model.parameters import AT_ZERO
from hicks.numerics.arrays import Matrix
from hicks.tables.table import Tables
from schemas.errors import InputError, listing
from schemas.families.multinomial_probit import MultinomialProbitSpec, ProbitPriors
from schemas.findings import Finding, caution, serious
from schemas.limits import enforce

MOST_WITH_FULL_COVARIANCE = 30
MOST_IN_A_TASK = 200


@dataclass(frozen=True, kw_only=True)
class ProbitProblem(ChoiceProblem):
    errors: Errors
    error_degrees: float
    error_scale: Matrix
    """With `error_degrees`, the inverse Wishart behind the prior on a full covariance."""

    @cached_property
    def blocks(self) -> TaskBlocks:
        return block_tasks(self, self.errors.base)

    @property
    def is_predicted_exactly(self) -> bool:
        return self.mixing.is_exact and not self.errors.is_full

    def error_root(self, draw: Matrix) -> Matrix:
        """The Cholesky factor of the covariance that `blocks.contrasts` applies to."""
        if self.errors.is_full:
            return self.errors.root(draw)
        return independent_root(self.blocks.contrasts.shape[-1])


def prepare(spec: MultinomialProbitSpec, tables: Tables) -> ProbitProblem:
    shared = choice.prepare(spec, tables, "A multinomial probit")
    alternatives = shared.index.alternatives
    # Two alternatives have one difference, and its variance is the one that is fixed.
    is_full = spec.covariance == "full" and len(alternatives) > 2
    base = base_of(spec, alternatives)
    errors = Errors(alternatives, base if is_full else None, shared.population.size)
    _refuse_too_large(shared, errors)
    degrees, scale = _error_prior(spec, errors)
    problem = ProbitProblem(
        **{field.name: getattr(shared, field.name) for field in fields(shared)},
        errors=errors,
        error_degrees=degrees,
        error_scale=scale,
    )
    stated: dict[str, Any] = {"covariance_degrees": degrees, "covariance_scale": scale.tolist()}
    return replace(
        problem,
        names=sorted(shared.names + errors.names, key=lambda name: AT_ZERO in name),
        description=f"{shared.description} {errors.description}",
        priors=shared.prior.stated | (stated if is_full else {}),
        findings=shared.findings + (_weak_identification(problem) if is_full else []),
    )


def transfer(problem: ProbitProblem, tables: Tables) -> ProbitProblem:
    moved = choice.transfer(problem, tables)
    unknown = moved.index.alternatives[len(problem.index.alternatives) :]
    if unknown and problem.errors.is_full:
        raise InputError(
            f"The model has no error covariance for {problem.spec.alternative} {listing(unknown)}. Leave it "
            "out of the data, and add it with a `new_alternative` change.",
            "/data",
        )
    return moved


def _refuse_too_large(problem: ChoiceProblem, errors: Errors) -> None:
    count, widest = len(errors.alternatives), int(np.diff(problem.tasks.starts).max())
    if errors.is_full and count > MOST_WITH_FULL_COVARIANCE:
        raise InputError(
            f"A full covariance for {count:,} alternatives has {len(errors.cells):,} parameters, and at most "
            f"{MOST_WITH_FULL_COVARIANCE} alternatives can have one. Use `iid` with random coefficients on "
            "dummies for the groups of similar alternatives.",
            "/model/covariance",
        )
    if widest > MOST_IN_A_TASK:
        raise InputError(
            f"A task has {widest:,} alternatives, and a probit takes at most {MOST_IN_A_TASK}. Check `task`, "
            "or use the family `mixed_logit`.",
            "/model/task",
        )
    population = problem.population
    columns = 3 * population.terms + 3 * len(population.random) + len(population.names) + 12
    needed = 8 * len(problem.tasks) * (count if errors.is_full else widest) * columns
    enforce("max_job_bytes", needed, "bytes of memory", "Use fewer tasks or coefficients", "/model")


def _error_prior(spec: MultinomialProbitSpec, errors: Errors) -> tuple[float, Matrix]:
    given = spec.priors.covariance_degrees if isinstance(spec.priors, ProbitPriors) else None
    size, pointer = len(errors.alternatives) - 1 if errors.is_full else 1, "/model/priors/covariance_degrees"
    if given is not None and spec.covariance != "full":
        raise InputError('Only `"covariance": "full"` has a prior. Set it, or remove this field.', pointer)
    if given is not None and given < size:
        raise InputError(f"`covariance_degrees` must be at least {size} here. Raise it.", pointer)
    if spec.priors == "paper":
        return size + 1.0, np.eye(size)
    return given or size + 2.0, independent_covariance(size)


def _weak_identification(problem: ProbitProblem) -> list[Finding]:
    """The designs in which a full covariance rests on its prior."""
    tasks, population, findings = problem.tasks, problem.population, []
    values = tasks.attributes[:, : population.first_constant]
    _, first_rows, alternative = np.unique(tasks.alternative, return_index=True, return_inverse=True)
    if (values == values[first_rows[alternative]]).all():
        text = (
            "No attribute of an alternative varies between tasks, so the choices say almost nothing about "
            "the errors' covariance (Keane 1992), and it reflects the prior or chance. Add such an "
            "attribute, or use `iid`."
        )
        findings.append(serious("weakly_identified", text))
    if (population.random >= population.first_constant).any() and len(tasks) == len(problem.people):
        text = (
            "With one task a person, random constants and a full covariance describe the same thing, and "
            "only the prior separates them. Make the constants `fixed`, or use `iid`."
        )
        findings.append(serious("weakly_identified", text))
    offered = tasks.grid(np.ones(len(tasks.task)))
    names = tasks.alternatives
    apart = [f"{names[i]} and {names[j]}" for i, j in np.argwhere(np.triu(offered.T @ offered == 0, 1))]
    if apart:
        text = (
            f"Some alternatives are never offered together ({listing(apart)}), so how their errors are "
            "related reflects the prior."
        )
        findings.append(caution("weakly_identified", text))
    return findings
