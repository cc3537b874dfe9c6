"""From a spec's columns to standardised attributes and covariates, the same way for every table."""

from dataclasses import dataclass, replace

import numpy as np

from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.people import People
from hicks.tables.scaling import Scaling
from hicks.tables.table import LARGEST, Table
from schemas.errors import InputError, suggestion
from schemas.families.choice import ChoiceSpec, Coefficient, in_full
from schemas.limits import enforce


@dataclass(frozen=True)
class Coding:
    design: Design
    constants: Indices
    """The alternatives that have a constant."""
    scales: Vector
    covariate_design: Design
    covariate_scaling: Scaling

    @classmethod
    def learn(cls, spec: ChoiceSpec, table: Table, alternatives: list[str]) -> "Coding":
        """The dummies and constants, with nothing standardised yet."""
        stated = stated_coefficients(spec)
        bases = {column: given.base for column, given in stated.items() if given.base is not None}
        design, covariates = Design.learn(table, stated, bases), Design.learn(table, spec.covariate_columns)
        if spec.price is not None and design.levels[spec.price] is not None:
            raise InputError(f"`{spec.price}` must hold numbers to be the price. Correct it.", "/model/price")
        constants = np.zeros(0, dtype=np.int64)
        if spec.constants:
            base = in_full(spec.constants).base or alternatives[0]
            if base not in alternatives:
                cure = suggestion(base, alternatives)
                raise InputError(f"There is no alternative `{base}`. {cure}", "/model/constants/base")
            constants = np.delete(np.arange(len(alternatives)), alternatives.index(base))
        width = len(design.names) + len(constants)
        needed = 8 * len(table) * width * (6 + 3 * len(covariates.names))
        enforce("max_job_bytes", needed, "bytes of memory", "Use fewer coefficients or covariates", "/model")
        count = len(covariates.names)
        return cls(design, constants, np.ones(width), covariates, Scaling(np.zeros(count), np.ones(count)))

    def attributes(self, table: Table, likes: Indices) -> Matrix:
        """A table's standardised attributes, as row x coefficient. `likes` says whose constant each row
        takes."""
        values = _moderate(self.design.matrix(table), self.design.names, "/model/coefficients")
        return np.ascontiguousarray(np.hstack([values, likes[:, None] == self.constants]) / self.scales)

    def covariates(self, table: Table, people: People) -> Matrix:
        """A table's standardised covariates, as person x covariate after a column of ones."""
        design, pointer = self.covariate_design, "/model/mean_covariates"
        cure = "A mean covariate describes the person. Interact anything else with an attribute in `derived`."
        values = _moderate(design.per_person(table, people, cure), design.names, pointer)
        return self.covariate_scaling.with_intercept(values)

    def standardised(self, deviations: Matrix, covariates: Matrix, weights: Vector) -> "Coding":
        """This coding, with attributes scaled to unit variance within tasks and covariates to mean zero
        and unit variance."""
        refuse_collinear(
            covariates, ["the intercept", *self.covariate_design.names], "/model/mean_covariates"
        )
        return replace(
            self,
            scales=np.sqrt(np.mean(deviations**2, axis=0)),
            covariate_scaling=Scaling.of(covariates[:, 1:], weights),
        )

    def names(self, alternatives: list[str]) -> list[str]:
        return self.design.names + [f"constant={alternatives[j]}" for j in self.constants.tolist()]

    def population(self, spec: ChoiceSpec, alternatives: list[str]) -> Population:
        """The distribution of tastes that the spec describes, and the layout of its draws."""
        stated, names = stated_coefficients(spec), self.names(alternatives)
        owned = [(column, stated[column]) for column in stated for _ in self.design.names_of(column)]
        owned += [("constants", in_full(spec.constants))] * len(self.constants)
        kinds = [Kind[given.distribution.removeprefix("negative_").upper()] for _, given in owned]
        negative = [given.negative or given.distribution == "negative_lognormal" for _, given in owned]
        covariates = ["", *self.covariate_design.names]
        shifts = _shifts(spec, {owner: given.distribution != "fixed" for owner, given in owned})
        terms = [(k, 0) for k, (_, given) in enumerate(owned) if not given.zero_mean] + [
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
            first_constant=len(self.design.names),
        )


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
    if not stated and not spec.constants:
        raise InputError(
            'The model has nothing to estimate. Name attributes in `coefficients`: {"cost": "fixed"}.',
            "/model/coefficients",
        )
    return stated


def _shifts(spec: ChoiceSpec, is_random: dict[str, bool]) -> dict[str, list[str]]:
    """The covariates of each column's coefficients, and of the constants."""
    given = spec.mean_covariates
    if isinstance(given, list):
        return {owner: given for owner, random in is_random.items() if random or not any(is_random.values())}
    for owner in given:
        if owner not in is_random:
            cure = suggestion(owner, is_random)
            raise InputError(f"The model has no coefficient `{owner}`. {cure}", "/model/mean_covariates")
    return given


def _moderate(values: Matrix, names: list[str], pointer: str) -> Matrix:
    sizes = np.abs(values).max(axis=0, initial=0.0)
    if (tiny := np.flatnonzero((sizes > 0) & (sizes < 1 / LARGEST))).size:
        raise InputError(f"`{names[tiny[0]]}` is too small to compute with. Rescale it.", pointer)
    return values
