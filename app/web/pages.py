"""Routes for the pages, and for the examples that the main one offers."""

from contextlib import suppress
from functools import cache
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.api.plumbing.problems import Problem
from app.api.plumbing.service import service_of
from app.examples import EXAMPLES
from app.examples.generated import read_spec
from app.writers import FORMATS
from solver.spec import ReaderOptions
from worker.store.errors import Unavailable

router = APIRouter(include_in_schema=False)

_TEMPLATES = Environment(loader=PackageLoader("app.web"), autoescape=True, undefined=StrictUndefined)
_HEADERS = {
    # A report opened with a key is a blob of the page's and inherits this; hence the inline styles.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}


@router.get("/")
def page(request: Request) -> HTMLResponse:
    needs_key = False
    with suppress(Unavailable):  # The page's first request will show that error.
        needs_key = service_of(request).store.keys.exist()
    return _render(
        "page.html", needs_key=needs_key, examples=EXAMPLES, formats=FORMATS, options=_reader_fields()
    )


@router.get("/docs")
def docs() -> HTMLResponse:
    return _render("docs.html")


@router.get("/examples/{name}")
def example(name: str) -> dict[str, Any]:
    files = list(_files(name))
    return {"spec": read_spec(name), "files": files}


@router.get("/examples/{name}/{filename}")
def example_file(name: str, filename: str) -> Response:
    if filename not in _files(name):
        raise Problem(404, f"the example {name!r} has no file {filename!r}")
    return Response(_files(name)[filename], media_type="application/octet-stream")


@cache
def _files(name: str) -> dict[str, bytes]:
    if name not in EXAMPLES:
        raise Problem(404, f"there is no example {name!r}")
    return EXAMPLES[name].generate(0).encoded()


def _reader_fields() -> list[dict[str, Any]]:
    """What the form needs to know of each reader option."""
    fields = []
    for name, schema in ReaderOptions.model_json_schema()["properties"].items():
        first = schema.get("anyOf", [schema])[0]
        choices = ["true", "false"] if first["type"] == "boolean" else first.get("enum")
        choices = [first["const"]] if "const" in first else choices
        fields.append(
            {
                "name": name,
                "help": schema["description"],
                "choices": choices,
                "list": first["type"] == "array",
            }
        )
    return fields


def _render(template: str, **context: Any) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(context), headers=_HEADERS)
