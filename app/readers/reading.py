"""What goes into a reader, and what comes out."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from app.readers.errors import ReadError
from app.readers.limits import Budget
from solver.data import Tensor
from solver.spec import ReaderOptions

VARIABLE_OPTIONS = frozenset({"variable", "label_variables"})
TABLE_OPTIONS = frozenset(
    {"row_labels", "columns", "exclude", "slice_by", "index", "value", "skip_rows", "absent"}
)


@dataclass(frozen=True)
class Upload:
    """A file on disk, with what its sender said about it."""

    path: Path
    filename: str | None = None
    content_type: str | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """A tensor, and an account of how it was found in the file."""

    tensor: Tensor
    format: str
    warnings: list[str] = field(default_factory=list)
    skipped_rows: list[int] = field(default_factory=list)
    """Rows of a table, counted from 1, that are neither data nor the header."""
    skipped_columns: list[str] = field(default_factory=list)
    understood: dict[str, str | bool] = field(default_factory=dict)
    """The reader options that were used, whether given or detected."""
    options: dict[str, Any] = field(default_factory=dict)
    """All that were given. They read another file of the same layout."""


class Context:
    """What all files of one upload share."""

    def __init__(self, options: ReaderOptions, budget: Budget, scratch: Path, as_sheet: bool = False) -> None:
        self.options = options
        self.as_sheet = as_sheet
        """Whether a table describes samples or variables, so that all of its columns are metadata."""
        self.budget = budget
        self._scratch = scratch
        self._numbers = count()

    def with_options(self, **changes: Any) -> "Context":
        """For reading a part of a file whose layout is already known."""
        other = copy(self)
        other.options = self.options.model_copy(update=changes)
        return other

    def given(self, names: Iterable[str]) -> list[str]:
        """Those of these options that were set."""
        return sorted(
            name for name in names if getattr(self.options, name) != ReaderOptions.model_fields[name].default
        )

    def refuse(self, names: Iterable[str], what: str) -> None:
        """To ignore an option that chooses data would be a misreading."""
        if given := self.given(names):
            raise ReadError(f"the option `{given[0]}` does not apply to {what}")

    def scratch_file(self) -> Path:
        """A new file. Its name owes nothing to the upload, so no archive can steer where we write."""
        self._scratch.mkdir(parents=True, exist_ok=True)
        paths = (self._scratch / f"read-{number}" for number in self._numbers)
        return next(path for path in paths if not path.exists())
