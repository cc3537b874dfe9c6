"""Checks the bills, and lays them out for the likelihood."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hicks.models.block_rate.data.households import Households
from hicks.models.block_rate.data.identification import design_findings
from hicks.models.block_rate.data.tariffs import LARGEST
from hicks.models.block_rate.model.parameters import Demand, Units, parameter_names
from hicks.models.block_rate.model.priors import Prior, build_prior, hyperparameters
from hicks.models.block_rate.model.schedules import Schedules, in_block
from hicks.models.block_rate.model.separability import separability_slopes
from hicks.models.contract import Problem
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.people import People
from hicks.tables.scaling import Scaling
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted, listing
from schemas.families.block_rate import BlockRateSpec
from schemas.findings import Finding, caution, serious

FAR = 1e6
"""Stands for infinity among logarithms, where a true infinity would turn arithmetic into NaN."""


class Sample(NamedTuple):
    """The bills in centred logarithms, with equal prices merged. Bills are the last axis, so that loops over
    them vectorise, and come in order of their number of blocks."""

    use: Vector
    covariates: Matrix
    """Covariate x bill, standardised, with the intercept first."""
    gram: Matrix
    """`covariates @ covariates.T`."""
    prices: Matrix
    incomes: Matrix
    ends: Matrix
    """Each block x bill. `ends` is FAR from the last block on."""
    blocks: Indices
    free: Vector
    """FAR where the first block is free, which lifts demand out of it; otherwise zero."""
    slopes: Vector
    """The least and the greatest r such that separability is b1 + r b2 <= 0 (eq. 23). Empty with no kinks."""


@dataclass(frozen=True, kw_only=True)
class BlockRateProblem(Problem):
    """The bills, checked and laid out for the samplers.

    Its people are the bills, sorted by their contents so that the order of the rows changes nothing.
    """

    spec: BlockRateSpec
    design: Design
    rows: Indices
    """The row of `data` of each bill."""
    quantity: Vector
    households: Households
    units: Units
    sample: Sample
    prior: Prior

    def demand(self, draw: Vector) -> Demand:
        return self.units.demand(draw, self.households.covariates)

    @property
    def cost(self) -> float:
        """About how many nanoseconds it takes to work through every bill at one draw."""
        return 200.0 * self.households.schedules.prices.size


def prepare(spec: BlockRateSpec, tables: Tables) -> BlockRateProblem:
    """Check the bills and their tariffs, and lay them out for the likelihood."""
    data = tables["data"]
    quantity, design = _read_quantity(data, spec.quantity), _learn_design(data, spec)
    households = Households.read(spec, tables, design)
    households.refuse_penniless(data, spec.income)
    findings = _check_bills(data, spec, quantity, households)

    rows = _order_by_content(quantity, households, _people(data, spec, np.arange(len(data))))
    quantity, households = quantity[rows], households.take(rows)
    merged = households.schedules.merged()
    _refuse_redundant(households.covariates, design.names)
    units = _choose_units(quantity, households, merged)
    sample = _lay_out(quantity, households, merged, units)
    people = _people(data, spec, rows)
    tariffs = len(np.unique(np.column_stack(merged), axis=0))
    counts = {"n_people": len(set(people.ids)), "n_bills": len(rows), "n_tariffs": tariffs}
    findings += design_findings(quantity, households, merged, sample.covariates.T)
    stated = hyperparameters(spec)
    return BlockRateProblem(
        people=people,
        names=parameter_names(design.names),
        counts=counts,
        description=_describe(spec, design, sample, tariffs),
        priors=stated.model_dump(),
        findings=findings + design.notes,
        spec=spec,
        design=design,
        rows=rows,
        quantity=quantity,
        households=households,
        units=units,
        sample=sample,
        prior=build_prior(stated, units),
    )


def transfer(problem: BlockRateProblem, tables: Tables) -> BlockRateProblem:
    """The same model on other bills, which may lack the use. The bound on the elasticities stays the
    fit's."""
    spec, data = problem.spec, tables["data"]
    is_observed = data.is_complete(spec.quantity) and bool((data.numbers(spec.quantity) > 0).all())
    quantity = data.bounded(spec.quantity, LARGEST) if is_observed else np.ones(len(data))
    households = Households.read(spec, tables, problem.design)
    households.refuse_penniless(data, spec.income)
    rows = _order_by_content(quantity, households, _people(data, spec, np.arange(len(data))))
    quantity, households = quantity[rows], households.take(rows)
    sample = _lay_out(quantity, households, households.schedules.merged(), problem.units)
    return replace(
        problem,
        people=_people(data, spec, rows),
        is_observed=is_observed,
        rows=rows,
        quantity=quantity,
        households=households,
        sample=sample._replace(slopes=problem.sample.slopes),
    )


def _read_quantity(data: Table, column: str) -> Vector:
    quantity = data.bounded(column, LARGEST)
    if (quantity <= 0).any():
        name = column if column.isidentifier() else f"`{column}`"
        raise InputError(
            f"`{column}` is zero or negative in {data.describe_rows(quantity <= 0)}, and such use has no "
            f'logarithm. Drop those rows with "where": "{name} > 0".',
            "/model/quantity",
        )
    data.refuse(column, quantity < 1 / LARGEST, "too small to compute with", "Correct them, or rescale it.")
    if len(np.unique(quantity)) < 2:
        raise InputError(
            f"`{column}` does not vary among the {counted(len(data), 'row')}, so there is no demand to "
            "estimate. Check the column, and what `where` keeps.",
            "/model/quantity",
        )
    return quantity


