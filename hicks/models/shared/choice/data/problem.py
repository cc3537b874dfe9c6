"""Choice data, checked and standardised."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from hicks.models.contract import Problem
from hicks.models.shared.choice.data.attributes import place_of_alternative
from hicks.models.shared.choice.data.coding import Coding, refuse_too_wide, working_bytes
from hicks.models.shared.choice.data.plain_choices import PlainChoices
from hicks.models.shared.choice.data.plain_logit import PlainLogit, fit_plain_logit
from hicks.models.shared.choice.data.stages import Stages, read_answers
from hicks.models.shared.choice.data.tasks import Index, Tasks
from hicks.models.shared.choice.data.variances import unidentified_spreads, variance_findings
from hicks.models.shared.choice.model.classes import ClassMixing
from hicks.models.shared.choice.model.normal_mixing import NormalMixing
from hicks.models.shared.choice.model.plain import variation_within
from hicks.models.shared.choice.model.population import Population
from hicks.models.shared.choice.model.priors import Priors, read_priors
from hicks.models.shared.choice.model.protocols import Mixing
from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from hicks.tables.table import Table, Tables
from hicks.welfare.lineage import followers, place_of
from schemas.errors import InputError, counted, listing, suggestion
from schemas.families.choice import ChoiceSpec, in_full
from schemas.findings import Finding, caution, note, serious
from schemas.limits import enforce, limits

MOST_SHARES = 2**28


@dataclass(frozen=True, kw_only=True)
class ChoiceProblem(Problem):
    spec: ChoiceSpec
    index: Index
    coding: Coding
    tasks: Tasks
    chosen: Indices | None
    """The chosen row of each task. Data that a model is transferred to may have none."""
    stages: Stages | None
    covariates: Matrix
    """Person x covariate, standardised, after a column of ones."""
    population: Population
    prior: Priors
    plain: PlainLogit

    @property
    def mixing(self) -> Mixing:
        return NormalMixing(self.population, self.covariates, self.plain)

    @property
    def has_classes(self) -> bool:
        return isinstance(self.mixing, ClassMixing)

    @property
    def is_predicted_exactly(self) -> bool:
        return self.mixing.is_exact

    @property
    def answers(self) -> Stages:
        if self.stages is None:
            raise InputError(
                f"To condition on choices, `{self.spec.outcome}` must mark one available alternative in "
                "every task of these data. Correct it, or leave `conditional` out.",
                "/conditional",
            )
        return self.stages

    @property
    def choices(self) -> Indices:
        return self.answers.chosen if self.chosen is None else self.chosen

    @property
    def null_log_likelihood(self) -> float:
        """That of a model in which every alternative on offer is equally likely."""
        tasks = self.answers.tasks
        return -float(self.people.powers[tasks.person] @ np.log(np.diff(tasks.starts)))

    @property
    def has_room_for_dummies(self) -> bool:
        """Whether a column for each constant would fit in memory. Only a plain logit can do without."""
        needed = working_bytes(len(self.tasks.task), self.tasks.width, self.covariates.shape[1] - 1)
        return needed <= limits().max_job_bytes

    @property
    def later_bytes(self) -> int:
        tasks = self.tasks if self.stages is None else self.stages.tasks
        return 8 * len(tasks.task) * tasks.width if tasks.constants.size and self.has_room_for_dummies else 0

    @property
    def has_many_alternatives(self) -> bool:
        """Whether there are too many to give every person's share of each."""
        return len(self.people) * len(self.tasks.alternatives) > max(MOST_SHARES, 20 * len(self.tasks.task))


ProblemT = TypeVar("ProblemT", bound=ChoiceProblem)


