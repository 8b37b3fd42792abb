"""Finding the data among structs, cell arrays and objects."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import scipy.sparse

from app.readers.errors import within
from app.readers.matlab.arrays import is_array, numbers_of, tensor_of
from app.readers.matlab.toolboxes import toolbox_variable
from app.readers.matlab.values import Cell, Record, names_in
from app.readers.reading import Context, Reading
from app.readers.stacking import stack
from app.readers.variables import Variable, Vector, is_extended, text_variable, unreadable, vector_of
from solver.common import shape_text

_OBJECTS_WITH_DATA = {"table", "timetable", "dataset", "tensor", "sptensor", "in another file", "complex"}


def variables_in(values: dict[str, Any], context: Context) -> list[Variable]:
    """These variables, and all that lies within them."""
    return [variable for name, value in values.items() for variable in _walk(name, value, context)]


def _walk(name: str, value: Any, context: Context) -> Iterator[Variable]:
    wanted = context.options.variable or ""
    if is_array(value):
        summary = ("sparse " if scipy.sparse.issparse(value) else "") + shape_text(value.shape)
        vector = vector_of(value.shape, partial(numbers_of, value, context))
        yield Variable(name, summary, partial(_load_array, value, context), is_extended(value.shape), vector)
    elif isinstance(value, Record):
        whole = None if wanted.startswith(f"{name}.") else toolbox_variable(name, value, context)
        if whole:
            yield whole
        else:
            yield from variables_in(
                {f"{name}.{field}": item for field, item in value.fields.items()}, context
            )
    elif (names := names_in(value)) is not None:
        yield text_variable(name, Vector(len(names), lambda: names))
    elif isinstance(value, Cell):
        yield from _walk_cell(name, value, wanted.startswith(f"{name}{{"), context)
    else:
        yield unreadable(name, value.kind, value.reason, candidate=value.kind in _OBJECTS_WITH_DATA)


def _walk_cell(name: str, cell: Cell, opened: bool, context: Context) -> Iterator[Variable]:
    """A cell array of matrices is one tensor; any other is searched item by item."""
    items = cell.listed
    if not opened and items and all(is_array(item) and len(item.shape) == 2 for item in items):
        sizes = [{item.shape[mode] for item in items} for mode in (0, 1)]
        spans = " × ".join(str(min(each)) if len(each) == 1 else f"{min(each)}–{max(each)}" for each in sizes)
        candidate = any(is_extended(item.shape) for item in items)
        yield Variable(
            name, f"{len(items)} slices of {spans}", partial(_load_slices, cell, context), candidate
        )
        return
    inside = variables_in({f"{name}{{{number}}}": item for number, item in enumerate(items, 1)}, context)
    if opened or any(variable.candidate for variable in inside):
        yield from inside
    else:
        yield unreadable(name, f"cell array of {len(items)}", "the cell array holds no matrices")


def _load_array(value: Any, context: Context) -> Reading:
    return Reading(tensor_of(value, context), "mat")


def _load_slices(cell: Cell, context: Context) -> Reading:
    matrices = []
    for number, item in enumerate(cell.listed, 1):
        with within(f"cell {{{number}}}"):
            matrices.append(tensor_of(item, context))
    tensor, warnings = stack(matrices, None, context.budget)
    if is_extended(cell.items.shape):
        warnings.append(f"the {shape_text(cell.items.shape)} cell array was read column by column")
    return Reading(tensor, "mat", warnings)
