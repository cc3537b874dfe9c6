"""Choice data with the logit's nests, groups of scale and latent classes."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from hicks.models.mixed_logit.model.errors import Errors, NestedKernel
from hicks.models.mixed_logit.model.logit import LogitKernel, people_in_lanes
from hicks.models.shared.choice.data import problem as choice
from hicks.models.shared.choice.data.attributes import place_of_alternative
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.data.tasks import Index
from hicks.models.shared.choice.model.classes import Classes, ClassMixing
from hicks.models.shared.choice.model.nests import Nests
from hicks.models.shared.choice.model.protocols import ChoiceKernel, Mixing
from hicks.numerics.arrays import Indices, Matrix
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted, listing, suggestion
from schemas.families.mixed_logit import MixedLogitSpec
from schemas.findings import Finding, caution, note

MOST_GROUPS = 200


@dataclass(frozen=True, kw_only=True)
class LogitProblem(ChoiceProblem):
    spec: MixedLogitSpec
    classes: Classes | None
    errors: Errors | None
    """None if they are independent and of one scale."""
    group: Indices
    """Each task's group of `scale_by`."""

    @property
    def mixing(self) -> Mixing:
        if self.classes is None:
            return super().mixing
        return ClassMixing(self.classes, self.population, self.covariates, self.people.weights, self.plain)

    @property
    def is_plain(self) -> bool:
        """Whether this is the conditional logit, in preference space."""
        is_fixed = not self.population.random.size and self.classes is None
        return is_fixed and self.errors is None and not self.population.in_money

    @property
    def kernel(self) -> ChoiceKernel:
        tasks, chosen, of_task = self.answers
        if self.errors is None:
            return LogitKernel.of(tasks, chosen)
        return NestedKernel(self.errors.of(tasks, self.group[of_task]), chosen)

    @cached_property
    def in_lanes(self) -> tuple[LogitKernel, Indices, Indices]:
        """The choices as `people_in_lanes` lays them out, once for the chains and for all their results."""
        return people_in_lanes(self.answers.tasks, self.answers.chosen)

    def parameters(self, draws: Matrix) -> Matrix:
        values = self.mixing.values(draws)
        return values if self.errors is None else np.hstack([values, self.errors.values(draws)])


def prepare(spec: MixedLogitSpec, tables: Tables) -> LogitProblem:
    """Check the choices, and that they can identify the spec's nests, scales and classes."""
    may_be_plain = not (spec.nests or spec.scale_by or spec.classes > 1)
    shared, table = choice.prepare(spec, tables, "A mixed logit", may_be_plain), tables["data"]
    classes = _classes(spec, shared) if spec.classes > 1 else None
    groups = table.filter(shared.index.on_offer(table)).labels(spec.scale_by).names if spec.scale_by else []
    if spec.scale_by and not 2 <= len(groups) <= MOST_GROUPS:
        raise InputError(
            f"`{spec.scale_by}` has {counted(len(groups), 'value')}, and `scale_by` needs 2 to {MOST_GROUPS} "
            "groups. Regroup it in `derived`, or remove `scale_by`.",
            "/model/scale_by",
        )
    first = shared.population.size if classes is None else classes.size
    errors = Errors(_nests(spec, shared), groups, first)
    problem = LogitProblem(
        **{field.name: getattr(shared, field.name) for field in fields(shared)},
        classes=classes,
        errors=errors if errors.start.size else None,
        group=_group_of_tasks(spec, shared.index, table, groups),
    )
    return replace(
        problem,
        names=problem.mixing.names + errors.names,
        description=" ".join([shared.description, *_described(spec, groups)]),
        findings=shared.findings + _findings(spec, shared),
    )


def transfer(problem: LogitProblem, tables: Tables) -> LogitProblem:
    moved, groups = choice.transfer(problem, tables), problem.errors.groups if problem.errors else []
    return replace(moved, group=_group_of_tasks(problem.spec, moved.index, tables["data"], groups))


def unsuited(problem: LogitProblem) -> dict[str, str]:
    lacking = [
        f"`{name}`" for name in ("nests", "scale_by") if problem.errors and getattr(problem.spec, name)
    ]
    lacking += ["`classes`"] if problem.classes else []
    if not problem.has_room_for_dummies:
        size = f"{len(problem.tasks.constants):,} constants in {len(problem.tasks.task):,} rows"
        lacking.append(f"{size} within HICKS_MAX_JOB_BYTES")
    return {"hb": " or ".join(lacking)} if lacking else {}


