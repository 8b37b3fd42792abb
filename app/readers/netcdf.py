"""Classic NetCDF files, and the CF conventions that NetCDF-4 shares with them."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from app.readers import dense
from app.readers.errors import decoding
from app.readers.labels import label, labels_from, metadata_values
from app.readers.reading import Context, Reading
from app.readers.variables import Variable, choose, is_extended, text_variable, vector_of
from solver.common import Floats, shape_text
from solver.data import Dense, ModeLabels

Attributes = Mapping[str, Any]

_DEFAULT_FILL = 9.969209968386869e36
"""What the NetCDF library leaves in floating-point entries that were never written."""
_TIME_UNITS = re.compile(r"(days|hours|minutes|seconds|milliseconds|microseconds) since (.+)")
_USUAL_CALENDARS = {"standard", "gregorian", "proleptic_gregorian"}


def unpacked(block: NDArray[Any], attributes: Attributes) -> Floats:
    """Apply fill values, scale and offset."""
    fills = [fill for name in ("_FillValue", "missing_value") for fill in np.ravel(attributes.get(name, []))]
    if block.dtype.kind == "i" and label(attributes.get("_Unsigned", "")).lower() == "true":
        unsigned = block.dtype.str.replace("i", "u")
        block, fills = block.view(unsigned), list(np.array(fills, block.dtype).view(unsigned))
    values = dense.to_floats(block, [*(fill for fill in fills if isinstance(fill, np.number)), _DEFAULT_FILL])
    values *= np.ravel(attributes.get("scale_factor", 1))[0]
    values += np.ravel(attributes.get("add_offset", 0))[0]
    return values


def auxiliary_names(variables: Iterable[Attributes]) -> set[str]:
    """Variables that others cite as their coordinates or cell bounds."""
    cited = (label(attributes.get(key, "")) for attributes in variables for key in ("bounds", "coordinates"))
    return {name for names in cited for name in names.split()}


def coordinate_labels(values: NDArray[Any], attributes: Attributes) -> list[str] | None:
    """None for an array that is neither a vector nor a list of names."""
    if values.ndim == 2 and values.dtype == "S1":
        return labels_from(row.tobytes() for row in values)
    if values.ndim != 1:
        return None
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = unpacked(values, attributes)
    return labels_from(_dates(values, attributes) or values)


def coordinate_values(values: NDArray[Any], attributes: Attributes) -> list[Any] | None:
    """A coordinate as a column of metadata."""
    if values.ndim == 1 and values.dtype.kind in "iuf" and not _dates(values, attributes):
        return metadata_values(unpacked(values, attributes))
    labels = coordinate_labels(values, attributes)
    return labels and metadata_values(labels)


def given_name(dimension: str) -> str | None:
    """None for the names that libraries make up."""
    return None if re.fullmatch(r"(phony_)?dim_?\d+|", dimension) else dimension


def _dates(values: NDArray[Any], attributes: Attributes) -> list[datetime] | None:
    units = _TIME_UNITS.fullmatch(label(attributes.get("units", "")))
    if not units or label(attributes.get("calendar", "standard")) not in _USUAL_CALENDARS:
        return None
    try:
        epoch = datetime.fromisoformat(units[2])
        dates = [epoch + timedelta(**{units[1]: value}) for value in values.tolist()]
    except (ValueError, OverflowError, TypeError):
        return None
    # Before its reform the standard calendar is Julian, which datetime is not.
    return dates if epoch.year > 1582 else None


def read_netcdf3(path: Path, context: Context) -> Reading:
    """A classic NetCDF file without a layout of its own."""
    with decoding("NetCDF"), netcdf_file(path, mmap=False) as file:
        variables: dict[str, Any] = file.variables
        # SciPy offers a variable's attributes as a mapping under no public name.
        auxiliary = auxiliary_names(variable._attributes for variable in variables.values())
        return choose([_variable(variables, name, name in auxiliary, context) for name in variables], context)


def _variable(variables: dict[str, Any], name: str, auxiliary: bool, context: Context) -> Variable:
    data = variables[name].data
    if data.dtype.kind == "S":
        return text_variable(name, vector_of(data.shape[:-1], lambda: coordinate_labels(data, {})))
    load = partial(_load, variables, name, context)
    candidate = is_extended(data.shape) and not auxiliary
    return Variable(name, shape_text(data.shape), load, candidate, vector_of(data.shape, lambda: data))


def _load(variables: dict[str, Any], name: str, context: Context) -> Reading:
    variable = variables[name]
    dense.check_shape(variable.data.shape)
    blocks = (unpacked(block, variable._attributes) for block in dense.slabs(variable.data))
    axes = [variables.get(dimension) for dimension in variable.dimensions]
    labels: list[ModeLabels] = [
        None if axis is None else coordinate_labels(axis.data, axis._attributes) for axis in axes
    ]
    cited = [
        other for other in label(variable._attributes.get("coordinates", "")).split() if other in variables
    ]
    columns = {
        other: coordinate_values(variables[other].data, variables[other]._attributes) for other in cited
    }
    metadata = [
        {
            other: values
            for other, values in columns.items()
            if values and variables[other].dimensions[0] == dimension
        }
        or None
        for dimension in variable.dimensions
    ]
    names = [given_name(label(dimension.encode("latin-1"))) for dimension in variable.dimensions]
    values = dense.from_blocks(blocks, variable.data.shape, context)
    return Reading(Dense(values, labels, mode_names=names, metadata=metadata), "netcdf")
