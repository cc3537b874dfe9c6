"""From a spec's columns to standardised attributes and covariates, the same way for every table."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.models.shared.choice.data.attributes import Attributes, base_of, place_of_alternative
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.linear import column_sizes
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.people import People
from hicks.tables.scaling import Scaling
from hicks.tables.table import LARGEST, Table
from schemas.errors import InputError, suggestion
from schemas.families.choice import ChoiceSpec, Coefficient, in_full
from schemas.limits import enforce


@dataclass(frozen=True)
class Coding:
    columns: Attributes
    constants: Indices
    """The alternatives that have a constant."""
    scales: Vector
    covariate_design: Design
    covariate_scaling: Scaling

    @classmethod
    def learn(cls, spec: ChoiceSpec, table: Table, alternatives: list[str]) -> "Coding":
        """The dummies and constants, with nothing standardised yet."""
        columns = Attributes.learn(spec, stated_coefficients(spec), table, alternatives)
        covariates = Design.learn(table, spec.covariate_columns)
        if spec.price is not None and columns.design.levels[spec.price] is not None:
            raise InputError(f"`{spec.price}` must hold numbers to be the price. Correct it.", "/model/price")
        constants = _with_constants(spec, alternatives, columns.opt_out)
        width = len(columns.listed) + len(constants)
        count = len(covariates.names)
        refuse_too_wide(len(table), len(columns.listed), count)
        return cls(columns, constants, np.ones(width), covariates, Scaling(np.zeros(count), np.ones(count)))

    def attributes(self, table: Table, likes: Indices) -> Matrix:
        """A table's standardised attributes, as row x listed coefficient. `likes` says which alternative
        each row is."""
        names = [attribute.name for attribute in self.columns.listed]
        values = _moderate(self.columns.matrix(table, likes), names, "/model/coefficients")
        if (self.scales != 1.0).any():
            values /= self.scales[: len(names)]
        return values

    @property
    def dummy_values(self) -> Vector:
        return 1.0 / self.scales[len(self.columns.listed) :]

    def covariates(self, table: Table, people: People) -> Matrix:
        """A table's standardised covariates, as person x covariate after a column of ones."""
        design, pointer = self.covariate_design, "/model/mean_covariates"
        cure = "A mean covariate describes the person. Interact anything else with an attribute in `derived`."
        values = _moderate(design.per_person(table, people, cure), design.names, pointer)
        return self.covariate_scaling.with_intercept(values)

    def standardised(self, scales: Vector, covariates: Matrix, weights: Vector) -> "Coding":
        """This coding, with attributes divided by `scales`, and covariates of mean zero and unit variance."""
        refuse_collinear(
            covariates, ["the intercept", *self.covariate_design.names], "/model/mean_covariates"
        )
        return replace(self, scales=scales, covariate_scaling=Scaling.of(covariates[:, 1:], weights))

    def names(self, alternatives: list[str]) -> list[str]:
        constants = [f"constant={alternatives[j]}" for j in self.constants.tolist()]
        return [attribute.name for attribute in self.columns.listed] + constants

    def owners(self, spec: ChoiceSpec) -> list[tuple[str, Coefficient]]:
        """For each coefficient, its column or `constants`, and what the spec says of it."""
        owned = [(each.column, self.columns.stated[each.column]) for each in self.columns.listed]
        return owned + [("constants", in_full(spec.constants))] * len(self.constants)

    def population(self, spec: ChoiceSpec, alternatives: list[str]) -> Population:
        """The distribution of tastes that the spec describes, and the layout of its draws."""
        owned, names = self.owners(spec), self.names(alternatives)
        kinds = [Kind[given.distribution.removeprefix("negative_").upper()] for _, given in owned]
        negative = [given.negative or given.distribution == "negative_lognormal" for _, given in owned]
        covariates = ["", *self.covariate_design.names]
        shifts = _shifts(spec, dict(owned))
        terms = [
            (k, 0) for k, (_, given) in enumerate(owned) if not given.zero_mean and given.value is None
        ] + [
            (k, covariates.index(name))
            for k, (owner, _) in enumerate(owned)
            for column in dict.fromkeys(shifts.get(owner, []))
            for name in self.covariate_design.names_of(column)
        ]
        price = None if spec.price is None else names.index(spec.price)
        units = 1.0 / self.scales
        if spec.space == "wtp":
            units = np.where(np.arange(len(names)) == price, units, self.scales[price] / self.scales)
        term_coefficient, term_covariate = np.array(terms, dtype=np.int64).reshape(-1, 2).T.copy()
        zeros = np.zeros((1, len(covariates) - 1))
        return Population(
            names=names,
            kinds=kinds,
            signs=np.where(negative, -1.0, 1.0),
            units=units,
            term_coefficient=term_coefficient,
            term_covariate=term_covariate,
            covariate_names=covariates,
            covariate_scales=np.concatenate([[1.0], self.covariate_scaling.scales]),
            correlated=spec.correlated and len(kinds) - kinds.count(Kind.FIXED) > 1,
            price=price,
            in_money=spec.space == "wtp",
            first_constant=len(self.columns.listed),
            held=np.array([given.value or 0.0 for _, given in owned]) / units,
            covariate_origin=None if spec.is_format_1 else self.covariate_scaling.with_intercept(zeros)[0],
        )


