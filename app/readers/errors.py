"""What the readers raise, and the wording that their messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

from solver.common import DataError

_MOST_CHOICES = 100


class Choice(NamedTuple):
    """One way to read an ambiguous file: what it means, and the reader options that say so."""

    label: str
    options: dict[str, Any]


class ReadError(DataError):
    """A file that is damaged, ambiguous, or holds no tensor."""

    def __init__(self, message: str, choices: Iterable[Choice] = ()) -> None:
        super().__init__(message)
        self.choices = list(islice(choices, _MOST_CHOICES))


class NoTableError(ReadError):
    """A text file or a sheet without a table of numbers."""


class LimitError(DataError):
    """A file that is larger than the server allows."""


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Blame the file for whatever a format's library raises: they have no common error for damage."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        # The message of a failed system call holds a path on the server.
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise ReadError(f"the {kind} file is damaged or cut short ({cause[:200]})") from error


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say in which file, sheet or variable an error arose."""
    try:
        yield
    except DataError as error:
        error.args = (f"{place}: {error}",)
        if isinstance(error, ReadError | LimitError):
            raise
        raise ReadError(str(error)) from error
