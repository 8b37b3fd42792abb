"""Edits: functions from a tensor to a tensor. `solver.data.edits` carries them out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from solver.common.errors import Fault, SpecError
from solver.spec.base import Mode, Part, any_kind_of, kinds_of
from solver.spec.selectors import DateOrder, Labels, MetadataColumn, Selector, Values
from solver.spec.sources import FileSource, Names, NestedLists, ReaderOptions, Source

_Size = Annotated[int, Field(ge=1, lt=2**62)]
_Width = Annotated[float, Field(ge=0, le=1000)]
_Wavelength = Annotated[float, Field(gt=0, le=1e6)]
_Matching = Annotated[
    str | None,
    Field(description="The column of metadata that names each sample's own, where its label does not."),
]
_Emission = Annotated[
    Mode | None, Field(description="The mode. Default: by its name or wavelengths, else 0.")
]
_Excitation = Annotated[
    Mode | None, Field(description="The mode. Default: by its name or wavelengths, else 1.")
]


def _operand_form(value: Any) -> str | None:
    if isinstance(value, Mapping):
        return "<file>" if "file" in value else "<column>"
    forms = {bool: None, str: "<id>", FileSource: "<file>", MetadataColumn: "<column>", list: "<lists>"}
    return forms.get(type(value), "<number>" if isinstance(value, int | float) else None)


Operand = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[str, Tag("<id>")]
    | Annotated[FileSource, Tag("<file>")]
    | Annotated[MetadataColumn, Tag("<column>")]
    | Annotated[NestedLists, Tag("<lists>")],
    Discriminator(
        _operand_form,
        custom_error_type="operand",
        custom_error_message='give a number, nested lists, a tensor id, {"file": name} or {"mode", "column"}',
    ),
]
Widths = Annotated[
    Annotated[_Width, Tag("<one>")]
    | Annotated[list[_Width], Field(min_length=4, max_length=4), Tag("<four>")],
    Discriminator(lambda value: "<four>" if isinstance(value, list | tuple) else "<one>"),
]


class BaseEdit(Part):
    """One edit. A mode's number or name is the one that it has after the edits before this one."""

    type: str
    operand_field: ClassVar[str | None] = None
    """The field that may name another tensor."""

    @property
    def source(self) -> str | FileSource | None:
        """That other tensor, if there is one."""
        value = getattr(self, self.operand_field) if self.operand_field else None
        return value if isinstance(value, str | FileSource) else None


class Keep(Selector, BaseEdit):
    """Keeps some indices of a mode, in the order that they have."""

    type: Literal["keep"]


class Drop(Selector, BaseEdit):
    """Leaves out some indices of a mode."""

    type: Literal["drop"]


class DropShort(BaseEdit):
    """Leaves out the slices that have too few rows."""

    type: Literal["drop_short"]
    rows: _Size = Field(description="The least length that stays.")


class DropRare(BaseEdit):
    """Leaves out the indices of a mode that are seldom other than zero."""

    type: Literal["drop_rare"]
    mode: Mode
    fraction: float = Field(gt=0, le=1, description="The least part of its observed entries that stays.")


class Mask(BaseEdit):
    """Makes entries missing."""

    type: Literal["mask"]
    at: list[Selector] = Field(
        min_length=1, max_length=64, description="The entries that all of these select."
    )

    @model_validator(mode="before")
    @classmethod
    def _take_one_selector(cls, document: Any) -> Any:
        is_single = isinstance(document, Mapping) and isinstance(document.get("at"), Mapping)
        return {**document, "at": [document["at"]]} if is_single else document


class Annotate(BaseEdit):
    """Adds metadata to a mode, matched by label."""

    type: Literal["annotate"]
    mode: Mode
    labels: Labels | None = Field(None, description="Whose the values are. A mode without labels gets these.")
    columns: dict[str, Values] | None = Field(None, description="A value for each label, or for each index.")
    file: str | None = Field(None, description="A table, or the id of a stored one, that gives `columns`.")
    key: str | None = Field(None, description="The column of labels. Default: the one that matches best.")
    sheet: str | None = Field(None, description="As for any file, like the fields that follow.")
    variable: str | None = None
    skip_rows: int = Field(0, ge=0, lt=2**63)
    missing: Names = []
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @property
    def unread_file(self) -> str | None:
        """Once a table has been read into `columns`, `file` only says where they came from."""
        return self.file if self.columns is None else None

    @property
    def reader_options(self) -> ReaderOptions:
        """How to read `file`."""
        shared = self.model_dump(include=set(ReaderOptions.model_fields) - {"columns"})
        return ReaderOptions(**shared, row_labels=self.key)

    def with_table(self, columns: Mapping[str, list[Any]] | None) -> Self:
        """With the `columns` that `file` holds; None if it holds no table."""
        if not columns:
            raise SpecError([Fault("/file", "this is no table with a row for each label")])
        return self.parse(self.model_dump(exclude_unset=True) | {"columns": columns})

    @model_validator(mode="before")
    @classmethod
    def _take_a_file_in_braces(cls, document: Any) -> Any:
        is_nested = isinstance(document, Mapping) and isinstance(document.get("file"), Mapping)
        return {**document, **document["file"]} if is_nested else document

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        if not (self.columns or self.labels or self.file):
            raise ValueError("give 'labels' and 'columns', or a 'file'")
        if self.labels and (self.file or self.key):
            raise ValueError("'labels' does not go with 'file' or 'key', where a column gives the labels")
        lists = ({"labels": self.labels} if self.labels else {}).items(), (self.columns or {}).items()
        lengths = [(name, len(values)) for items in lists for name, values in items]
        for name, length in lengths:
            if length != lengths[0][1]:
                raise ValueError(f"'{name}' has {length} values but '{lengths[0][0]}' has {lengths[0][1]}")
        return self


