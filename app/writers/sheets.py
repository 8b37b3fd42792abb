"""Results as tables, for CSV files and workbooks alike."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from solver.common import Floats, Slices
from solver.data import Ragged, Sparse, Tensor, labels_of
from solver.results import DatasetFactors, Factor, Factorization

Value = str | int | float | None


class Sheet(NamedTuple):
    """One table of an export."""

    subject: str
    """A user's name, which may have to be shortened; empty for a table about the whole result."""
    topic: str
    header: list[str]
    rows: Iterable[Sequence[Value]]
    length: int


def factor_sheets(factorization: Factorization) -> list[Sheet]:
    """Every table of a result."""
    datasets = factorization.datasets
    summary: list[list[Value]] = [
        [name, dataset.model, dataset.scale, *(dataset.roles or [None] * 3)]
        for name, dataset in datasets.items()
    ]
    shares: list[list[Value]] = [
        [name, component, share]
        for name, dataset in datasets.items()
        for component, share in zip(_components(len(dataset.shares)), dataset.shares, strict=True)
    ]
    header = ["dataset", "model", "scale", "shared_mode", "varying_mode", "slice_mode"]
    sheets = [
        Sheet("", "datasets", header, summary, len(summary)),
        Sheet("", "shares", ["dataset", "component", "share"], shares, len(shares)),
    ]
    modes: list[list[Value]] = [
        [name, mode, title]
        for name, dataset in datasets.items()
        for mode, title in enumerate(dataset.mode_names or [])
        if title
    ]
    if modes:
        sheets.append(Sheet("", "modes", ["dataset", "mode", "name"], modes, len(modes)))
    for name, dataset in datasets.items():
        sheets += [
            _factor_sheet(name, dataset, mode, factor, f"mode{mode}{suffix}")
            for suffix, factors in _sets_of_factors(dataset).items()
            for mode, factor in enumerate(factors)
            if factor is not None
        ]
        sheets += [
            _metadata_sheet(name, dataset, mode, own)
            for mode, own in enumerate(dataset.metadata or [])
            if own
        ]
        if dataset.history:
            sheets.append(_edits_sheet(name, dataset))
        if dataset.preprocessing:
            sheets.append(_preprocessing_sheet(name, dataset))
    for index, coupling in enumerate(factorization.couplings):
        sheets.append(_matrix_sheet("", f"coupling{index}", coupling.shared, coupling.labels))
    return sheets


