"""The base of every part of a spec, and parsing that points at what is wrong."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from operator import or_
from typing import Annotated, Any, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from solver.common.errors import Fault, SpecError, pointer
from solver.common.text import suggestion


class ModeName(str):
    """A mode given by its name. `with_mode_numbers` replaces it once the data is known."""


def _number_or_name(value: Any, as_number: Callable[[Any], int]) -> int | ModeName:
    is_name = isinstance(value, str) and value.strip(" +-.0123456789")
    return ModeName(value) if is_name else as_number(value)


def _or_its_name(last: int) -> WrapValidator:
    either: Any = Annotated[int, Field(ge=0, le=last)] | str
    return WrapValidator(_number_or_name, json_schema_input_type=either)


_AS_GIVEN = PlainSerializer(lambda mode: mode, return_type=int | str)

# Typed as the number that it is everywhere but between parsing and `with_mode_numbers`.
Mode = Annotated[
    int,
    Field(ge=0, le=31),
    _or_its_name(31),
    _AS_GIVEN,
    Field(description="An axis of the data as uploaded, by its number from 0 or by its name."),
]
ModeOfThree = Annotated[int, Field(ge=0, le=2), _or_its_name(2), _AS_GIVEN]
Component = Annotated[int, Field(ge=0, le=9999)]


class Part(BaseModel):
    """Any part of a request. It is immutable, and refuses unknown fields by suggesting the nearest."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @classmethod
    def parse(cls, document: Any) -> Self:
        """Validate a JSON `document`, or raise a `SpecError` with a pointer for each fault."""
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise SpecError(_fault(document, detail) for detail in error.errors()) from None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, document: Any) -> Any:
        if isinstance(document, Mapping):
            for name in document:
                if name not in cls.model_fields:
                    context = {"field": str(name), "hint": suggestion(str(name), cls.model_fields)}
                    raise PydanticCustomError("unknown_field", "unknown field '{field}'; {hint}", context)
        return document


def kinds_of(base: type[Part]) -> dict[str, Any]:
    """Every class below `base` that has a `type` of its own, by that type, in order of definition."""
    kinds: dict[str, Any] = {}
    for kind in base.__subclasses__():
        kinds |= dict.fromkeys(get_args(kind.model_fields["type"].annotation), kind) | kinds_of(kind)
    return kinds


def any_kind_of(base: type[Part]) -> Any:
    """The annotation that accepts each of those classes, so that defining one is all it takes to add it."""
    return Annotated[reduce(or_, kinds_of(base).values()), Field(discriminator="type")]


def _fault(document: Any, error: Mapping[str, Any]) -> Fault:
    path = _path_in(document, error["loc"])
    context = error.get("ctx", {})
    match error["type"]:
        case "unknown_field":
            return Fault(pointer(*path, context["field"]), error["msg"])
        case "missing":
            return Fault(pointer(*path, error["loc"][-1]), f"'{error['loc'][-1]}' is required")
        case "union_tag_not_found":
            return Fault(pointer(*path, "type"), "'type' is required")
        case "union_tag_invalid":
            hint = suggestion(context["tag"], context["expected_tags"].replace("'", "").split(", "))
            return Fault(pointer(*path, "type"), f"unknown type '{context['tag']}'; {hint}")
        case "model_type" | "model_attributes_type" | "dict_type":
            return Fault(pointer(*path), "this should be an object, in braces")
        case "greater_than_equal" if 0 < context["ge"] < 1e-6:
            return Fault(pointer(*path), f"this should be positive, and at least {context['ge']:g}")
        case "less_than_equal" if context["le"] > 1e12:
            return Fault(pointer(*path), f"this should be at most {context['le']:g}")
    return Fault(pointer(*path), error["msg"].removeprefix("Value error, "))


def _path_in(document: Any, location: Iterable[str | int]) -> list[str | int]:
    """Drop the names of union branches, which pydantic mixes into a location."""
    path = []
    for part in location:
        in_mapping = isinstance(document, Mapping) and part in document
        in_list = isinstance(document, list) and isinstance(part, int) and part < len(document)
        if in_mapping or in_list:
            document = document[part]
            path.append(part)
    return path
