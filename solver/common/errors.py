"""The errors that the solver raises. Each message names the cause, and a remedy where there is one."""

from collections.abc import Iterable
from typing import NamedTuple


class SolverError(ValueError):
    """Base of every error whose message is meant for the user."""


class DataError(SolverError):
    """Data that cannot be stored or fitted."""


class Fault(NamedTuple):
    """One thing wrong with a spec, and the JSON pointer to where."""

    pointer: str
    detail: str


class SpecError(SolverError):
    """A spec that is malformed or does not fit its data. `faults` has a pointer and a reason for each."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        super().__init__("; ".join(f"{pointer or '/'}: {detail}" for pointer, detail in self.faults))


def pointer(*path: str | int) -> str:
    """The RFC 6901 pointer to a place in a JSON document."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)
