"""A job with all that it needs, and the .cmtf file that holds it.

The file is an npz archive without pickle. Its `manifest` is JSON, and lists the job, followed by the fit
that it was made with if it is a projection. Arrays lie under `<place in that list>/`.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from cmtf.errors import BadInput
from solver.common import Slices, offsets_of
from solver.data import AppliedEdit, Dense, Ragged, Sparse, Tensor, labels_of
from solver.results import Metrics, Result, from_arrays, to_arrays
from solver.spec import Spec

_VERSION = 1

Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Bundle:
    """`state` is the part of a job's JSON that a report needs. `tensors` and `uploads` go by tensor id."""

    state: dict[str, Any]
    result: Result
    tensors: dict[str, Tensor]
    uploads: dict[str, dict[str, Any]]
    model: "Bundle | None" = None
    """Of a projection, its fit."""

    @cached_property
    def spec(self) -> Spec:
        return Spec.parse(self.state["spec"])

    def tensor_ids(self) -> set[str]:
        """Those that the spec names, and the operands of edits, which new samples go through too."""
        edits = (own.edit for fitted in self.result.factors.datasets.values() for own in fitted.history)
        operands = {value for edit in edits for value in edit.values() if isinstance(value, str)}
        return {*map(str, self.spec.sources().values()), *(id for id in operands if id.startswith("ten_"))}


def write_bundle(bundle: Bundle, path: Path) -> None:
    jobs, arrays = [], dict[str, Any]()
    for place, own in enumerate(filter(None, [bundle, bundle.model])):
        arrays |= {f"{place}/factors/{key}": array for key, array in to_arrays(own.result.factors).items()}
        for id, tensor in own.tensors.items():
            arrays[f"{place}/{id}/values"] = tensor.values
            if isinstance(tensor, Sparse):
                arrays[f"{place}/{id}/coordinates"] = tensor.coordinates
        tensors = {id: _fields(tensor) for id, tensor in own.tensors.items()}
        metrics = own.result.metrics.model_dump()
        jobs.append({"state": own.state, "metrics": metrics, "tensors": tensors, "uploads": own.uploads})
    manifest = json.dumps({"cmtf": _VERSION, "jobs": jobs}).encode()
    with path.open("wb") as file:
        np.savez(file, manifest=np.frombuffer(manifest, np.uint8), **arrays)


def read_bundle(path: Path) -> Bundle:
    """Raises `BadInput` for any other file."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            manifest, bundle = json.loads(arrays["manifest"].tobytes()), None
            if is_known := manifest["cmtf"] <= _VERSION:
                for place, job in reversed(list(enumerate(manifest["jobs"]))):
                    bundle = _bundle(job, _under(arrays, f"{place}/"), bundle)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror or error}") from None
    except (BadZipFile, EOFError, KeyError, TypeError, ValueError):
        raise BadInput(
            f"{path} is no saved fit, or is damaged; save one under a name that ends in .cmtf"
        ) from None
    if not is_known or bundle is None:
        raise BadInput(f"{path} was saved by a later version of cmtf")
    return bundle


def _bundle(job: dict[str, Any], arrays: Arrays, model: Bundle | None) -> Bundle:
    result = Result(from_arrays(_under(arrays, "factors/")), Metrics.model_validate(job["metrics"]))
    tensors = {id: _tensor(fields, _under(arrays, f"{id}/")) for id, fields in job["tensors"].items()}
    return Bundle(job["state"], result, tensors, job["uploads"], model)


def _under(arrays: Arrays, prefix: str) -> Arrays:
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _fields(tensor: Tensor) -> dict[str, Any]:
    lengths = getattr(tensor, "slice_lengths", None)
    return {
        "shape": tensor.shape,
        "slice_lengths": None if lengths is None else lengths.tolist(),
        "labels": labels_of(tensor),
        "mode_names": tensor.mode_names,
        "metadata": tensor.metadata,
        "history": list(map(asdict, tensor.history)),
    }


def _tensor(fields: dict[str, Any], arrays: Arrays) -> Tensor:
    shape, lengths = tuple(fields.pop("shape")), fields.pop("slice_lengths")
    fields["history"] = [AppliedEdit(**edit) for edit in fields["history"]]
    if "coordinates" in arrays:
        return Sparse(arrays["coordinates"], arrays["values"], shape, lengths and np.array(lengths), **fields)
    if lengths:
        return Ragged(Slices(arrays["values"], offsets_of(lengths)), shape.index(None), **fields)
    return Dense(arrays["values"], **fields)