def _learn_design(data: Table, spec: BlockRateSpec) -> Design:
    if spec.quantity in (spec.income, *spec.covariates):
        field = "income" if spec.income == spec.quantity else "covariates"
        raise InputError(
            f"`{spec.quantity}` cannot explain itself. Take it out of `{field}`.", f"/model/{field}"
        )
    if "intercept" in spec.covariates:
        raise InputError(
            "The model has its own `intercept`. Remove that covariate, or rename it.", "/model/covariates"
        )
    return Design.learn(data, spec.covariates)


def _check_bills(data: Table, spec: BlockRateSpec, quantity: Vector, households: Households) -> list[Finding]:
    schedules, findings = households.schedules, []
    unpayable = schedules.bills(quantity) > households.income
    if unpayable.any():
        complaint = (
            f"`{spec.income}` is too small to pay the bill in {data.describe_rows(unpayable)}. Income must "
            "be per billing period and in the tariff's money unit. Convert it with `derived`, or leave out "
            "those rows with `where`."
        )
        if unpayable.mean() > 0.5:
            raise InputError(complaint, "/model/income")
        findings.append(serious("unpayable_bills", complaint))
    inside = quantity < np.where(schedules.prices == 0, schedules.ends, 0.0).max(axis=1)
    if inside.any():
        text = (
            f"Use ends inside a free block in {data.describe_rows(inside)}. The model has everyone plan to "
            "use all that is free, so it puts the shortfall down to the error u. Check the fit to low use in "
            "the predictive checks."
        )
        findings.append(caution("inside_free_block", text))
    return findings


def _order_by_content(quantity: Vector, households: Households, people: People) -> Indices:
    schedules = households.schedules
    keys = [people.weights]
    keys += [*households.covariates.T, *np.column_stack(schedules).T, households.income, quantity]
    return np.lexsort([*keys, schedules.merged().blocks])


def _people(data: Table, spec: BlockRateSpec, rows: Indices) -> People:
    if spec.person is None:
        ids = [str(row) for row in data.rows[rows].tolist()]
    else:
        labels = data.labels(spec.person)
        ids = [labels.names[code] for code in labels.codes[rows].tolist()]
    return People(ids, np.argsort(rows), np.ones(len(rows))).weighted(data, spec)


def _refuse_redundant(covariates: Matrix, names: list[str]) -> None:
    if len(covariates) < len(names) + 5:
        raise InputError(
            f"{counted(len(covariates), 'bill is', 'bills are')} too few for {len(names) + 5} parameters. "
            "Add data, or use fewer covariates.",
            "/model/data",
        )
    constant = [f"`{name}`" for name, x in zip(names, covariates.T, strict=True) if x.std() < 1 / LARGEST]
    if constant:
        raise InputError(
            f"{listing(constant)} does not vary, so its coefficient cannot be told from the intercept. "
            "Remove it from `covariates`.",
            "/model/covariates",
        )
    matrix = np.column_stack([np.ones(len(covariates)), covariates])
    refuse_collinear(matrix, ["intercept", *names], "/model/covariates")


def _choose_units(quantity: Vector, households: Households, merged: Schedules) -> Units:
    block = merged.paid_block_of(quantity)
    typical = (
        quantity,
        in_block(merged.prices, block),
        in_block(merged.virtual_incomes(households.income), block),
    )
    use, price, income = (float(np.log(values).mean()) for values in typical)
    return Units(use, price, income, Scaling.of(households.covariates))


def _lay_out(quantity: Vector, households: Households, merged: Schedules, units: Units) -> Sample:
    incomes, free = merged.virtual_incomes(households.income), merged.prices == 0
    by_bill = (
        units.covariates.with_intercept(households.covariates),
        np.where(free, 0.0, np.log(np.where(free, 1.0, merged.prices)) - units.log_price),
        np.log(incomes) - units.log_income,
        np.minimum(np.log(merged.ends) - units.log_quantity, FAR),
    )
    covariates, prices, log_incomes, ends = (np.ascontiguousarray(array.T) for array in by_bill)
    use, slopes = np.log(quantity) - units.log_quantity, separability_slopes(merged, households.income)
    gram = covariates @ covariates.T
    return Sample(use, covariates, gram, prices, log_incomes, ends, merged.blocks, FAR * free[:, 0], slopes)


def _describe(spec: BlockRateSpec, design: Design, sample: Sample, tariffs: int) -> str:
    fewest, most = int(sample.blocks.min()), int(sample.blocks.max())
    blocks = counted(most, "block") if fewest == most else f"{fewest} to {most} blocks"
    shifters = f", and shifts with {listing(list(design.levels), 20)}" if design.levels else ""
    return (
        f"Demand under increasing block rates, from {len(sample.use):,} bills on "
        f"{counted(tariffs, 'tariff')} with {blocks}. The logarithm of {spec.quantity} is linear in the "
        f"logarithms of the marginal price and of virtual income{shifters}. A household settles inside a "
        "block or on a kink, and its metered use differs from that plan by a random error."
    )
