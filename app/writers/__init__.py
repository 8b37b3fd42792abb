"""Results as people use them. All that is known of an export format stands in `FACTOR_FORMATS`.

The command and the client read that list too, so a format's writer is imported only when it writes.
"""

from dataclasses import dataclass
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from solver.data import Tensor
    from solver.results import Factorization
    from solver.spec import Spec


@dataclass(frozen=True)
class FileFormat:
    """A kind of file that can be downloaded."""

    name: str
    summary: str
    media_type: str
    extension: str
    """Without the dot."""

    @property
    def writer(self) -> ModuleType:
        """The module `<name>_files` of this package."""
        return import_module(f"{__name__}.{self.name}_files")

    def __str__(self) -> str:
        return f"{self.name}: {self.summary}"


@dataclass(frozen=True)
class ExportFormat(FileFormat):
    """One that holds any factors or tensor."""

    keeps_every_digit: bool
    uploads_again: bool
    """Whether an exported tensor, uploaded with no options, has its labels, mode names and metadata."""

    def write_factors(self, factorization: "Factorization", path: Path) -> None:
        """Write a result's factors. Raises `ExportError` for what the format cannot hold."""
        self.writer.write_factors(factorization, path)

    def write_tensor(self, tensor: "Tensor", path: Path) -> None:
        """Write a tensor with its labels. Raises `ExportError` for what the format cannot hold."""
        self.writer.write_tensor(tensor, path)

    def __str__(self) -> str:
        digits = "" if self.keeps_every_digit else ", with 16 digits"
        return f"{super().__str__()}{digits}{' (can be uploaded again)' * self.uploads_again}"


@dataclass(frozen=True)
class ExchangeFormat(FileFormat):
    """Another program's, which holds the factors of one dataset that suits it."""

    def write(
        self,
        factorization: "Factorization",
        path: Path,
        spec: "Spec | None" = None,
        dataset: str | None = None,
        mode: int | str | None = None,
    ) -> None:
        """`mode` holds the samples. Raises `ExportError` unless `dataset`, or else just one, suits."""
        from app.writers.exchange import content_of_one

        path.write_bytes(content_of_one(self.writer.content, factorization, spec, dataset, mode))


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

EXCHANGE_FORMATS = {
    format.name: format
    for format in [
        ExchangeFormat("openfluor", "fluorescence spectra for OpenFluor", "text/plain", "txt"),
        ExchangeFormat("msp", "mass spectra for a library search", "text/plain", "msp"),
        ExchangeFormat("h5ad", "scores and loadings as AnnData", "application/x-hdf5", "h5ad"),
    ]
}

FACTOR_FORMATS: dict[str, FileFormat] = {**FORMATS, **EXCHANGE_FORMATS}

TableFormat = Literal["json", "csv", "xlsx"]

if TYPE_CHECKING:
    FormatName = str
    FactorFormatName = str
else:
    FormatName = StrEnum("FormatName", list(FORMATS))
    FactorFormatName = StrEnum("FactorFormatName", list(FACTOR_FORMATS))