def _nests(spec: MixedLogitSpec, problem: ChoiceProblem) -> Nests:
    tasks, nests = problem.tasks, {}
    for name, labels in spec.nests.items():
        kept = [label for label in labels if label not in spec.exclude]
        nests[name] = {place_of_alternative(label, tasks.alternatives, "/model/nests") for label in kept}
        within = np.bincount(tasks.task, np.isin(tasks.alternative, list(nests[name])))
        if len(nests[name]) == len(tasks.alternatives) and len(spec.nests) == 1:
            raise InputError(
                f"Nest `{name}` holds every alternative, so its lambda only rescales utility. Leave out of "
                "it those that are not close substitutes.",
                "/model/nests",
            )
        if len(nests[name]) > 1 and within.max() < 2:
            raise InputError(
                f"No task offers two alternatives of nest `{name}`, so its lambda cannot be estimated. "
                "Remove that nest.",
                "/model/nests",
            )
    return Nests.of(nests, tasks.alternatives, spec.shared_lambda)


def _group_of_tasks(spec: MixedLogitSpec, index: Index, table: Table, groups: list[str]) -> Indices:
    group = np.zeros(len(index.person), dtype=np.int64)
    if spec.scale_by is None:
        return group
    offered, pointer = index.on_offer(table), "/model/scale_by"
    labels, task = table.filter(offered).labels(spec.scale_by), index.task[offered]
    if unknown := next((name for name in labels.names if name not in groups), None):
        cure = suggestion(unknown, groups)
        raise InputError(f"The model has no scale for `{spec.scale_by}` = `{unknown}`. {cure}", pointer)
    group[task] = of_row = np.array([groups.index(name) for name in labels.names])[labels.codes]
    cure = "A scale belongs to a whole task, so name a column that is the same in all its rows."
    index.refuse(
        np.unique(task[group[task] != of_row]), f"several values of `{spec.scale_by}`", cure, pointer
    )
    return group


def _classes(spec: MixedLogitSpec, problem: ChoiceProblem) -> Classes:
    population, design = problem.population, problem.coding.covariate_design
    is_shared = np.array([given.shared for _, given in problem.coding.owners(spec)])[
        population.term_coefficient
    ]
    if is_shared.all():
        raise InputError(
            "No coefficient differs between classes. Remove `shared` from one, or remove `classes`.",
            "/model/classes",
        )
    names = [name for column in dict.fromkeys(spec.class_covariates) for name in design.names_of(column)]
    classes = Classes(spec.classes, is_shared, np.array([0, *map(population.covariate_names.index, names)]))
    people = int(np.count_nonzero(problem.people.weights))
    if people < max(classes.size, 2 * spec.classes):
        raise InputError(
            f"{counted(people, 'person', 'people')} cannot show {spec.classes} classes, which have "
            f"{classes.size} parameters. Use fewer `classes`, or make some coefficients `shared`.",
            "/model/classes",
        )
    return classes


def _described(spec: MixedLogitSpec, groups: list[str]) -> list[str]:
    nests = [f"{name} ({listing(labels, 10)})" for name, labels in spec.nests.items()]
    sentences = {
        f"People belong to {spec.classes} latent classes, numbered by falling share.": spec.classes > 1,
        f"The nests are {listing(nests, 10)}.": bool(nests),
        f"Each `{spec.scale_by}` has its own scale, which is 1 for {listing(groups[:1])}.": bool(groups),
        "Each ranking is a series of choices among the alternatives that are left.": spec.rank is not None,
        "The worst is chosen after the best, by the same utilities turned over.": spec.worst is not None,
    }
    return [sentence for sentence, holds in sentences.items() if holds]


def _findings(spec: MixedLogitSpec, problem: ChoiceProblem) -> list[Finding]:
    findings = []
    if spec.class_covariates and spec.classes == 1:
        findings.append(note("unused_field", "`class_covariates` have no effect with one class.", "summary"))
    if spec.classes > 1 and len(problem.answers.tasks) == len(problem.people):
        text = (
            "Each person has one task, which says little about their class. If people made several choices, "
            "name them in `person`."
        )
        findings.append(caution("one_task_each", text))
    return findings
