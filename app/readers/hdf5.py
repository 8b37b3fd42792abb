"""HDF5, which includes NetCDF-4. Nothing outside the file is ever followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from app.readers import dense
from app.readers.errors import ReadError, decoding
from app.readers.labels import label
from app.readers.limits import Budget
from app.readers.netcdf import auxiliary_names, coordinate_labels, coordinate_values, given_name, unpacked
from app.readers.reading import Context, Reading
from app.readers.variables import Variable, choose, is_extended, text_variable, unreadable, vector_of
from solver.common import Floats, quoted, shape_text
from solver.data import Dense, ModeLabels, ModeMetadata

OUTSIDE = "its data lies in another file, which is never opened; save a file that holds the data itself"

_UNNAMED_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"


@contextmanager
def open_hdf5(path: Path, kind: str) -> Iterator[h5py.File]:
    """The file, with whatever goes wrong while it is open blamed on it."""
    with decoding(kind), h5py.File(path, "r", locking=False) as file:
        yield file


def members(group: h5py.Group) -> Iterator[tuple[str, Any]]:
    """A group's own members, with None for a link to another file. Soft links could lead through one."""
    for name in group:
        link = group.get(name, getlink=True)
        if not isinstance(link, h5py.SoftLink):
            yield name, group[name] if isinstance(link, h5py.HardLink) else None


def member(group: Any, path: str) -> Any:
    """What a group itself holds under a path; None if it is absent, a link, or if there is no such group."""
    for name in path.split("/"):
        is_own = (
            isinstance(group, h5py.Group)
            and name
            and isinstance(group.get(name, getlink=True), h5py.HardLink)
        )
        group = group[name] if is_own else None
    return group


def lies_outside(node: Any) -> bool:
    """To be asked first: even the shape of a virtual dataset may come from another file."""
    return node is None or (isinstance(node, h5py.Dataset) and bool(node.is_virtual or node.external))


def read_whole(dataset: h5py.Dataset, budget: Budget) -> Any:
    """All of a dataset, in its own type."""
    if lies_outside(dataset):
        raise ReadError(
            f"{quoted(dataset.name)}: {OUTSIDE}" if dataset else f"a part is absent, or {OUTSIDE}"
        )
    budget.unpack(dataset.nbytes)
    return dataset[()]


def read_hdf5(path: Path, context: Context) -> Reading:
    """Any HDF5 file without a layout of its own."""
    with open_hdf5(path, "HDF5") as file:
        return choose(datasets_in(file, context), context)


def datasets_in(file: h5py.File, context: Context) -> list[Variable]:
    """Every dataset of a file."""
    nodes = list(_walk(file, "", set()))
    auxiliary = auxiliary_names(node.attrs for _, node in nodes if not lies_outside(node))
    return [_variable(name, node, name in auxiliary, context) for name, node in nodes]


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


def read_array(dataset: h5py.Dataset, context: Context) -> Floats:
    """A matrix or tensor, a block at a time, with its fill values and packing applied."""
    dense.check_shape(dataset.shape or ())
    dense.check_real(dataset.dtype)
    context.budget.foresee(dataset.shape)
    context.budget.foresee(dataset.chunks or ())
    attributes = dataset.attrs
    blocks = (unpacked(block, attributes) for block in dense.slabs(dataset))
    return dense.from_blocks(blocks, dataset.shape, context)


def _load(dataset: h5py.Dataset, context: Context) -> Reading:
    values, modes = read_array(dataset, context), range(dataset.ndim)
    tensor = Dense(
        values,
        [_labels(dataset, mode, context.budget) for mode in modes],
        mode_names=[_dimension_name(dataset, mode) for mode in modes],
        metadata=[_metadata(dataset, mode, context.budget) for mode in modes],
    )
    return Reading(tensor, "netcdf" if "_NCProperties" in dataset.file.attrs else "hdf5")


def _dimension_name(dataset: h5py.Dataset, mode: int) -> str | None:
    """A mode's own label, or else what its first dimension scale is called."""
    dimension = dataset.dims[mode]
    scales = (scale.name.rpartition("/")[2] for scale in dimension.values() if scale.name)
    return given_name(label(dimension.label or next(scales, "")))


def _metadata(dataset: h5py.Dataset, mode: int, budget: Budget) -> ModeMetadata:
    """The further coordinates that run along a mode."""
    cited = {
        name: member(dataset.parent, name) for name in label(dataset.attrs.get("coordinates", "")).split()
    }
    scales = list(dataset.dims[mode].values())[:1]
    columns = {
        name: coordinate_values(read_whole(node, budget), node.attrs)
        for name, node in cited.items()
        if isinstance(node, h5py.Dataset)
        and not lies_outside(node)
        and node.shape[:1] == (dataset.shape[mode],)
        if scales and list(node.dims[0].values())[:1] == scales
    }
    return {name: values for name, values in columns.items() if values} or None


def _labels(dataset: h5py.Dataset, mode: int, budget: Budget) -> ModeLabels:
    """The first dimension scale that is attached to a mode."""
    for scale in dataset.dims[mode].values():
        name = scale.attrs.get("NAME", b"")
        if not (name.encode() if isinstance(name, str) else bytes(name)).startswith(_UNNAMED_DIMENSION):
            labels = coordinate_labels(read_whole(scale, budget), scale.attrs)
            if labels is not None and len(labels) == dataset.shape[mode]:
                return labels
    return None
