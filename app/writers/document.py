"""The one layout of a result that JSON, npz and .mat all follow."""

import json
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from solver.common import Slices
from solver.data import (
    AppliedEdit,
    AppliedStep,
    Dense,
    ModeMetadata,
    Sparse,
    Tensor,
    annotations_of,
    labels_of,
)
from solver.results import DatasetFactors, Factorization

Keys = Callable[[Iterable[str]], list[str]]
"""For a format of typed arrays under restricted names: makes users' names into distinct keys."""


def factors_document(factorization: Factorization, keys: Keys | None = None) -> dict[str, Any]:
    """Dictionaries and lists whose leaves are arrays, numbers, strings and None.

    With `keys`, each dataset goes under its key, with its own name inside.
    """
    datasets = {name: _dataset(dataset, keys) for name, dataset in factorization.datasets.items()}
    if keys:
        named = [{"name": name, **dataset} for name, dataset in datasets.items()]
        datasets = dict(zip(keys(datasets), named, strict=True))
    couplings = [{"shared": each.shared, "labels": each.labels} for each in factorization.couplings]
    return {"datasets": datasets, "couplings": couplings}


def tensor_document(tensor: Tensor, keys: Keys | None = None) -> dict[str, Any]:
    """The form in which a tensor is uploaded as JSON."""
    known = {name: each for name, each in _annotations(tensor, keys).items() if any(each)}
    if isinstance(tensor, Dense):
        return {"values": tensor.values, "labels": labels_of(tensor), **known}
    if isinstance(tensor, Sparse):
        # An array has no null, so there a ragged mode's size is 0.
        shape = np.array([size or 0 for size in tensor.shape]) if keys else tensor.shape
        lengths = {} if tensor.slice_lengths is None else {"slice_lengths": tensor.slice_lengths}
        entries = {"coordinates": tensor.coordinates.T, "values": tensor.values}
        return {**entries, "shape": shape, **lengths, "labels": labels_of(tensor), **known}
    slices = [matrix.T if tensor.ragged_mode else matrix for matrix in tensor.slices]
    return {"slices": slices, "labels": labels_of(tensor), **known}


def _dataset(dataset: DatasetFactors, keys: Keys | None) -> dict[str, Any]:
    return {
        "model": dataset.model,
        "scale": float(dataset.scale),
        **({} if dataset.link == "identity" else {"link": dataset.link}),
        "factors": _listed(dataset.factors),
        **{name: _listed(own) for name in ("lower", "upper", "halves") if (own := getattr(dataset, name))},
        "labels": dataset.labels,
        **_annotations(dataset, keys),
        "roles": dataset.roles._asdict() if dataset.roles else None,
        "shares": np.array(dataset.shares, np.float64),
        **({"edits": [_edit(applied, keys) for applied in dataset.history]} if dataset.history else {}),
        "preprocessing": [_step(step) for step in dataset.preprocessing],
    }


def _annotations(source: DatasetFactors | Tensor, keys: Keys | None) -> dict[str, Any]:
    annotations = annotations_of(source)
    if keys is None:
        return annotations
    return {
        "mode_names": [name or "" for name in annotations["mode_names"]],
        "metadata": [_typed_columns(columns, keys) for columns in annotations["metadata"]],
    }


def _typed_columns(columns: ModeMetadata, keys: Keys) -> dict[str, Any] | None:
    return dict(zip(keys(columns), map(_typed, columns.values()), strict=True)) if columns else None


def _typed(values: list[Any]) -> Any:
    """Numbers, with NaN for a missing one; or text, where it is empty."""
    if isinstance(values[0], list):
        return [_typed(own) for own in values]
    if any(isinstance(value, str) for value in values):
        return ["" if value is None else str(value) for value in values]
    return np.array(values, bool if all(isinstance(value, bool) for value in values) else np.float64)


def _edit(applied: AppliedEdit, keys: Keys | None) -> dict[str, Any]:
    """Arrays and structs cannot hold every edit, so there it is JSON text."""
    stated = json.dumps(applied.stated) if keys else applied.stated
    return {"type": applied.edit["type"], "summary": applied.summary, "edit": stated}


def _step(step: AppliedStep) -> dict[str, Any]:
    learnt = {"offset": _listed(step.offset), "divisor": step.divisor}
    return {"type": step.type, "mode": step.mode, **learnt} | (
        {} if step.shift is None else {"shift": step.shift}
    )


def _listed(value: Any) -> Any:
    return list(map(_listed, value)) if isinstance(value, Slices | list) else value
