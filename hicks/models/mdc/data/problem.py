"""Checks consumption data and lays them out by occasion and good."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.models.contract import Problem
from hicks.models.mdc.data import identification
from hicks.models.mdc.data.budget_sets import LARGEST, OUTSIDE, BudgetSets, Coding, Occasions, on_offer
from hicks.models.mdc.model.covariance import ErrorStructure
from hicks.models.mdc.model.parameters import DrawLayout
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.people import People
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted, listing, suggestion
from schemas.families.mdc import MdcCoefficient, MdcpSpec, MdcSpec
from schemas.findings import Finding, caution, serious
from schemas.limits import enforce


@dataclass(frozen=True, kw_only=True)
class MdcProblem(Problem):
    layout: DrawLayout
    budget_sets: BudgetSets
    quantities: Matrix
    """Occasion x good, the outside good included."""

    @property
    def occasions(self) -> Occasions:
        return self.layout.coding.occasions

    @property
    def listed(self) -> slice:
        """The goods that are not the outside good."""
        return slice(self.layout.coding.outside, None)

    def occasion_shares(self, weights: Vector) -> Vector:
        """Shares that average over each person's occasions, and then over people with these weights."""
        per_occasion = weights / np.diff(self.occasions.starts) / weights.sum()
        return np.asarray(per_occasion[self.occasions.person])


def prepare(spec: MdcSpec, tables: Tables) -> MdcProblem:
    """Check the consumption data, and that they identify the spec."""
    table = tables["data"]
    people = People.read(table, spec.person, spec)
    occasions = Occasions.read(spec, table, people)
    _refuse_unusable_goods(spec, occasions.grid.items)
    coding = Coding.learn(spec, table, occasions)
    budget_sets, quantities = _consumption(coding, table)
    _refuse_unconsumed(coding, quantities[people.weights[occasions.person] > 0])
    with_constant = _goods_with_constants(coding)
    cure = "Use fewer goods, or leave out `constants`"
    enforce(
        "max_job_bytes", 32 * quantities.size * with_constant.size, "bytes of memory", cure, "/model/good"
    )
    design = identification.baseline_design(budget_sets, with_constant)
    terms = _terms(coding, with_constant.size)
    zero_means = np.flatnonzero([term.zero_mean for term in terms])
    design = identification.identified_means(coding, design, with_constant, zero_means)
    identification.refuse_unidentified_satiation(coding, budget_sets, quantities > 0)
    is_anchored = (
        coding.outside and with_constant.size == len(occasions.grid.items) and not terms[-1].zero_mean
    )
    layout = DrawLayout(
        coding=coding,
        with_constant=with_constant,
        random=np.flatnonzero([term.distribution == "normal" for term in terms]),
        zero_means=zero_means,
        errors=ErrorStructure.of(spec.covariance, coding.goods) if isinstance(spec, MdcpSpec) else None,
        fixed_scale=identification.settle_scale(coding, budget_sets, design),
        anchor=float(np.log(quantities[:, 0]).mean()) if is_anchored else 0.0,
    )
    identification.refuse_unidentified_tastes(layout, budget_sets)
    return MdcProblem(
        people=people,
        names=layout.names,
        counts={"n_occasions": len(occasions), "n_goods": len(occasions.grid.items)},
        description=_description(layout, len(people)),
        findings=coding.attributes.notes
        + coding.satiation.notes
        + _findings(layout, budget_sets, quantities),
        layout=layout,
        budget_sets=budget_sets,
        quantities=quantities,
    )


def transfer(problem: MdcProblem, tables: Tables) -> MdcProblem:
    """The same model on other people's data. With a `budget`, they may lack the quantities."""
    spec, table = problem.layout.coding.spec, tables["data"]
    people = People.read(table, spec.person, spec)
    occasions = Occasions.read(spec, table, people, problem.occasions.grid.items)
    coding = replace(problem.layout.coding, occasions=occasions)
    budget_sets = coding.budget_sets(table, np.zeros(len(occasions)))
    quantities, offered = np.zeros(budget_sets.prices.shape), table.filter(on_offer(spec, table))
    if is_observed := offered.is_complete(spec.quantity):
        budget_sets, quantities = _consumption(coding, table)
    elif spec.budget is None:
        raise InputError(
            f"The model has no `budget`, so each person's is what they spent. Add `{spec.quantity}` to "
            "these data.",
            "/data",
        )
    layout = replace(problem.layout, coding=coding)
    return replace(
        problem,
        people=people,
        is_observed=is_observed,
        layout=layout,
        budget_sets=budget_sets,
        quantities=quantities,
    )


def _refuse_unusable_goods(spec: MdcSpec, goods: list[str]) -> None:
    if spec.budget is None and len(goods) < 2:
        raise InputError(
            f"`{spec.good}` names only one good, so there is no choice. Set `budget`, or add goods.",
            "/model/good",
        )
    if spec.budget is not None and OUTSIDE in goods:
        raise InputError(
            f"A good is called `{OUTSIDE}`, which is the name of what is left of `budget`. If that is what "
            "it is, drop its rows with `where`; otherwise rename it.",
            "/model/good",
        )