def working_bytes(rows: int, coefficients: int, covariates: int) -> int:
    """About the memory that a fit needs for a row x coefficient matrix and its working copies."""
    return 8 * rows * coefficients * (6 + 3 * covariates)


def refuse_too_wide(rows: int, coefficients: int, covariates: int) -> None:
    needed = working_bytes(rows, coefficients, covariates)
    enforce("max_job_bytes", needed, "bytes of memory", "Use fewer coefficients or covariates", "/model")


def stated_coefficients(spec: ChoiceSpec) -> dict[str, Coefficient]:
    """The spec's coefficients in full. In willingness-to-pay space the price's is minus the scale."""
    stated = {column: in_full(given) for column, given in spec.coefficients.items()}
    if spec.space == "wtp":
        if spec.price is None:
            raise InputError("Willingness-to-pay space needs `price`. Name its column.", "/model/price")
        scale = stated.setdefault(spec.price, Coefficient())
        if scale.distribution in ("lognormal", "censored_normal", "truncated_normal"):
            stated[spec.price] = scale.model_copy(update={"negative": True})
    if spec.price is not None and (spec.price not in stated or stated[spec.price].zero_mean):
        raise InputError(
            f"`price` is `{spec.price}`, which has no coefficient with a mean. Add it to `coefficients`.",
            "/model/price",
        )
    if not stated and not spec.constants and spec.opt_out is None:
        raise InputError(
            'The model has nothing to estimate. Name attributes in `coefficients`: {"cost": "fixed"}.',
            "/model/coefficients",
        )
    return stated


def _with_constants(spec: ChoiceSpec, alternatives: list[str], opt_out: int | None) -> Indices:
    """The alternatives that have a constant. The opt-out has one, unless it is the base."""
    named, everybody = in_full(spec.constants).alternatives, set(range(len(alternatives)))
    if spec.constants and named is None:
        return np.array(sorted(everybody - {base_of(spec, alternatives)}), dtype=np.int64)
    listed = {place_of_alternative(label, alternatives, "/model/constants") for label in named or ()}
    if listed == everybody:
        raise InputError(
            "`constants` lists every alternative, but only their differences matter. Leave one out as the "
            "base.",
            "/model/constants",
        )
    if opt_out is not None and listed | {opt_out} != everybody:
        listed.add(opt_out)
    return np.array(sorted(listed), dtype=np.int64)


def _shifts(spec: ChoiceSpec, owned: dict[str, Coefficient]) -> dict[str, list[str]]:
    """The covariates of each column's coefficients, and of the constants."""
    given = spec.mean_covariates
    is_random = {owner: each.distribution != "fixed" for owner, each in owned.items() if each.value is None}
    if isinstance(given, list):
        return {owner: given for owner, random in is_random.items() if random or not any(is_random.values())}
    for owner in given:
        if owner in owned and owner not in is_random:
            raise InputError(
                f"`{owner}` is held at a `value`. Remove that, or its covariates.", "/model/mean_covariates"
            )
        if owner not in is_random:
            cure = suggestion(owner, is_random)
            raise InputError(f"The model has no coefficient `{owner}`. {cure}", "/model/mean_covariates")
    return given


def _moderate(values: Matrix, names: list[str], pointer: str) -> Matrix:
    sizes = column_sizes(values)
    if (tiny := np.flatnonzero((sizes > 0) & (sizes < 1 / LARGEST))).size:
        raise InputError(f"`{names[tiny[0]]}` is too small to compute with. Rescale it.", pointer)
    return values
