"""The fields that every model spec has."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from schemas.base import Column, DatasetId, Expression, Strict
from schemas.units import Units
from schemas.wide import Wide

SURVEY_FIELDS = ("weight", "frequency", "cluster", "stratum")

Code = int | float | Annotated[str, Field(max_length=300)]
"""A value of a column: a number, a word, or the label of a code."""
Values = Annotated[list[Code], Field(max_length=1000)]


@dataclass(frozen=True)
class Layout:
    """What the family-agnostic table code must know about a spec's columns."""

    outcome: str
    """The observed choice, count or quantity."""
    person: str | None = None
    occasion: str | None = None
    """The task or occasion within a person. Missing values drop a whole occasion, or else a whole person."""
    item: str | None = None
    """The alternative, site or good: what `alternatives` and `remove` name, and what `wide` unfolds."""
    columns: dict[str, str] = field(default_factory=dict)
    """Every column of `data` that the model reads, those above too, with the JSON pointer that names it."""
    site_columns: dict[str, str] = field(default_factory=dict)
    """The same for the `sites` table, leaving out its key."""
    tariff_columns: tuple[str, ...] = ()
    """The columns of the `tariffs` table that a scenario may change."""
    outcome_is_choice: bool = False
    outcome_may_be_missing: bool = False
    available: str | None = None
    """A column whose 0 marks rows that the model does not read, so their other cells may be missing."""
    support: tuple[str, ...] = ()
    """Columns that settle which outcomes are possible. Fits that differ in them have densities of different
    things."""
    outcome_is_rank: bool = False
    worst: str | None = None
    """A second column of choices, which marks the alternative liked least."""
    opt_out: str | None = None
    """The alternative that needs neither attributes nor rows."""
    attributes: dict[str, list[str] | None] = field(default_factory=dict)
    """The columns that describe what is on offer, each with the only alternatives that it is read for."""
    excluded: tuple[str, ...] = ()
    """Alternatives that are left out, with the tasks that chose them."""
    is_item_optional: bool = False
    """Whether a file may lack the column of alternatives, which are then numbered within each task."""
    fixed: tuple[str, ...] = ()
    """Further columns that say how people were observed, which a scenario cannot change."""

    @property
    def read(self) -> dict[str, list[str]]:
        """The columns that the model reads, by the role of their table."""
        design = ("/model/cluster", "/model/stratum")
        columns = [column for column, pointer in self.columns.items() if pointer not in design]
        return {"data": columns, "sites": [*self.site_columns], "tariffs": [*self.tariff_columns]}

    def column_of(self, field: str) -> str | None:
        """The column that this field of the spec names."""
        return next(
            (column for column, pointer in self.columns.items() if pointer == f"/model/{field}"), None
        )

    @property
    def ids(self) -> list[str]:
        return [name for name in (self.person, self.occasion, self.item) if name is not None]


class ModelSpec(Strict):
    family: str
    data: DatasetId
    """The id of an uploaded dataset."""
    weight: Column | None = None
    """Survey weights, on any scale. They weight the fit, the checks and every average."""
    wide: Wide | bool | None = None
    """For a file with one row per task or person: how to unfold it. `true` finds that from the names."""
    derived: dict[Column, Expression] = Field(default_factory=dict, max_length=500)
    """New columns, each an expression in the columns before it."""
    where: Expression | None = None
    """Keep only the rows where this holds."""
    missing: Literal["refuse", "drop"] = "refuse"
    """What to do about missing values in the columns that the model uses."""
    frequency: Column | None = None
    """How many identical people each row's person stands for: a whole number."""
    cluster: Column | None = None
    """The unit that was sampled, such as a household or a village. It is the `person` unless set."""
    stratum: Column | None = None
    """The groups within which clusters were sampled separately."""
    missing_codes: dict[Column, Values] = Field(default_factory=dict, max_length=1000)
    """The values that mean missing, by column: `{"cost": [-99]}`."""
    real_values: dict[Column, Values | Literal["all"]] = Field(default_factory=dict, max_length=1000)
    """The values that look like codes and are real, by column, so that no finding is made of them."""
    categorical: list[Column] = Field(default_factory=list, max_length=1000)
    """Columns of numbers that stand for categories, and so enter as dummies."""
    join: DatasetId | None = None
    """A second dataset, such as the design, whose columns are added to the rows of `data`."""
    join_on: (
        Annotated[list[Column], Field(max_length=20)] | Annotated[dict[Column, Column], Field(max_length=20)]
    ) = Field(default_factory=list[Column])
    """The key columns of `join`; or as an object, each key's name in `data` with its name in `join`."""
    units: Units | None = None
    """What to call the money, the quantity and the period in results and reports."""

    _is_format_1: bool = PrivateAttr(default=False)

    @model_validator(mode="after")
    def _a_join_has_keys(self) -> Self:
        if (self.join is None) != (not self.join_on):
            raise ValueError("`join` names a dataset and `join_on` its key columns. Set both, or neither.")
        return self

    def as_in_format_1(self) -> Self:
        """The same spec with the defaults that it had in stored format 1, so that its draws keep their
        layout."""
        spec = self.model_copy()
        spec._is_format_1 = True
        return spec

    @property
    def is_format_1(self) -> bool:
        return self._is_format_1

    def as_stored(self) -> Self:
        """The same spec as a stored job meant it. A default that it leaves open did not exist then."""
        return self

    def for_method(self, method: str) -> Self:
        """The same spec with the defaults that depend on the method filled in."""
        return self

    def layout(self) -> Layout:
        raise NotImplementedError

    def datasets(self) -> dict[str, str]:
        """The datasets that this spec reads, by the field that names them."""
        return {"data": self.data} | ({} if self.join is None else {"join": self.join})

    def named_columns(self, *fields: str) -> dict[str, str]:
        """The columns that these fields name, singly, in a list or as keys, with their JSON pointers."""
        found: dict[str, str] = {}
        for name in fields:
            value = getattr(self, name)
            for column in [value] if isinstance(value, str) else value or []:
                found.setdefault(column, f"/model/{name}")
        return found
