"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

import numpy as np
import scipy.sparse
from numpy.lib import format as npy
from numpy.typing import NDArray

from app.readers import dense, sparse
from app.readers.archives import open_zip
from app.readers.errors import ReadError, decoding
from app.readers.labels import labels_from, metadata_values
from app.readers.ordering import natural_key
from app.readers.reading import Context, Reading
from app.readers.stacking import stack
from app.readers.variables import Variable, choose, is_extended, text_variable, vector_of
from solver.common import Floats, shape_text
from solver.data import Dense, Tensor

_DOCUMENT_KEY = re.compile(
    r"(?:(?P<values>values)|(?P<slices>slices/\d+)|"
    r"(?P<labels>labels(?:/\d+)+|mode_names|metadata/\d+/.+|coordinates|shape|slice_lengths))\.npy"
)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]


def read_npy(path: Path, context: Context) -> Reading:
    """One array. A large one of float64 is mapped, and not copied."""
    with decoding(".npy"), path.open("rb") as file:
        header = _header(file)
        dense.check_real(header.dtype)
        context.budget.foresee(header.shape)
        needed, present = prod(header.shape) * header.dtype.itemsize, path.stat().st_size - file.tell()
        if present != needed:
            raise ReadError(
                f"the .npy file declares a {shape_text(header.shape)} array of {needed:,} bytes but holds "
                f"{present:,}: it is cut short, or several arrays were saved into it"
            )
        if header.dtype == np.float64 and needed > 8 * dense.BLOCK and not context.options.missing:
            return Reading(Dense(dense.from_array(np.load(path, mmap_mode="r"), context)), "npy")
        return Reading(Dense(_values(file, header, context)), "npy")


def read_npz(path: Path, context: Context) -> Reading:
    """A sparse array, a tensor in our own layout, or several arrays to choose from."""
    with decoding(".npz"), open_zip(path, context.budget) as archive:
        members = archive.namelist()
        if {"format.npy", "shape.npy", "data.npy"} <= set(members):
            return _read_sparse(path, archive, context)
        if context.options.variable is None and not context.options.label_variables and _is_document(members):
            return Reading(_read_document(archive, context), "npz")
        return choose([_variable(archive, member, context) for member in members], context)


def _read_sparse(path: Path, archive: ZipFile, context: Context) -> Reading:
    for member in archive.infolist():
        with archive.open(member) as file:
            header = _header(file)
        if prod(header.shape) * header.dtype.itemsize > member.file_size:
            raise ReadError(f"the sparse .npz file is cut short in {member.filename}")
    with path.open("rb") as file:
        return Reading(sparse.from_scipy(scipy.sparse.load_npz(file), context.budget), "sparse npz")


def _is_document(members: list[str]) -> bool:
    """Whether the keys are the paths of a tensor's JSON form, as in our own exports."""
    kinds = {match and match.lastgroup for match in map(_DOCUMENT_KEY.fullmatch, members)}
    is_whole = ("coordinates.npy" in members) == ("shape.npy" in members)
    return is_whole and kinds - {"labels"} in ({"values"}, {"slices"})


def _read_document(archive: ZipFile, context: Context) -> Tensor:
    members = sorted(archive.namelist(), key=natural_key)
    if {"coordinates.npy", "values.npy"} <= set(members):
        values, places, shape = (
            _load_vector(archive, f"{key}.npy") for key in ("values", "coordinates", "shape")
        )
        lengths = (
            _load_vector(archive, "slice_lengths.npy").tolist() if "slice_lengths.npy" in members else []
        )
        sizes = [int(size) or None for size in shape]
        tensor: Tensor = sparse.from_document(
            places.reshape(-1, len(sizes)).T, values, sizes, lengths, context.budget
        )
    elif "values.npy" in members:
        tensor = _load_member(archive, "values.npy", context)
    else:
        slices = [_load_member(archive, member, context) for member in members if member.startswith("slices")]
        tensor, _ = stack(slices, None, context.budget)
    vectors = {member: _load_vector(archive, member) for member in members if member.startswith(("l", "m"))}
    labels, metadata = [], []
    for mode in range(len(tensor.shape)):
        labels.append(_listed(vectors, f"labels/{mode}", labels_from))
        inside = (member.removesuffix(".npy") for member in vectors if member.startswith(f"metadata/{mode}/"))
        columns = dict.fromkeys(path.split("/")[2] for path in inside)
        metadata.append(
            {name: _listed(vectors, f"metadata/{mode}/{name}", metadata_values) for name in columns} or None
        )
    names = [name or None for name in _listed(vectors, "mode_names", labels_from) or []]
    return replace(tensor, labels=labels, mode_names=names, metadata=metadata)


def _listed(vectors: dict[str, NDArray[Any]], key: str, spell: Callable[[Any], list[Any]]) -> Any:
    """The vector under a key; or those under it that are numbered, one for each slice; or None."""
    if f"{key}.npy" in vectors:
        return spell(vectors[f"{key}.npy"])
    return [spell(vector) for member, vector in vectors.items() if member.startswith(f"{key}/")] or None


def _load_vector(archive: ZipFile, member: str) -> NDArray[Any]:
    with archive.open(member) as file:
        header = _header(file)
        if header.dtype.hasobject:
            raise ReadError(f"{member} holds Python objects, which are never unpickled; use astype(str)")
        flat = np.frombuffer(file.read(), header.dtype)
        return flat.reshape(header.shape[::-1]).T.ravel() if header.fortran_order else flat


def _variable(archive: ZipFile, member: str, context: Context) -> Variable:
    name = member.removesuffix(".npy").replace("/", ".")
    with archive.open(member) as file:
        header = _header(file)
    vector = vector_of(header.shape, partial(_load_vector, archive, member))
    if header.dtype.kind in "SU":
        return text_variable(name, vector)

    def load() -> Reading:
        return Reading(_load_member(archive, member, context), "npz")

    return Variable(name, shape_text(header.shape), load, is_extended(header.shape), vector)


def _load_member(archive: ZipFile, member: str, context: Context) -> Dense:
    with archive.open(member) as file:
        return Dense(_values(file, _header(file), context))


def _header(file: IO[bytes]) -> _Header:
    major, _ = npy.read_magic(file)
    return _Header(*(npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file))


def _values(file: IO[bytes], header: _Header, context: Context) -> Floats:
    dense.check_real(header.dtype)
    dense.check_shape(header.shape)
    if header.fortran_order:
        return dense.from_blocks(_blocks(file, header), header.shape[::-1], context).T
    return dense.from_blocks(_blocks(file, header), header.shape, context)


def _blocks(file: IO[bytes], header: _Header) -> Iterator[NDArray[Any]]:
    size = prod(header.shape)
    for start in range(0, size, dense.BLOCK):
        count = min(dense.BLOCK, size - start)
        yield np.frombuffer(file.read(count * header.dtype.itemsize), header.dtype, count)
