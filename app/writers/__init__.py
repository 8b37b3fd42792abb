"""Results as people use them. All that is known of an export format stands in `FORMATS`.

The command and the client read that list too, so a format's writer is imported only when it writes.
"""

from dataclasses import dataclass
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from solver.data import Tensor
    from solver.results import Factorization


@dataclass(frozen=True)
class ExportFormat:
    """A kind of file for factors and tensors. Its writer is the module `<name>_files` of this package."""

    name: str
    summary: str
    media_type: str
    extension: str
    """Without the dot."""
    keeps_every_digit: bool
    uploads_again: bool
    """Whether an exported tensor, uploaded with no options, has its labels, mode names and metadata."""

    def write_factors(self, factorization: "Factorization", path: Path) -> None:
        """Write a result's factors. Raises `ExportError` for what the format cannot hold."""
        import_module(f"{__name__}.{self.name}_files").write_factors(factorization, path)

    def write_tensor(self, tensor: "Tensor", path: Path) -> None:
        """Write a tensor with its labels. Raises `ExportError` for what the format cannot hold."""
        import_module(f"{__name__}.{self.name}_files").write_tensor(tensor, path)

    def __str__(self) -> str:
        digits = "" if self.keeps_every_digit else ", with 16 digits"
        return f"{self.name}: {self.summary}{digits}{' (can be uploaded again)' * self.uploads_again}"


_OFFICE = "application/vnd.openxmlformats-officedocument"

FORMATS = {
    format.name: format
    for format in [
        ExportFormat("json", "JSON", "application/json", "json", keeps_every_digit=True, uploads_again=True),
        ExportFormat(
            "npz",
            "a NumPy archive",
            "application/octet-stream",
            "npz",
            keeps_every_digit=True,
            uploads_again=True,
        ),
        ExportFormat(
            "mat",
            "a MATLAB file",
            "application/x-matlab-data",
            "mat",
            keeps_every_digit=True,
            uploads_again=False,
        ),
        ExportFormat(
            "csv", "a zip of tables", "application/zip", "zip", keeps_every_digit=True, uploads_again=False
        ),
        ExportFormat(
            "xlsx",
            "a workbook",
            f"{_OFFICE}.spreadsheetml.sheet",
            "xlsx",
            keeps_every_digit=False,
            uploads_again=False,
        ),
    ]
}

if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = StrEnum("FormatName", list(FORMATS))
