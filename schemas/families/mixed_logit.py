"""The spec of the mixed logit."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import Column, Name
from schemas.families.choice import ChoiceSpec, Columns, Labels, in_full
from schemas.model import Layout

MOST_CLASSES = 16


class MixedLogitSpec(ChoiceSpec):
    """Choices among alternatives, with extreme-value errors and tastes that may differ between people."""

    family: Literal["mixed_logit"]
    nests: dict[Name, Labels] = Field(default_factory=dict, max_length=1000)
    """Groups of alternatives that are close substitutes. An alternative may be in several, or in none."""
    shared_lambda: bool = False
    """Whether all nests have the same lambda."""
    classes: Annotated[int, Field(ge=1, le=MOST_CLASSES)] = 1
    """The number of latent classes, each with its own coefficients."""
    class_covariates: Columns = Field(default=[])
    """Columns that describe the person, and shift the odds of each class."""
    scale_by: Column | None = None
    """A column whose groups of tasks each have their own scale. The first group's is 1."""
    rank: Column | None = None
    """In place of `choice`: 1 for the best alternative, 2 for the next, and blank for any left unranked."""
    best: Column | None = None
    """With `worst`, in place of `choice`: the alternative liked most, marked as a choice is."""
    worst: Column | None = None
    """The alternative liked least."""

    @model_validator(mode="after")
    def _has_one_kind_of_answer(self) -> Self:
        if sum(column is not None for column in (self.choice, self.rank, self.best)) > 1:
            raise ValueError("`choice`, `rank` and `best` each say what was chosen. Keep one of them.")
        if (self.best is None) != (self.worst is None):
            raise ValueError("`best` and `worst` go together. Name both, or name the best alone in `choice`.")
        if self.nests and self.choice is None:
            raise ValueError(
                "Under `nests`, later choices depend on earlier ones, so a ranking is not a series of "
                "choices. Remove `nests`, and give similar alternatives a shared `zero_mean` coefficient."
            )
        return self

    @model_validator(mode="after")
    def _suits_its_nests_and_classes(self) -> Self:
        if self.shared_lambda and not self.nests:
            raise ValueError("`shared_lambda` needs `nests`. Add them, or remove it.")
        if self.classes == 1:
            return self
        stated = {name: in_full(x) for name, x in (*self.coefficients.items(), ("constants", self.constants))}
        if random := next((name for name, x in stated.items() if x.distribution != "fixed"), None):
            raise ValueError(f"With `classes`, tastes differ only between classes. Make `{random}` `fixed`.")
        if self.space == "wtp":
            raise ValueError("`classes` are fitted in preference space. Remove `space`, and read `wtp`.")
        return self

    @property
    def outcome(self) -> str:
        return self.choice or self.rank or self.best or self.worst or ""

    @property
    def covariate_columns(self) -> list[str]:
        return list(dict.fromkeys(self.shifting_columns + self.class_covariates))

    def layout(self) -> Layout:
        layout = super().layout()
        more = self.named_columns("class_covariates", "scale_by", "rank", "best", "worst")
        return replace(
            layout,
            columns=layout.columns | {name: x for name, x in more.items() if name not in layout.columns},
            attributes={name: only for name, only in layout.attributes.items() if name not in more},
            outcome_is_rank=self.rank is not None,
            outcome_may_be_missing=self.rank is not None,
            worst=self.worst,
            support=(self.worst,) if self.worst else (),
            fixed=tuple(self.named_columns("scale_by", "worst")),
        )