def _consumption(coding: Coding, table: Table) -> tuple[BudgetSets, Matrix]:
    """The budget sets and the quantities, refusing consumption that no budget set allows."""
    spec, occasions = coding.spec, coding.occasions
    budget_sets = coding.budget_sets(table, np.zeros(len(occasions)))
    amounts = np.nan_to_num(table.bounded(spec.quantity, LARGEST, allow_missing=True))
    if (amounts < 0).any():
        raise InputError(
            f"`{spec.quantity}` is negative in {table.describe_rows(amounts < 0)}. Use 0 for a good that was "
            "not consumed, and leave unknown quantities blank.",
            "/model/quantity",
        )
    quantities = coding.laid_out(amounts, np.ones(len(table), dtype=bool), 0.0)
    if (impossible := np.sum(quantities * ~budget_sets.available, axis=1) > 0).any():
        raise InputError(
            f"A good that `{spec.available}` marks as unavailable is consumed by "
            f"{occasions.describe(impossible)}. Correct one of the two columns.",
            "/model/available",
        )
    spending = np.sum(budget_sets.prices * quantities, axis=1)
    if spec.budget is None:
        if not spending.all():
            raise InputError(
                f"Nothing is consumed by {occasions.describe(spending == 0)}, which cannot happen without an "
                "outside good. Set `budget`, or drop them with `where`.",
                "/model/quantity",
            )
        return replace(budget_sets, budgets=spending), quantities
    quantities[:, 0] = budget_sets.budgets - spending
    if (spent := quantities[:, 0] <= 1e-12 * budget_sets.budgets).any():
        raise InputError(
            f"Spending is at or above `{spec.budget}` for {occasions.describe(spent)}, which leaves nothing "
            "for the outside good. Check the units, drop them with `where`, or leave `budget` out if the "
            "listed goods are meant to use it up.",
            "/model/budget",
        )
    return budget_sets, quantities


def _refuse_unconsumed(coding: Coding, quantities: Matrix) -> None:
    unused = [good for good, used in zip(coding.goods, quantities.sum(axis=0), strict=True) if not used]
    if unused:
        raise InputError(
            f"Nobody consumes {coding.spec.good} {listing(unused)}, so its satiation cannot be estimated. "
            "Drop its rows with `where`, or merge it with another good.",
            "/model/good",
        )
    if np.count_nonzero(quantities, axis=1).max() < 2:
        raise InputError(
            "Nobody consumes more than one good at a time, so satiation is not identified. Set `budget`, or "
            "use `mixed_logit` or `multinomial_probit`.",
            "/model/quantity",
        )


def _goods_with_constants(coding: Coding) -> Indices:
    term, goods = coding.spec.constant_term, coding.goods
    if term is None:
        return np.empty(0, dtype=np.int64)
    base = goods[coding.outside] if term.base is None else term.base
    if base not in goods:
        raise InputError(f"There is no good `{base}`. {suggestion(base, goods)}", "/model/constants/base")
    return np.array([g for g in range(coding.outside, len(goods)) if goods[g] != base], dtype=np.int64)


def _terms(coding: Coding, constants: int) -> list[MdcCoefficient]:
    """What the spec says of each attribute's coefficient, and then of each constant."""
    spec = coding.spec
    terms = [term for column, term in spec.terms.items() for _ in coding.attributes.names_of(column)]
    return terms + ([spec.constant_term] * constants if spec.constant_term else [])


def _findings(layout: DrawLayout, budget_sets: BudgetSets, quantities: Matrix) -> list[Finding]:
    coding, findings = layout.coding, []
    bare = [coding.goods[g] for g in range(1, len(coding.goods)) if g not in layout.with_constant]
    if coding.outside and bare:
        text = (
            f"There is no constant for {listing(bare)}, which beside an outside good is a restriction and "
            "not a "
            f'normalisation. To lift it, set "constants": {{"base": "{OUTSIDE}"}}.'
        )
        findings.append(caution("restricted_constants", text))
    if coding.spec.scale is None and layout.fixed_scale is not None:
        text = (
            "The scale of the errors is fixed at 1, and money values depend on that choice. The gamma "
            "profile estimates it, as does any profile when prices vary."
        )
        findings.append(caution("assumed_scale", text, "summary", "welfare", "wtp"))
    if not budget_sets.available.all() and (quantities > 0)[budget_sets.available].all():
        text = (
            "No row has a quantity of 0, so every good that someone did not consume counts as unavailable to "
            "them. If it was on offer, add its row with a quantity of 0: the estimates depend on it."
        )
        findings.append(serious("no_zeros", text))
    return findings


def _description(layout: DrawLayout, people: int) -> str:
    coding, spec = layout.coding, layout.coding.spec
    kind = "extreme value" if layout.errors is None else "probit"
    panel = f" on {counted(len(coding.occasions), 'occasion')}" if coding.occasions.is_panel else ""
    rest = (
        f"What is left of `{spec.budget}` is an outside good"
        if coding.outside
        else "There is no outside good"
    )
    goods = counted(len(coding.occasions.grid.items), "good")
    scale = "estimated" if layout.fixed_scale is None else f"fixed at {layout.fixed_scale:g}"
    return (
        f"A multiple discrete-continuous {kind} model, with the {spec.profile} profile, of the demand of "
        f"{counted(people, 'person', 'people')}{panel} for {goods}. "
        f"{rest}. The scale of the errors is {scale}."
    )
