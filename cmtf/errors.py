"""What the client raises. Each message names the cause, and a remedy where there is one."""

import json
import warnings
from collections.abc import Callable
from functools import partial
from inspect import currentframe
from typing import Any


class ClientError(Exception):
    """Base of every error of the client."""


class BadInput(ClientError, ValueError):
    """Data or a spec that cannot be sent."""


class Unreachable(ClientError):
    """No service answered, also after retrying."""


class Refused(ClientError):
    """The service answered with an error.

    `problem` is its answer, an RFC 9457 document, and `subject` the file or array that it concerns.
    """

    def __init__(self, problem: dict[str, Any], subject: str | None = None) -> None:
        super().__init__(problem, subject)
        self.problem = problem
        self._subject = subject

    @property
    def status(self) -> int:
        """The HTTP status."""
        return self.problem["status"]

    @property
    def errors(self) -> list[dict[str, str]]:
        """A `pointer` and a `detail` for each fault in a spec."""
        return self.problem.get("errors") or []

    @property
    def choices(self) -> list[dict[str, Any]]:
        """For an ambiguous file, a `label` and the reader `options` for each way to read it."""
        return self.problem.get("choices") or []

    def __str__(self) -> str:
        return self.explain(partial(json.dumps, ensure_ascii=False))

    def explain(self, spell: Callable[[dict[str, Any]], str]) -> str:
        """Its message, in which `spell` writes out the options of each choice."""
        faults = [f"{error['pointer']}: {error['detail']}".removeprefix(": ") for error in self.errors]
        explanation = "\n".join(faults) or self.problem.get("detail") or f"HTTP status {self.status}"
        explanation += "".join(
            f"\n  {choice['label']}: {spell(choice['options'])}" for choice in self.choices[:10]
        )
        if self.status == 401:
            return f"{explanation}\nGive the API key in CMTF_API_KEY, or as Client(api_key=...)."
        return f"{self._subject}: {explanation}" if self._subject else explanation


class Invalid(Refused, ValueError):
    """The refusal of a spec or of data that is wrong, be it by a service or by a local fit."""


def refusal(problem: dict[str, Any], subject: str | None = None) -> Refused:
    """The error for a `problem`, which concerns a `subject`."""
    return (Invalid if problem["status"] == 422 else Refused)(problem, subject)


class JobFailed(ClientError):
    """A job or a study ended without a result."""


class JobCanceled(JobFailed):
    """It ended because somebody canceled it."""


class StillRunning(ClientError, TimeoutError):
    """The time to wait has passed. The work goes on in the service."""


class ServiceWarning(UserWarning):
    """A doubt about how a file was read, or about a fit, be it local or on a service."""


def warn(message: str) -> None:
    """Issue a `ServiceWarning` at the line of the user's that led here."""
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(
        ("cmtf.", "_cmtf_", "app.client", "app.local", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ServiceWarning, stacklevel=level)


def warn_of_reading(name: str, description: dict[str, Any]) -> None:
    """Pass on the doubts in the `description` of the data called `name`."""
    for warning in description["warnings"]:
        warn(f"{name}: {warning}")