def prepare(spec: ChoiceSpec, tables: Tables, title: str, may_be_plain: bool = False) -> ChoiceProblem:
    """Check choice data and standardise them. `title` opens the description, as in "A mixed logit".

    A model `may_be_plain` if it is a plain logit when no coefficient is random.
    """
    table = tables["data"]
    index = Index.read(table, spec, [])
    _refuse_idle_money(spec, tables)
    offered = index.on_offer(table)
    if spec.choice is not None:
        _refuse_idle_opt_out(spec, index, index.chosen(table, offered))
    coding = Coding.learn(spec, table.filter(offered), index.alternatives)
    likes = np.arange(len(index.alternatives))
    tasks, rows = lay_out(index, coding, table, offered, likes)
    coding = coding.standardised(
        _spreads_within_tasks(tasks, coding),
        read_covariates(index, coding, table, offered),
        index.people.weights,
    )
    np.divide(tasks.listed, coding.scales[: tasks.listed.shape[1]], out=tasks.listed)
    tasks = replace(tasks, dummy_values=coding.dummy_values)
    chosen, stages = read_answers(index, table, offered, tasks, rows)
    covariates = read_covariates(index, coding, table, offered)
    population = coding.population(spec, index.alternatives)
    enforce("max_parameters", population.size, "parameters", "Simplify the model", "/model")
    if population.random.size and len(index.people) <= population.random.size:
        raise InputError(
            f"{counted(len(index.people), 'person', 'people')} cannot show how {population.random.size} "
            "coefficients vary between people. Make them `fixed`, or check `person`.",
            "/model/person",
        )
    if not population.size:
        raise InputError(
            "Every coefficient is held at a `value`. Leave one to estimate.", "/model/coefficients"
        )
    is_plain = may_be_plain and not (population.random.size or population.in_money)
    refuse_too_wide(len(tasks if is_plain else tasks.task), tasks.width, covariates.shape[1] - 1)
    plain = fit_plain_logit(PlainChoices(stages.tasks, stages.chosen, covariates, population))
    prior = read_priors(spec, population)
    unidentified = unidentified_spreads(tasks, population)
    return ChoiceProblem(
        people=index.people,
        names=NormalMixing(population, covariates, plain).names,
        counts={"n_tasks": len(tasks), "n_alternatives": len(index.alternatives)},
        description=_description(title, tasks, population),
        priors=prior.stated,
        findings=_findings(spec, tasks, coding, population, plain) + variance_findings(unidentified),
        unidentified=unidentified,
        spec=spec,
        index=index,
        coding=coding,
        tasks=tasks,
        chosen=chosen,
        stages=stages,
        covariates=covariates,
        population=population,
        prior=prior,
        plain=plain,
    )


def transfer(problem: ProblemT, tables: Tables) -> ProblemT:
    """The same model on other people's data, which may lack the choices."""
    spec, table, known = problem.spec, tables["data"], problem.index.alternatives
    index = Index.read(table, spec, known)
    unknown = index.alternatives[len(known) :]
    if unknown and spec.constants and in_full(spec.constants).alternatives is None:
        raise InputError(
            f"The model has no constant for {spec.alternative} {listing(unknown)}. Leave it out of the data, "
            "and add it with a `new_alternative` change.",
            "/data",
        )
    offered = index.on_offer(table)
    likes = np.concatenate([np.arange(len(known)), np.full(len(unknown), -1)])
    tasks, rows = lay_out(index, problem.coding, table, offered, likes)
    refuse_empty(index, tasks, "/data")
    try:
        chosen, stages = read_answers(index, table, offered, tasks, rows)
    except InputError:  # Predictions need no choices, so blanks and placeholders there are no fault.
        chosen, stages = None, None
    covariates = read_covariates(index, problem.coding, table, offered)
    return replace(
        problem,
        people=index.people,
        index=index,
        tasks=tasks,
        chosen=chosen,
        stages=stages,
        covariates=covariates,
    )


def lay_out(
    index: Index, coding: Coding, table: Table, offered: Mask, likes: Indices
) -> tuple[Tasks, Indices | slice]:
    """The rows on offer as tasks, and where in the table each came from."""
    rows = slice(None) if index.is_in_order and offered.all() else np.flatnonzero(offered)
    listed = coding.attributes(table.filter(offered), likes[index.alternative[rows]])
    if not index.is_in_order:
        order = np.argsort(index.task[rows] * len(index.alternatives) + index.alternative[rows])
        rows, listed = np.flatnonzero(offered)[order], listed[order]
    tasks = Tasks(
        index.alternatives,
        likes,
        index.person,
        index.task[rows],
        index.alternative[rows],
        listed,
        coding.constants,
        coding.dummy_values,
    )
    return tasks, rows


def read_covariates(index: Index, coding: Coding, table: Table, offered: Mask) -> Matrix:
    people = index.people if offered.all() else replace(index.people, of_row=index.people.of_row[offered])
    return coding.covariates(table.filter(offered), people)


def refuse_empty(index: Index, tasks: Tasks, pointer: str) -> None:
    empty = np.flatnonzero(np.diff(tasks.starts) == 0)
    index.refuse(empty, "no alternative left to choose", "Keep at least one on offer in each.", pointer)


def _refuse_idle_opt_out(spec: ChoiceSpec, index: Index, is_chosen: Mask) -> None:
    if spec.opt_out is None:
        return
    opt_out = place_of_alternative(spec.opt_out, index.alternatives, "/model/opt_out")
    if opt_out not in index.alternative[is_chosen]:
        others = [name for j, name in enumerate(index.alternatives) if j != opt_out]
        raise InputError(
            f"Nobody chooses the opt-out `{spec.opt_out}`. Remove `opt_out`, or name the alternative that is "
            f"the opt-out. {suggestion(spec.opt_out, others)}",
            "/model/opt_out",
        )