def tensor_sheet(tensor: Tensor) -> Sheet:
    """Mode 1 runs across; the other modes each have a column of labels. Sparse data lists its entries."""
    labels: list[Any] = labels_of(tensor)
    if isinstance(tensor, Sparse):
        header = [*(f"mode{mode}" for mode in range(len(labels))), "value"]
        return Sheet("", "values", header, _entry_rows(tensor, labels), tensor.values.size)
    if isinstance(tensor, Ragged):
        across = 1 - tensor.ragged_mode
        header = ["slice", "label", *map(str, _names(labels[across], tensor.values.shape[1]))]
        rows = _slice_rows(tensor.slices, labels[2], labels[tensor.ragged_mode])
        return Sheet("", "values", header, rows, len(tensor.values))
    names = [_names(own, size) for own, size in zip(labels, tensor.values.shape, strict=True)]
    columns = names.pop(1)
    keys = ["label"] if len(names) == 1 else [f"mode{mode}" for mode in range(len(names) + 1) if mode != 1]
    moved = np.moveaxis(tensor.values, 1, -1)
    places = zip(product(*names), np.ndindex(moved.shape[:-1]), strict=True)
    rows = ([*key, *moved[index].tolist()] for key, index in places)
    return Sheet("", "values", [*keys, *map(str, columns)], rows, moved.size // len(columns))


def _entry_rows(tensor: Sparse, labels: list[Any]) -> Iterator[list[Value]]:
    for place, value in zip(map(np.ndarray.tolist, tensor.coordinates.T), tensor.values, strict=True):
        names = (
            own if size or not own else own[place[2]] for own, size in zip(labels, tensor.shape, strict=True)
        )
        yield [*(own[at] if own else at for own, at in zip(names, place, strict=True)), float(value)]


def _edits_sheet(name: str, dataset: DatasetFactors) -> Sheet:
    rows: list[list[Value]] = [
        [number, own.edit["type"], own.summary, json.dumps(own.stated, ensure_ascii=False)]
        for number, own in enumerate(dataset.history)
    ]
    return Sheet(name, "edits", ["step", "type", "summary", "edit"], rows, len(rows))


def _components(rank: int) -> list[str]:
    return [f"component_{index}" for index in range(rank)]


def _names(labels: Any, size: int) -> Sequence[str | int]:
    return labels or range(size)


def _sets_of_factors(dataset: DatasetFactors) -> dict[str, Sequence[Factor | None]]:
    """The factors and those that a validation adds, by the ending of their tables' titles."""
    halves = {f"_half{number}": own for number, own in enumerate(dataset.halves or [])}
    return {"": dataset.factors, "_lower": dataset.lower or [], "_upper": dataset.upper or [], **halves}


def _factor_sheet(name: str, dataset: DatasetFactors, mode: int, factor: Factor, topic: str = "") -> Sheet:
    labels = dataset.labels[mode]
    if not isinstance(factor, Slices):
        return _matrix_sheet(name, topic, factor, labels)
    header = ["slice", "label", *_components(factor.packed.shape[1])]
    rows = _slice_rows(factor, dataset.labels[dataset.roles.slice if dataset.roles else 2], labels)
    return Sheet(name, topic, header, rows, len(factor.packed))


def _metadata_sheet(name: str, dataset: DatasetFactors, mode: int, columns: dict[str, list[Any]]) -> Sheet:
    """Each row begins as that of the mode's factor does. A PARAFAC2 mode that is not ragged has one set."""
    first = next(iter(columns.values()))
    if not isinstance(first[0], list):
        rows = list(zip(_names(dataset.labels[mode], len(first)), *columns.values(), strict=True))
        return Sheet(name, f"metadata{mode}", ["label", *columns], rows, len(rows))
    factor = _factor_sheet(name, dataset, mode, dataset.factors[mode])
    flat = zip(factor.rows, *map(chain.from_iterable, columns.values()), strict=True)
    joined = ([*row[:2], *values] for row, *values in flat)
    return Sheet(name, f"metadata{mode}", ["slice", "label", *columns], joined, factor.length)


def _matrix_sheet(subject: str, topic: str, matrix: Floats, labels: Any) -> Sheet:
    rows = ([name, *row.tolist()] for name, row in zip(_names(labels, len(matrix)), matrix, strict=True))
    return Sheet(subject, topic, ["label", *_components(matrix.shape[1])], rows, len(matrix))


def _slice_rows(slices: Slices, slice_labels: Any, labels: Any) -> Iterator[list[Value]]:
    """`labels` is one list for each slice, or one that they all share."""
    for index, (slice_name, matrix) in enumerate(zip(_names(slice_labels, len(slices)), slices, strict=True)):
        own = labels[index] if labels and isinstance(labels[0], list) else labels
        for name, row in zip(_names(own, len(matrix)), matrix.tolist(), strict=True):
            yield [slice_name, name, *row]


def _preprocessing_sheet(name: str, dataset: DatasetFactors) -> Sheet:
    """One row for each number; a mode's cell is empty where the number holds for all of its indices."""
    order = len(dataset.factors)
    rows: list[list[Value]] = []
    for number, step in enumerate(dataset.preprocessing):
        if step.shift is not None:
            rows.append([number, step.type, "shift", *[None] * order, step.shift])
        elif step.offset is None and step.divisor is None:
            rows.append([number, step.type, *[None] * (order + 2)])
        for quantity, array in (("offset", step.offset), ("divisor", step.divisor)):
            rows += (
                [number, step.type, quantity, *place, value] for place, value in _entries(array, dataset)
            )
    header = ["step", "type", "quantity", *(f"mode{mode}" for mode in range(order)), "value"]
    return Sheet(name, "preprocessing", header, rows, len(rows))


def _entries(array: Floats | Slices | None, dataset: DatasetFactors) -> Iterator[tuple[list[Value], float]]:
    if isinstance(array, Slices):
        ragged_mode = dataset.roles.varying if dataset.roles else 0
        for index, column in enumerate(array):
            for row, value in enumerate(column.ravel().tolist()):
                yield ([None, row, index] if ragged_mode else [row, None, index]), value
    elif array is not None:
        padded = array.reshape((1,) * (len(dataset.factors) - array.ndim) + array.shape)
        for place, value in zip(np.ndindex(padded.shape), padded.ravel().tolist(), strict=True):
            yield (
                [index if size > 1 else None for index, size in zip(place, padded.shape, strict=True)],
                value,
            )
