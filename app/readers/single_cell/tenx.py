"""Cell Ranger's counts, features × barcodes: a folder of three files, or one HDF5 file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import h5py

from app.readers.archives import decompressed
from app.readers.coordinate_files import read_matrix_market
from app.readers.errors import ReadError
from app.readers.hdf5 import lies_outside, member, members, open_hdf5, read_whole
from app.readers.labels import label, labels_from, repeated
from app.readers.reading import Context, Reading, Upload
from app.readers.single_cell.elements import read_compressed
from app.readers.tables.encodings import STRAY_BYTES
from app.readers.variables import Variable, choose
from solver.common import quoted, shape_text
from solver.data import Tensor

_PART = re.compile(
    r"(?P<prefix>.*?)(?P<part>matrix(?=\.mtx)|barcodes|features|genes)\.(mtx|tsv)(\.gz)?", re.DOTALL
)


class Folder(NamedTuple):
    """The three files of one sample."""

    name: str
    matrix: Upload
    features: Upload
    barcodes: Upload


def folders_among(files: Sequence[Upload]) -> list[Folder]:
    """Files go together if they are in one folder, and have the same text before their usual names."""
    found: dict[str, dict[str, Upload]] = {}
    for file in files:
        if match := _PART.fullmatch((file.filename or "").replace("\\", "/")):
            parts = found.setdefault(match["prefix"], {})
            if parts.setdefault(match["part"].replace("genes", "features"), file) is not file:
                raise ReadError(f"several files are named like {quoted(file.filename)}; zip their folders")
    whole = {prefix: parts for prefix, parts in found.items() if len(parts) == 3}
    return [
        Folder(name, **parts) for name, parts in zip(_sample_names(list(whole)), whole.values(), strict=True)
    ]


def read_folder(folder: Folder, context: Context) -> Reading:
    """One sample's counts."""
    matrix = read_matrix_market(decompressed(folder.matrix, context).path, context).tensor
    rows, columns = (
        _columns(file, size, context) for file, size in zip(folder[2:], matrix.shape, strict=True)
    )
    features = dict(zip(["id", "name", "feature_type"], rows, strict=False))
    return Reading(_described(matrix, features, columns[0]), "10x")


def is_tenx(file: h5py.File) -> bool:
    """Whether an HDF5 file holds Cell Ranger's counts."""
    return bool(_groups(file))


def read_tenx(path: Path, context: Context) -> Reading:
    """Since version 3 the counts are in the group `matrix`; before, in one group for each genome."""
    with open_hdf5(path, "10x") as file:
        shapes = {
            name: tuple(read_whole(member(group, "shape"), context.budget).tolist())
            for name, group in _groups(file).items()
        }
        variables = [
            Variable(name, shape_text(shape), partial(_load, file[name], shape, context), True)
            for name, shape in shapes.items()
        ]
        return choose(variables, context)


def _groups(file: h5py.File) -> dict[str, h5py.Group]:
    needed = ("barcodes", "data", "indices", "indptr", "shape")
    return {
        name: node for name, node in members(file) if all(member(node, part) is not None for part in needed)
    }


def _load(group: h5py.Group, shape: tuple[int, ...], context: Context) -> Reading:
    matrix = read_compressed(group, shape, by_rows=False, budget=context.budget)
    table = member(group, "features")
    nodes = (
        dict(members(table)) if table else {"id": member(group, "genes"), "name": member(group, "gene_names")}
    )
    features = {
        name: labels_from(read_whole(node, context.budget))
        for name, node in nodes.items()
        if isinstance(node, h5py.Dataset)
        and not lies_outside(node)
        and node.shape == shape[:1]
        and name[0] != "_"
    }
    barcodes = labels_from(read_whole(member(group, "barcodes"), context.budget))
    return Reading(_described(matrix, features, barcodes), "10x")


def _described(matrix: Tensor, features: dict[str, list[str]], barcodes: list[str]) -> Tensor:
    """Features go by their names; a name that several have is followed by the id."""
    names: Any = features.pop("name", None) or features.get("id")
    if names and (twice := set(repeated(names))) and "id" in features:
        names = [
            f"{name} ({id})" if name in twice else name
            for name, id in zip(names, features["id"], strict=True)
        ]
    return replace(
        matrix, labels=[names, barcodes], mode_names=["Feature", "Barcode"], metadata=[features or None, None]
    )


def _columns(file: Upload, length: int | None, context: Context) -> list[list[str]]:
    with decompressed(file, context).path.open(encoding="utf-8-sig", errors=STRAY_BYTES) as text:
        lines = islice((line for line in text if line.strip()), (length or 0) + 1)
        rows = [labels_from(line.rstrip("\n").split("\t")[:3]) for line in lines]
    if len(rows) != length:
        found = "more" if len(rows) > (length or 0) else len(rows)
        raise ReadError(f"the matrix needs {length} lines in {quoted(file.filename)}, which has {found}")
    return [list(column) for column in zip(*rows, strict=False)]


def _sample_names(prefixes: list[str]) -> list[str]:
    """The parts of their paths in which the samples differ."""
    paths = [PurePosixPath(prefix.rstrip("/_.-")).parts for prefix in prefixes]
    shared = set.intersection(*map(set, paths)) if len(paths) > 1 else set()
    return [
        label("/".join(part for part in path if part not in shared)) or str(at)
        for at, path in enumerate(paths)
    ]
