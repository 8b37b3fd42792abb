"""How a spec names its data and its matrices."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from solver.spec.base import Part


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Names = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=list[str] | str)]


class ReaderOptions(Part):
    """How to read a file. Each is needed only where the file is ambiguous."""

    variable: str | None = Field(
        None, description="The part of a file that has several: a name or dotted path, a layer, a section."
    )
    label_variables: Names = Field(
        [], description="Variables of the same file that label a mode each: NAME, or MODE:NAME."
    )
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    header: bool | None = Field(None, description="Whether a table's first row names its columns.")
    skip_rows: int = Field(0, ge=0, lt=2**63, description="Rows to pass over at the top of a table.")
    blank_rows: Literal["skip", "missing"] | None = Field(
        None,
        description="What a row of empty cells is: nothing, or a row of missing values. With 'skip', a row "
        "whose `index` or `slice_by` cell is empty is skipped too.",
    )
    row_labels: str | None = Field(None, description="The column that names the rows, or 'none'.")
    columns: Names = Field([], description="The columns to keep as data; first:last is a run of them.")
    exclude: Names = Field([], description="Columns to drop.")
    slice_by: str | None = Field(None, description="The column that splits a table into slices.")
    index: Names = Field([], description="A long table: one column for each mode.")
    value: str | None = Field(None, description="A long table: the column with the number.")
    absent: Literal["missing", "zero"] | None = Field(
        None, description="A long table: what an entry without a row is. 'zero' gives a sparse tensor."
    )
    keys: Literal["verbatim"] | None = Field(
        None,
        description="Take the labels in `index` and `slice_by` as written: NA and Total are labels, "
        "spellings are not joined, and dates keep the file's order.",
    )
    date_order: Literal["day_first", "month_first"] | None = Field(
        None, description="How to read a date such as 01/02/2024."
    )
    missing: Names = Field([], description="Further spellings of a missing value.")
    delimiter: str | None = Field(None, description="What separates the cells of a text table.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    ragged_mode: int | None = Field(
        None,
        ge=0,
        le=1,
        description="Sparse data: end each slice at its last non-zero along this mode. Several spectra: let "
        "each keep its own wavelengths along it.",
    )
    include: Literal["all"] | None = Field(
        None, description="A PLS_Toolbox DataSet: ignore its include lists, and keep its labels."
    )
    mz_step: float = Field(1, ge=1e-6, le=1e6, description="Mass spectra: the width of a bin of m/z.")
    mode_names: Names = Field(
        [], description="A name for each mode, in order. An empty one keeps the name that the file gives."
    )


class FileSource(ReaderOptions):
    """Data that travels with the spec."""

    file: Names = Field(min_length=1, description="A file's name; several files are the slices.")


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    if not rows or not rows[0]:
        raise ValueError("a matrix needs at least one row and one column")
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(f"row {index} has {len(row)} entries but row 0 has {len(rows[0])}")
    return rows


def _numbers(nested: list[Any]) -> list[Any]:
    try:
        values = np.array(nested, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("nested lists must hold numbers, and be equally long at each level") from None
    if not values.size or np.isinf(values).any():
        raise ValueError("nested lists must hold at least one number, and none that is infinite")
    return nested


NestedLists = Annotated[list[Any], AfterValidator(_numbers)]
"""An array of any order. Null marks a missing entry."""


def _form(value: Any) -> str | None:
    if isinstance(value, str):
        return "<id>"
    if isinstance(value, Mapping | FileSource):
        return "<file>"
    return "<rows>" if isinstance(value, list) or hasattr(value, "__array__") else None


_Id = Annotated[str, Tag("<id>")]
_File = Annotated[FileSource, Tag("<file>")]
_Rows = Annotated[list[list[float]], AfterValidator(_rectangular), Tag("<rows>")]

Source = Annotated[
    _Id | _File,
    Discriminator(
        _form, custom_error_type="source", custom_error_message='give a tensor id or {"file": name}'
    ),
]
MatrixSource = Annotated[
    _Id | _File | _Rows,
    Discriminator(
        _form,
        custom_error_type="matrix",
        custom_error_message='give a matrix as nested lists, a tensor id or {"file": name}',
    ),
]
TensorSource = Annotated[
    _Id | _File | Annotated[NestedLists, Tag("<rows>")],
    Discriminator(
        _form,
        custom_error_type="tensor",
        custom_error_message='give nested lists, a tensor id or {"file": name}',
    ),
]


@cache
def source_fields(kind: type[Part]) -> frozenset[str]:
    """The fields of a `kind` of part that can name a tensor or a file."""

    def admits_file(annotation: Any) -> bool:
        return annotation is FileSource or any(map(admits_file, get_args(annotation)))

    return frozenset(name for name, field in kind.model_fields.items() if admits_file(field.annotation))
