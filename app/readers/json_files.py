"""JSON: nested lists, a list of slices, or the coordinates of a sparse tensor."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from app.readers import dense, sparse
from app.readers.errors import ReadError
from app.readers.labels import label, metadata_value, repeated
from app.readers.limits import Limits
from app.readers.reading import Context, Reading
from app.readers.stacking import stack
from app.readers.tables.numbers import Numbers
from solver.common import DataError, Floats, SpecError, quoted
from solver.data import Dense, ModeMetadata, Sparse, Tensor
from solver.spec import Part

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class TensorDocument(Part):
    """A tensor as JSON."""

    values: list[Any] | None = Field(
        None, description="Nested lists, with null for missing; with `coordinates`, one number for each."
    )
    slices: list[Any] | None = Field(None, description="Matrices, which may differ in rows or in columns.")
    coordinates: list[Any] | None = Field(None, description="Sparse: each non-zero's indices, from 0.")
    shape: list[PositiveInt | None] | None = Field(
        None,
        description="Sparse: the size of each mode, null for a ragged one. Default: the least that fits.",
    )
    slice_lengths: list[PositiveInt] | None = Field(None, description="Sparse: the ragged mode's sizes.")
    labels: list[list[Any] | None] | None = Field(None, description="For each mode, a list of names or null.")
    mode_names: list[str | None] | None = Field(None, description="For each mode, its name or null.")
    metadata: list[dict[str, list[Any]] | None] | None = Field(
        None, description="For each mode, null or columns that have a value for each index."
    )

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.values is None) == (self.slices is None):
            raise ValueError("give either 'values' or 'slices'")
        if self.coordinates is None and (self.shape or self.slice_lengths):
            raise ValueError("'shape' and 'slice_lengths' go with 'coordinates'")
        if self.coordinates is not None and self.values is None:
            raise ValueError("'coordinates' goes with 'values'")
        return self


def read_json(path: Path, context: Context) -> Reading:
    """A `TensorDocument`, or just its values."""
    parsed = _parse(path, context)
    try:
        document = TensorDocument.parse({"values": parsed} if isinstance(parsed, list) else parsed)
    except SpecError as error:
        raise ReadError(f"the JSON is not a tensor: {error}") from None
    tensor = _tensor(document, context)
    if document.labels is not None:
        labels = [names and _labels(names, f"/labels/{mode}") for mode, names in enumerate(document.labels)]
        tensor = replace(tensor, labels=labels)
    if document.mode_names:
        names = _labels([name or "" for name in document.mode_names], "/mode_names")
        tensor = replace(tensor, mode_names=[name or None for name in names])
    metadata = [
        _columns(columns, f"/metadata/{mode}") for mode, columns in enumerate(document.metadata or [])
    ]
    return Reading(replace(tensor, metadata=metadata), "json")


def _parse(path: Path, context: Context) -> Any:
    raw = path.read_bytes()
    encoding = context.options.encoding or json.detect_encoding(raw)
    try:
        if encoding != "utf-8":
            raw = raw.decode(encoding).encode()
        _check_size(raw, context.budget.limits)
        return json.loads(raw, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise ReadError(f"invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except UnicodeError as error:
        raise ReadError(f"the JSON is not in the expected encoding ({error}); set `encoding`") from None
    except LookupError:
        raise ReadError(f"unknown encoding {quoted(encoding)}; try utf-8, utf-16 or cp1252") from None
    except RecursionError:
        raise ReadError("the JSON is nested too deeply to read") from None
    except DataError:
        raise
    except ValueError:
        raise ReadError("the JSON holds a number too large for 64-bit floating point") from None


def _check_size(raw: bytes, limits: Limits) -> None:
    structure = _STRING.sub(b"", raw)
    entries = structure.count(b",")
    limits.check("max_entries", entries, f"the JSON has at least {entries:,} entries")
    brackets = np.frombuffer(structure.translate(None, _NOT_BRACKETS), np.uint8)
    depth = 0
    for block in dense.slabs(brackets):
        depths = depth + np.cumsum(np.where(np.isin(block, list(b"[{")), 1, -1))
        limits.check("max_json_depth", depths.max(), f"the JSON is nested at least {depths.max():,} deep")
        depth = depths[-1]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if twice := repeated(key for key, _ in pairs):
        raise ReadError(f"the JSON has the key {quoted(twice[0])} twice in one object")
    return dict(pairs)


def _tensor(document: TensorDocument, context: Context) -> Tensor:
    if document.coordinates is not None:
        return _sparse(document, context)
    if document.slices is None:
        return Dense(dense.from_array(_array(document.values, "/values", context), context))
    if not document.slices:
        raise ReadError("/slices is empty")
    matrices = []
    for index, matrix in enumerate(document.slices):
        values = _array(matrix, f"/slices/{index}", context)
        if values.ndim != 2 or values.size == 0:
            raise ReadError(f"/slices/{index} must be a matrix: a list of rows that are lists of numbers")
        matrices.append(Dense(dense.from_array(values, context)))
    return stack(matrices, None, context.budget)[0]


def _array(nested: Any, pointer: str, context: Context) -> Floats:
    """Flatten a level at a time, so that a fault can be pointed at."""
    shape: list[int] = []
    items = [nested]

    def place(position: int) -> str:
        return pointer + "".join(f"/{index}" for index in np.unravel_index(position, shape))

    while items and isinstance(items[0], list):
        size = len(items[0])
        for position, item in enumerate(items):
            if not isinstance(item, list) or len(item) != size:
                found = f"has {len(item)}" if isinstance(item, list) else "is not a list"
                hint = "; send matrices of different sizes as 'slices'" if pointer == "/values" else ""
                raise ReadError(f"{place(0)} has {size} entries but {place(position)} {found}{hint}")
        shape.append(size)
        items = [entry for item in items for entry in item]
    context.budget.foresee(shape)
    if not set(map(type, items)) <= {float, int, bool, type(None)}:
        numbers = Numbers(context.options.decimal or ".", context.options.missing, grouping=False)
        for position, item in enumerate(items):
            if isinstance(item, str | list | dict):
                items[position] = numbers.parse(item) if isinstance(item, str) else None
                if items[position] is None:
                    raise ReadError(f"{place(position)} is {quoted(item)}, but a number or null is needed")
    try:
        return np.array(items, np.float64).reshape(shape)
    except OverflowError:
        raise ReadError(f"{pointer} holds a number too large for 64-bit floating point") from None


def _sparse(document: TensorDocument, context: Context) -> Sparse:
    values = _array(document.values, "/values", context)
    coordinates = _array(document.coordinates, "/coordinates", context).T
    if (
        values.ndim != 1
        or coordinates.ndim != 2
        or not np.isfinite(coordinates).all()
        or not coordinates.size
    ):
        raise ReadError("/values must be a list of numbers, and /coordinates a list of indices for each")
    shape = document.shape or [int(largest) + 1 for largest in coordinates.max(axis=1)]
    return sparse.from_document(coordinates, values, shape, document.slice_lengths or [], context.budget)


def _columns(columns: dict[str, list[Any]] | None, pointer: str) -> ModeMetadata:
    if not columns:
        return None
    pairs = zip(_labels(list(columns), pointer), columns.values(), strict=True)
    return {name: _labels(values, f"{pointer}/{name}", metadata_value) for name, values in pairs}


def _labels(
    names: list[Any], pointer: str, spell: Callable[[Any], Any] = label, nested: bool = True
) -> list[Any]:
    labels: list[Any] = []
    for index, name in enumerate(names):
        if isinstance(name, list) and nested:
            labels.append(_labels(name, f"{pointer}/{index}", spell, nested=False))
        elif isinstance(name, int | float) or (isinstance(name, str) and not _SURROGATE.search(name)):
            labels.append(spell(name))
        elif name is None and spell is metadata_value:
            labels.append(None)
        else:
            raise ReadError(f"{pointer}/{index} must be valid text or a number")
    return labels
