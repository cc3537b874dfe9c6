"""The base of every request model, and the field types they share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from schemas.errors import clipped, suggestion


class Strict(BaseModel):
    """Refuses NaN, infinities and unknown fields, naming the nearest valid field."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for name in given:
                if name not in cls.model_fields:
                    raise PydanticCustomError(
                        "unknown_field",
                        "Unknown field `{field}`. {cure}",
                        {"field": clipped(str(name)), "cure": suggestion(str(name), cls.model_fields)},
                    )
        return given


def _as_label(value: object, info: ValidationInfo) -> object:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    label = str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value
    # Once the data are known, a request is read again to put the labels of their file in place of codes.
    return info.context["name_of"](label) if info.context and isinstance(label, str) else label


def _holds(what: str) -> Any:
    """Says in the JSON schema what a string stands for, so that a form can offer the data's own."""
    return Field(json_schema_extra={"x-holds": what})


Label = Annotated[str, BeforeValidator(_as_label, json_schema_input_type=str | float), _holds("label")]
"""The id of an alternative, site, good or tariff. 1, 1.0 and "1" are the same label."""

Column = Annotated[str, Field(min_length=1, max_length=300), _holds("column")]
DatasetId = Annotated[str, Field(min_length=1, max_length=1000), _holds("dataset")]
Expression = Annotated[str, Field(min_length=1), _holds("expression")]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Positive = Annotated[float, Field(gt=0)]
Seed = Annotated[int, Field(ge=0, le=2**53 - 1)]
Level = Annotated[float, Field(gt=0, lt=1)]
