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
from worker.store.errors import Unavailable

router = APIRouter(include_in_schema=False)

_TEMPLATES = Environment(loader=PackageLoader("app.web"), autoescape=True, undefined=StrictUndefined)
_HEADERS = {
    # Plotly styles its plots inline and draws landscapes as data: images. So does a report, which is a blob
    # of the page's when it is opened with a key, and inherits this.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "img-src 'self' data:; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}


@router.get("/")
def page(request: Request) -> HTMLResponse:
    needs_key = False
    with suppress(Unavailable):  # The page's first request will show that error.
        needs_key = service_of(request).store.keys.exist()
    return _render("page.html", needs_key=needs_key)


@router.get("/docs")
def docs() -> HTMLResponse:
    return _render("docs.html")


@router.get("/examples")
def examples() -> dict[str, str]:
    return {name: example.summary for name, example in EXAMPLES.items()}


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


def _render(template: str, **context: Any) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(context), headers=_HEADERS)
