"""What the readers raise, and the wording that their messages share."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver.common import DataError


class ReadError(DataError):
    """A file that is damaged, ambiguous, or holds no tensor."""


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
        kind = LimitError if isinstance(error, LimitError) else ReadError
        raise kind(f"{place}: {error}") from error


def quoted(text: object) -> str:
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")
