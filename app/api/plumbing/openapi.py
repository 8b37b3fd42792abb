"""The schema of request bodies. Routes read their own, so the framework cannot infer it."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.plumbing.problems import ProblemDetails

BINARY = {"type": "string", "format": "binary"}
FILES = {"type": "array", "items": BINARY}

_REFERENCE = "#/components/schemas/{model}"
_referenced: list[type[BaseModel]] = [ProblemDetails]


def reference(model: type[BaseModel]) -> dict[str, str]:
    """The schema that points to this model, which `describe_bodies` will then add."""
    _referenced.append(model)
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def request_body(schemas: dict[str, Any]) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes a body of any of these media types."""
    content = {media_type: {"schema": schema} for media_type, schema in schemas.items()}
    return {"requestBody": {"required": True, "content": content}}


def form(**parts: Any) -> dict[str, Any]:
    """The first part is required."""
    return {"type": "object", "properties": parts, "required": list(parts)[:1]}


def describe_bodies(api: FastAPI) -> None:
    """Add the models that `reference` has named to the schema, when that is first asked for."""
    inferred = api.openapi

    def openapi() -> dict[str, Any]:
        if api.openapi_schema is None:
            models: Any = [(model, "validation") for model in _referenced]
            definitions = models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"]
            inferred()["components"]["schemas"].update(definitions)
        return inferred()

    api.openapi = openapi  # type: ignore[method-assign]