class Regroup(BaseEdit):
    """Replaces a mode by one for each of some columns of its metadata, or cuts a matrix into slices."""

    type: Literal["regroup"]
    mode: Mode
    by: Annotated[Names, Field(min_length=1, max_length=31)] | None = None
    slice_by: str | None = Field(None, description="Gives ragged slices: this mode, the other, the groups.")
    levels: dict[str, Labels] | None = Field(
        None, description="For a column, its new mode's labels in order. Other values are left out."
    )
    absent: Literal["missing", "zero"] = Field("missing", description="A combination that does not occur.")
    date_order: DateOrder = None

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if (self.by is None) == (self.slice_by is None):
            raise ValueError("give either 'by' or 'slice_by'")
        if self.by and len(set(self.by)) < len(self.by):
            raise ValueError("'by' names a column twice")
        for name, labels in (self.levels or {}).items():
            if name not in [*(self.by or []), self.slice_by] or len(set(labels)) < len(labels):
                raise ValueError(f"'levels' needs a column of 'by' and each label once, unlike '{name}'")
        return self


class Fold(BaseEdit):
    """Undoes an unfolding: one mode becomes several."""

    type: Literal["fold"]
    mode: Mode
    shape: list[_Size | None] = Field(
        min_length=2, max_length=31, description="One may be null: what is left."
    )
    order: Literal["first_fastest", "last_fastest"] = Field(
        "first_fastest", description="The first runs fastest in MATLAB and R, and the last in NumPy."
    )
    mode_names: Names = Field([], description="A name for each new mode.")

    @model_validator(mode="after")
    def _is_determined(self) -> Self:
        if self.shape.count(None) > 1:
            raise ValueError("only one size in 'shape' may be null")
        if self.mode_names and len(self.mode_names) != len(self.shape):
            raise ValueError("'mode_names' needs a name for each size in 'shape'")
        return self


class Bin(BaseEdit):
    """Replaces neighbours by their mean."""

    type: Literal["bin"]
    mode: Mode
    size: _Size = Field(description="Neighbours in a bin. The last bin may have fewer.")


class Arithmetic(BaseEdit):
    """Combines each entry with a number, which is found by label and broadcast."""

    by: Operand
    modes: list[Mode] | None = Field(
        None, description="The data's mode for each mode of `by` that is longer than 1, if that is in doubt."
    )
    match: _Matching = None
    operand_field = "by"


class Subtract(Arithmetic):
    """Subtracts, as for a blank."""

    type: Literal["subtract"]


class Multiply(Arithmetic):
    """Multiplies, as for a dilution or a correction curve."""

    type: Literal["multiply"]


class Divide(Arithmetic):
    """Divides, as for an internal standard."""

    type: Literal["divide"]


class Scatter(BaseEdit):
    """Takes the Rayleigh and Raman bands out of fluorescence, and the emission below the excitation."""

    type: Literal["scatter"]
    emission: _Emission = None
    excitation: _Excitation = None
    width: Widths = Field(
        15,
        description="In nm to each side. Or four: Rayleigh, Raman, and their second orders. 0 keeps a band.",
    )
    raman_shift: float = Field(3400, gt=0, le=5000, description="Of the solvent, in 1/cm.")
    fill: Literal["missing", "interpolate"] = "missing"


class InnerFilter(BaseEdit):
    """Makes up for the light that a sample absorbs: × 10^((A(ex) + A(em)) / 2), with A for 1 cm."""

    type: Literal["inner_filter"]
    absorbance: Source = Field(description="A spectrum for each sample.")
    path_length: float = Field(1, ge=1e-6, le=1e6, description="Of the absorbance's cell, in cm.")
    emission: _Emission = None
    excitation: _Excitation = None
    match: _Matching = None
    operand_field = "absorbance"


class RamanUnits(BaseEdit):
    """Divides by the area of a blank's Raman peak."""

    type: Literal["raman_units"]
    blank: Source
    excitation: _Wavelength = Field(350, description="In nm.")
    emission: list[_Wavelength] = Field([371, 428], min_length=2, max_length=2, description="From and to.")
    match: _Matching = None
    operand_field = "blank"

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.emission[0] >= self.emission[1]:
            raise ValueError("'emission' runs from a shorter wavelength to a longer one")
        return self


if TYPE_CHECKING:
    Edit = BaseEdit
else:
    Edit = any_kind_of(BaseEdit)

Edits = Annotated[list[Edit], Field(max_length=100, description="Run in order, before all else.")]


class EditRequest(Part):
    """Edits of a stored tensor."""

    edits: Edits = Field(min_length=1)


def parse_edit(document: Mapping[str, Any]) -> Edit:
    """An edit that was valid when it was written down."""
    return kinds_of(BaseEdit)[document["type"]].parse(document)
