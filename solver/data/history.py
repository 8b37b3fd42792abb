"""The record of an edit that has been made. Stored tensors and results rely on its fields."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class AppliedEdit:
    """What an edit did: enough to tell of it, and to do the same to new samples."""

    edit: dict[str, Any]
    """As it was given, with tensor ids for its files and with a table written out."""
    summary: str
    """A sentence for people."""
    shape: list[int | None]
    """Of the tensor that it met, like `mode_names`."""
    mode_names: list[str | None]
    modes: list[int] = field(default_factory=list)
    """Those of that tensor whose indices it chose, described, regrouped or gave numbers of their own."""
    origins: list[int] | None = None
    """If it changed the modes: for each, the one that it came from."""
    kept: list[int] | None = None
    """The indices that a choice left, unless the mode is ragged."""
    labels: list[list[str]] | None = None
    """Those of the mode that a choice left, if they told its indices apart; or of each regrouped mode."""
    warnings: list[str] = field(default_factory=list)

    @property
    def stated(self) -> dict[str, Any]:
        """The edit without the contents of its table, which may tell of samples that the data lacks."""
        return {
            name: value for name, value in self.edit.items() if name != "columns" or "file" not in self.edit
        }
