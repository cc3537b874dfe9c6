"""Checks the bills, and lays them out for the likelihood."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hicks.models.block_rate.data.bills import bill_findings, read_quantity
from hicks.models.block_rate.data.evidence import Bills, rounding_error
from hicks.models.block_rate.data.households import Households
from hicks.models.block_rate.data.identification import design_findings
from hicks.models.block_rate.data.tariffs import LARGEST, read_schedules
from hicks.models.block_rate.model.parameters import Demand, Units, parameter_names
from hicks.models.block_rate.model.priors import Prior, build_prior, in_force
from hicks.models.block_rate.model.schedules import Schedules, in_block
from hicks.models.block_rate.model.separability import separability_slopes
from hicks.models.contract import Problem
from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.people import People
from hicks.tables.scaling import Scaling
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted, listing
from schemas.families.block_rate import BlockRateSpec

FAR = 1e6
"""Stands for infinity among logarithms, where a true infinity would turn arithmetic into NaN."""

AMPLE = 1e3
"""Where income is not known, it is taken to be this many times the most that any bill could be."""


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

    Its people are the bills, sorted by their contents so that the order of the rows changes nothing. Those
    with no use come last, and are not in the `sample`.
    """

    spec: BlockRateSpec
    design: Design
    rows: Indices
    """The row of `data` of each bill."""
    quantity: Vector
    households: Households
    ample_income: float
    """See `Households.read`."""
    units: Units
    sample: Sample
    prior: Prior

    def demand(self, draw: Vector) -> Demand:
        return self.units.demand(draw, self.households.covariates)

    @property
    def has_use(self) -> Mask:
        return np.asarray(self.quantity > 0)

    @property
    def cost(self) -> float:
        """About how many nanoseconds it takes to work through every bill at one draw."""
        return (600.0 if self.spec.has_flexible_taste else 200.0) * self.households.schedules.prices.size


def prepare(spec: BlockRateSpec, tables: Tables) -> BlockRateProblem:
    """Check the bills and their tariffs, and lay them out for the likelihood."""
    data = tables["data"]
    quantity, design = read_quantity(data, spec.quantity), _learn_design(data, spec)
    as_stated = read_schedules(spec, tables)
    ample = AMPLE * float(np.abs(as_stated.fixed).max() + as_stated.prices.max() * quantity.max())
    households = Households.read(spec, tables, design, ample)
    households.refuse_penniless(data, spec.income)
    findings = bill_findings(data, spec, quantity, households, as_stated)

    rows = _order_by_content(quantity, households, _people(data, spec, np.arange(len(data))))
    quantity, households, people = quantity[rows], households.take(rows), _people(data, spec, rows)
    used = np.flatnonzero(quantity > 0)
    users = households.take(used)
    merged = users.schedules.merged()
    _refuse_redundant(users.covariates, design.names)
    units = _choose_units(quantity[used], users, merged)
    sample = _lay_out(quantity[used], users, merged, units)
    tariffs = len(np.unique(np.column_stack(as_stated.merged()), axis=0))
    counts = {"n_people": len(set(people.ids)), "n_bills": len(used), "n_tariffs": tariffs}
    if len(used) < len(rows):
        counts["n_zero_bills"] = len(rows) - len(used)
    if not people.powers[used].any():
        raise InputError("Only bills with no use have any weight. Correct the weights.", "/model/weight")
    bills = Bills(quantity[used], users.income, merged, sample.covariates.T, people.powers[used])
    findings += design_findings(spec, bills, people.design_effect)
    return BlockRateProblem(
        people=people,
        names=parameter_names(design.names, spec.has_flexible_taste),
        counts=counts,
        description=_describe(spec, design, sample, tariffs),
        priors=in_force(spec),
        findings=findings + design.notes,
        spec=spec,
        design=design,
        rows=rows,
        quantity=quantity,
        households=households,
        ample_income=ample,
        units=units,
        sample=sample,
        prior=build_prior(spec, units, rounding_error(bills)),
    )


def transfer(problem: BlockRateProblem, tables: Tables) -> BlockRateProblem:
    """The same model on other bills, which may lack the use. The bound on the elasticities stays the
    fit's."""
    spec, data = problem.spec, tables["data"]
    recorded = data.numbers(spec.quantity) if data.is_complete(spec.quantity) else np.zeros(1)
    is_observed = bool((recorded >= 0).all() and recorded.any())
    quantity = data.bounded(spec.quantity, LARGEST) if is_observed else np.ones(len(data))
    households = Households.read(spec, tables, problem.design, problem.ample_income)
    households.refuse_penniless(data, spec.income)
    rows = _order_by_content(quantity, households, _people(data, spec, np.arange(len(data))))
    quantity, households = quantity[rows], households.take(rows)
    users = households.take(np.flatnonzero(quantity > 0))
    sample = _lay_out(quantity[quantity > 0], users, users.schedules.merged(), problem.units)
    return replace(
        problem,
        people=_people(data, spec, rows),
        is_observed=is_observed,
        rows=rows,
        quantity=quantity,
        households=households,
        sample=sample._replace(slopes=problem.sample.slopes),
    )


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


def _order_by_content(quantity: Vector, households: Households, people: People) -> Indices:
    schedules = households.schedules
    keys = [households.scales, households.charges, people.weights]
    keys += [*households.covariates.T, *np.column_stack(schedules).T, households.income, quantity]
    return np.lexsort([*keys, schedules.merged().blocks, quantity == 0])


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
    logs = "logarithms of the marginal price and of virtual income"
    if spec.income is None:
        logs = "logarithm of the marginal price"
    return (
        f"Demand under increasing block rates, from {len(sample.use):,} bills on "
        f"{counted(tariffs, 'tariff')} with {blocks}. The logarithm of {spec.quantity} is linear in the "
        f"{logs}{shifters}. Tastes are {'a mixture of normals' if spec.has_flexible_taste else 'normal'}. A "
        "household settles inside a block or on a kink, and its metered use differs from that plan by a "
        "random error."
    )
