"""The solver's and the readers' errors, as the client raises them when a service refuses."""

from collections.abc import Iterator
from contextlib import contextmanager

from cmtf.errors import refusal
from solver.common import Fault, SolverError, SpecError


@contextmanager
def refusing() -> Iterator[None]:
    """Also serves as a decorator."""
    try:
        yield
    except SolverError as error:
        faults = error.faults if isinstance(error, SpecError) else [Fault("", str(error))]
        problem = {"status": 422, "detail": str(error), "errors": [fault._asdict() for fault in faults]}
        choices = [choice._asdict() for choice in getattr(error, "choices", [])]
        raise refusal(problem | ({"choices": choices} if choices else {})) from None
