"""How an edit names some indices of a mode, or a column of a mode's metadata."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cmtf.inputs import plain_values
from solver.spec.base import Mode, Part


def label_text(value: Any) -> str:
    """A value as a label. 7 and 7.0 are the same one."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else f"{value:.15g}"
    return str(value)


def _scalars(value: Any) -> Any:
    values = plain_values(value)
    if odd := [each for each in values if not isinstance(each, Value)]:
        raise ValueError(f"a value is text, a number, true, false or null, but not {str(odd[0])[:60]}")
    return values


def _texts(value: Any) -> Any:
    return [label_text(each) if isinstance(each, int | float) else each for each in plain_values(value)]


Value = bool | int | float | str | None
Values = Annotated[list[Value], BeforeValidator(_scalars, json_schema_input_type=list[Value] | Value)]
Labels = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(_texts, json_schema_input_type=list[str | float] | str | float),
]
DateOrder = Annotated[
    Literal["day_first", "month_first"] | None, Field(description="How to read a date such as 01/02/2024.")
]
_WAYS = ("labels", "indices", "range", "where")


class Selector(Part):
    """Some indices of one mode, chosen in one of four ways."""

    mode: Mode
    labels: Labels | None = None
    indices: (
        Annotated[
            list[Annotated[int, Field(ge=0, lt=2**62)]], Field(min_length=1), BeforeValidator(plain_values)
        ]
        | None
    ) = Field(None, description="From 0.")
    range: (
        Annotated[list[float | str | None], Field(min_length=2, max_length=2), BeforeValidator(plain_values)]
        | None
    ) = Field(
        None, description="[low, high] on labels that are numbers or dates. Ends are included; null is open."
    )
    where: Annotated[dict[str, Values], Field(min_length=1)] | None = Field(
        None, description="For each of some columns of metadata, a value or a list of values."
    )
    date_order: DateOrder = None

    @property
    def ways(self) -> list[str]:
        """The fields that choose; once it is valid, just one."""
        return [way for way in _WAYS if getattr(self, way) is not None]

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if len(self.ways) != 1:
            given = f", not {' and '.join(self.ways)} together" if self.ways else ""
            raise ValueError(f"give one of 'labels', 'indices', 'range' and 'where'{given}")
        return self


class MetadataColumn(Part):
    """A number for each index of a mode, from its metadata."""

    mode: Mode
    column: str