def _refuse_idle_money(spec: ChoiceSpec, tables: Tables) -> None:
    money = place_of(tables, spec.money) if spec.money else None
    if money and place_of(tables, spec.price or "") not in (money, *followers(spec, tables, money)):
        raise InputError(
            f"`{spec.price}` is not derived from `{spec.money}`, so a payment would not reach it. Make it in "
            f'`derived`, as in "log({spec.money})".',
            "/model/money",
        )


def _spreads_within_tasks(tasks: Tasks, coding: Coding) -> Vector:
    """Each attribute's and dummy's standard deviation within tasks, refusing one that has none."""
    counts = np.diff(tasks.starts)
    if counts.max() < 2:
        raise InputError(
            "No task has more than one alternative on offer. Check that `task` is the same in all the rows "
            "that were compared with each other.",
            "/model/task",
        )
    squares, widest, largest = variation_within(tasks.listed, tasks.starts)
    if tasks.constants.size:
        by_alternative = np.bincount(
            tasks.alternative, np.repeat(1.0 - 1.0 / counts, counts), len(tasks.likes)
        )
        squares = np.append(squares, by_alternative[tasks.constants])
    flat = np.append(widest <= 1e-12 * largest, squares[len(widest) :] == 0)
    if flat.any():
        k = int(flat.argmax())
        name = coding.names(tasks.alternatives)[k]
        if k >= len(coding.columns.listed):
            raise InputError(
                f"Alternative `{name.removeprefix('constant=')}` is never offered beside another, so its "
                "constant cannot be estimated. Name it in `exclude`.",
                "/model/constants",
            )
        raise InputError(
            f"`{name}` does not vary within any task, so its coefficient cannot be estimated. Move it to "
            "`mean_covariates`, or interact it with an alternative by `by_alternative`.",
            "/model/coefficients",
        )
    return np.asarray(np.sqrt(squares / len(tasks.task)))


def _description(title: str, tasks: Tasks, population: Population) -> str:
    kinds = [
        f"{name} ({'negative ' if sign < 0 else ''}{kind.name.lower().replace('_', ' ')})"
        for name, kind, sign in zip(population.names, population.kinds, population.signs, strict=True)
    ]
    for k in np.setdiff1d(np.arange(len(kinds)), [*population.term_coefficient, *population.random]).tolist():
        kinds[k] = f"{population.names[k]} (held at {population.held[k] * population.units[k]:g})"
    people = counted(len(tasks.first_tasks) - 1, "person", "people")
    return (
        f"{title} of {counted(len(tasks), 'choice')} by {people} among {len(tasks.alternatives):,} "
        f"alternatives. Its coefficients are {listing(kinds, 20)}."
        + (" The random ones are correlated." if population.correlated else "")
        + (" All but that of the price are amounts of money." if population.in_money else "")
    )


def _findings(
    spec: ChoiceSpec, tasks: Tasks, coding: Coding, population: Population, plain: PlainLogit
) -> list[Finding]:
    """What in the data or the spec makes results doubtful."""
    findings = coding.columns.notes + coding.covariate_design.notes
    if population.term_covariate.any():
        text = "Means, medians and spreads describe people whose `mean_covariates` are average."
        findings.append(note("average_covariates", text, "summary", "draws"))
    if population.random.size and len(tasks) == len(tasks.first_tasks) - 1:
        text = (
            "Each person has one task, which says little about how tastes vary. If people made several "
            "choices, name them in `person`."
        )
        findings.append(caution("one_task_each", text))
    if len(tasks.alternatives) > max(100, 20 * np.diff(tasks.starts).max()):
        text = (
            f"Each task has a few of {len(tasks.alternatives):,} alternatives. If they were sampled from a "
            "larger set, only a plain logit's estimates are right (McFadden 1978), and welfare and shares "
            "are those of the sampled sets: give the full sets as a welfare request's `data`."
        )
        findings.append(caution("sampled_alternatives", text))
    if spec.correlated and not population.correlated:
        text = "`correlated` has no effect with fewer than two random coefficients."
        findings.append(note("unused_field", text, "summary"))
    z_values = plain.terms / np.sqrt(np.abs(np.linalg.inv(plain.information).diagonal()))
    for k, c, z in zip(population.term_coefficient, population.term_covariate, z_values, strict=True):
        if c == 0 and population.kinds[k].is_skewed and z * population.signs[k] < -3.0:
            allowed, found = ("negative", "positive") if z > 0 else ("positive", "negative")
            text = (
                f"The distribution of `{population.names[k]}` allows only {allowed} values, but a plain "
                f"logit finds its effect clearly {found}. Turn it over (`negative_lognormal`, or "
                "`negative`), or choose another. For a `price` that is money received, derive its negative."
            )
            findings.append(serious("wrong_sign", text))
    return findings
