"""What work leaves behind, be it a checkpoint, one start's fit or a job's result, and its file."""

import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.lib.format import read_array, write_array
from numpy.typing import NDArray

from solver.results import Metrics, Result, from_arrays, to_arrays

_DOCUMENT = "document.json"


@dataclass(frozen=True)
class Output:
    """A document and named arrays."""

    document: Any
    """Anything that JSON can hold. NaN becomes null."""
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)


def as_output(result: Result) -> Output:
    """A result as the store keeps it."""
    return Output(result.metrics.model_dump(), to_arrays(result.factors))


def as_result(output: Output) -> Result:
    """The inverse of `as_output`."""
    return Result(from_arrays(output.arrays), Metrics.model_validate(output.document))


def write_output(output: Output, path: Path) -> None:
    """An .npz file with one JSON member."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(_DOCUMENT, orjson.dumps(output.document, option=orjson.OPT_SERIALIZE_NUMPY))
        for name, array in output.arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                write_array(member, np.asanyarray(array), allow_pickle=False)


def read_output(path: Path) -> Output:
    """The arrays are read when they are asked for."""
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name != _DOCUMENT]
        return Output(orjson.loads(archive.read(_DOCUMENT)), _StoredArrays(path, names))


class _StoredArrays(Mapping[str, NDArray[Any]]):
    def __init__(self, path: Path, names: list[str]) -> None:
        self._path = path
        self._names = names

    def __getitem__(self, name: str) -> NDArray[Any]:
        with zipfile.ZipFile(self._path) as archive, archive.open(f"{name}.npy") as member:
            return read_array(member, allow_pickle=False)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
