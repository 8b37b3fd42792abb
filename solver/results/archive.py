"""A factorization as named arrays, for storing without pickle. Stored results rely on this layout."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.common.arrays import Slices
from solver.data.history import AppliedEdit
from solver.data.preprocessing import AppliedStep
from solver.results.factorization import DatasetFactors, Factorization, SharedFactor
from solver.spec import Roles


def to_arrays(factorization: Factorization) -> dict[str, NDArray[Any]]:
    """The arrays, numbered, and a JSON `manifest` that says what each is."""
    arrays: dict[str, NDArray[Any]] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[str(len(arrays))] = value
            return {"array": str(len(arrays) - 1)}
        return vars(value)

    manifest = json.dumps(factorization, default=encode)
    return arrays | {"manifest": np.frombuffer(manifest.encode(), np.uint8)}


def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> Factorization:
    """The inverse of `to_arrays`. Fields that an older archive lacks get their defaults."""

    def decode(value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, list):
            return list(map(decode, value))
        if "packed" in value:
            return Slices(decode(value["packed"]), decode(value["offsets"]))
        return arrays[value["array"]]

    def dataset(fields: dict[str, Any]) -> DatasetFactors:
        for name in ("factors", "entry_weights", "lower", "upper", "halves"):
            fields[name] = decode(fields.get(name))
        fields["roles"] = fields["roles"] and Roles(*fields["roles"])
        for name in ("residuals", "misfits"):
            fields[name] = {int(mode): decode(values) for mode, values in fields.get(name, {}).items()}
        fields["preprocessing"] = [
            AppliedStep(**step | {name: decode(step[name]) for name in ("offset", "divisor")})
            for step in fields["preprocessing"]
        ]
        fields["history"] = [AppliedEdit(**edit) for edit in fields.get("history", [])]
        return DatasetFactors(**fields)

    manifest = json.loads(arrays["manifest"].tobytes())
    return Factorization(
        {name: dataset(fields) for name, fields in manifest["datasets"].items()},
        [SharedFactor(decode(fields["shared"]), fields["labels"]) for fields in manifest["couplings"]],
    )
