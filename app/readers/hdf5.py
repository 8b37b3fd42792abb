"""HDF5, which includes NetCDF-4. Nothing outside the file is ever followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from app.readers import dense
from app.readers.errors import ReadError, decoding, quoted
from app.readers.limits import Budget
from app.readers.netcdf import auxiliary_names, coordinate_labels, unpacked
from app.readers.reading import Context, Reading
from app.readers.variables import Variable, choose, is_extended, text_variable, unreadable, vector_of
from solver.common import shape_text
from solver.data import Dense, ModeLabels

OUTSIDE = "its data lies in another file, which is never opened; save a file that holds the data itself"

_UNNAMED_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"


@contextmanager
def open_hdf5(path: Path, kind: str) -> Iterator[h5py.File]:
    with decoding(kind), h5py.File(path, "r", locking=False) as file:
        yield file


def members(group: h5py.Group) -> Iterator[tuple[str, Any]]:
    """A group's own members, with None for a link to another file. Soft links could lead through one."""
    for name in group:
        link = group.get(name, getlink=True)
        if not isinstance(link, h5py.SoftLink):
            yield name, group[name] if isinstance(link, h5py.HardLink) else None


def lies_outside(node: Any) -> bool:
    """To be asked first: even the shape of a virtual dataset may come from another file."""
    return node is None or (isinstance(node, h5py.Dataset) and bool(node.is_virtual or node.external))


def read_whole(dataset: h5py.Dataset, budget: Budget) -> Any:
    if lies_outside(dataset):
        raise ReadError(f"{quoted(dataset.name)}: {OUTSIDE}")
    budget.unpack(dataset.nbytes)
    return dataset[()]


def read_hdf5(path: Path, context: Context) -> Reading:
    with open_hdf5(path, "HDF5") as file:
        nodes = list(_walk(file, "", set()))
        auxiliary = auxiliary_names(node.attrs for _, node in nodes if not lies_outside(node))
        return choose([_variable(name, node, name in auxiliary, context) for name, node in nodes], context)


def _walk(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    seen.add(group.id)
    for name, node in members(group):
        if isinstance(node, h5py.Group):
            if node.id not in seen:
                yield from _walk(node, f"{prefix}{name}.", seen)
        elif not isinstance(node, h5py.Datatype):
            yield prefix + name, node


def _variable(name: str, node: Any, auxiliary: bool, context: Context) -> Variable:
    if lies_outside(node):
        return unreadable(name, "in another file", OUTSIDE, candidate=True)
    shape = node.shape or ()
    vector = vector_of(shape, partial(read_whole, node, context.budget))
    if h5py.check_string_dtype(node.dtype):
        return text_variable(name, vector)
    candidate = is_extended(shape) and not auxiliary
    return Variable(name, shape_text(shape), partial(_load, node, context), candidate, vector)


def _load(dataset: h5py.Dataset, context: Context) -> Reading:
    dense.check_shape(dataset.shape or ())
    dense.check_real(dataset.dtype)
    context.budget.foresee(dataset.shape)
    context.budget.foresee(dataset.chunks or ())
    attributes = dataset.attrs
    blocks = (unpacked(block, attributes) for block in dense.slabs(dataset))
    values = dense.from_blocks(blocks, dataset.shape, context)
    labels = [_labels(dataset, mode, context.budget) for mode in range(dataset.ndim)]
    return Reading(Dense(values, labels), "netcdf" if "_NCProperties" in dataset.file.attrs else "hdf5")


def _labels(dataset: h5py.Dataset, mode: int, budget: Budget) -> ModeLabels:
    """The first dimension scale that is attached to a mode."""
    for scale in dataset.dims[mode].values():
        name = scale.attrs.get("NAME", b"")
        if not (name.encode() if isinstance(name, str) else bytes(name)).startswith(_UNNAMED_DIMENSION):
            labels = coordinate_labels(read_whole(scale, budget), scale.attrs)
            if labels is not None and len(labels) == dataset.shape[mode]:
                return labels
    return None
