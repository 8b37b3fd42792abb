"""The one layout of a result that JSON, npz and .mat all follow."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from solver.common import Slices
from solver.data import AppliedStep, Dense, Ragged, labels_of
from solver.results import DatasetFactors, Factorization


def factors_document(factorization: Factorization) -> dict[str, Any]:
    """Dictionaries and lists whose leaves are arrays, numbers, strings and None."""
    return {
        "datasets": {name: _dataset(dataset) for name, dataset in factorization.datasets.items()},
        "couplings": [{"shared": each.shared, "labels": each.labels} for each in factorization.couplings],
    }


def keyed_document(factorization: Factorization, keys: Iterable[str]) -> dict[str, Any]:
    """For formats that restrict names: each dataset goes under its key, with its own name inside."""
    document = factors_document(factorization)
    named = [{"name": name, **dataset} for name, dataset in document["datasets"].items()]
    return document | {"datasets": dict(zip(keys, named, strict=True))}


def tensor_document(tensor: Dense | Ragged) -> dict[str, Any]:
    """The form in which a tensor is uploaded as JSON."""
    if isinstance(tensor, Dense):
        return {"values": tensor.values, "labels": labels_of(tensor)}
    slices = [matrix.T if tensor.ragged_mode else matrix for matrix in tensor.slices]
    return {"slices": slices, "labels": labels_of(tensor)}


def _dataset(dataset: DatasetFactors) -> dict[str, Any]:
    return {
        "model": dataset.model,
        "scale": float(dataset.scale),
        "factors": [_listed(factor) for factor in dataset.factors],
        "labels": dataset.labels,
        "roles": dataset.roles._asdict() if dataset.roles else None,
        "shares": np.array(dataset.shares, np.float64),
        "preprocessing": [_step(step) for step in dataset.preprocessing],
    }


def _step(step: AppliedStep) -> dict[str, Any]:
    return {"type": step.type, "mode": step.mode, "offset": _listed(step.offset), "divisor": step.divisor}


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, Slices) else value
