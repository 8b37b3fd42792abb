"""Every error as an RFC 9457 problem."""

import json
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.readers import Choice, LimitError, ReadError
from solver.common import Fault, SolverError, SpecError, pointer
from worker.store import errors

MEDIA_TYPE = "application/problem+json"

_MOST_FAULTS = 100
_STATUS_OF: dict[type[Exception], int] = {
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.Lost: 410,
    errors.KeyReused: 422,
    errors.QuotaExceeded: 429,
    errors.Unavailable: 503,
    errors.StorageFull: 507,
    LimitError: 413,
    SolverError: 422,
}
_HEADERS_OF = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "10"}, 503: {"Retry-After": "2"}}

log = structlog.get_logger()


class ProblemFault(BaseModel):
    """One fault of a request, and its place."""

    pointer: str = Field(description="A JSON pointer into the request's document, or to a query parameter.")
    detail: str


class ProblemChoice(BaseModel):
    """One way to read an ambiguous file."""

    label: str
    options: dict[str, Any] = Field(description="The reader options to send the file with.")


class ProblemDetails(BaseModel):
    """The body of every error."""

    type: str
    title: str
    status: int
    detail: str = Field(description="The cause, and a remedy where there is one.")
    errors: list[ProblemFault] = []
    choices: list[ProblemChoice] = []


class Problem(Exception):
    """A refusal with its HTTP status."""

    def __init__(
        self, status: int, detail: str, faults: Iterable[Fault] = (), choices: Iterable[Choice] = ()
    ) -> None:
        self.status, self.detail, self.faults = status, detail, list(faults)
        self.choices = list(choices)
        super().__init__(status, detail, self.faults, self.choices)

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        title = HTTPStatus(self.status).phrase
        document = {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}
        if self.faults or self.status == 422:
            document["errors"] = [fault._asdict() for fault in self.faults or [Fault("", self.detail)]]
        if self.choices:
            document["choices"] = [choice._asdict() for choice in self.choices]
        headers = {**_HEADERS_OF.get(self.status, {}), **(headers or {})}
        return Response(json.dumps(document), self.status, headers, MEDIA_TYPE)


def as_problem(error: Exception) -> Problem | None:
    """None for an error that is our fault and not the request's or the machine's."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, RequestValidationError):
        error = SpecError(_parameter_fault(detail) for detail in error.errors())
    if isinstance(error, SpecError):
        return Problem(422, str(SpecError(error.faults[:_MOST_FAULTS])), error.faults[:_MOST_FAULTS])
    if isinstance(error, ReadError):
        return Problem(422, str(error), choices=error.choices)
    status = next((status for kind, status in _STATUS_OF.items() if isinstance(error, kind)), None)
    return None if status is None else Problem(status, str(error))


def handle_problems(api: FastAPI) -> None:
    """Make every error of the application answer as a problem."""
    for kind in (*_STATUS_OF, Problem, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        api.add_exception_handler(kind, _answer)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can be refused in these ways."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        detail = f"{request.method} {request.url.path}: {error.detail}; /docs lists the routes"
        return Problem(error.status_code, detail).response(error.headers)
    if isinstance(error, ClientDisconnect):
        return Problem(400, "the request broke off").response()
    problem = as_problem(error) or Problem(500, "an unexpected error; the service's log has the details")
    if problem.status >= 500 and request.url.path != "/readyz":
        log.error("request failed", method=request.method, path=request.url.path, reason=repr(error))
    return problem.response()


def _parameter_fault(error: Mapping[str, Any]) -> Fault:
    _, *path = error["loc"]
    if error["type"] == "unknown_field":
        return Fault(pointer(error["ctx"]["field"]), error["msg"].replace("field", "query parameter", 1))
    return Fault(pointer(*path[:1]), error["msg"])
