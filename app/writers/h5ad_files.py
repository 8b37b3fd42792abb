"""AnnData, with scores in `obsm` and loadings in `varm`, in the layout that anndata 0.8 brought in."""

import io
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from app.writers.exchange import Exported
from app.writers.names import one_line, unique_names
from solver.interpretation import Axis, axes_of_factors
from solver.results import DatasetFactors, matrix_of


@dataclass(frozen=True)
class _Frame:
    index: list[str]
    columns: list[tuple[str, list[Any]]]


def content(exported: Exported) -> bytes:
    """The observations are the samples; of PARAFAC2, unless a mode is given, the rows of all slices."""
    fitted, roles = exported.fitted, exported.fitted.roles
    axes, factors = axes_of_factors(fitted), list(map(matrix_of, fitted.factors))
    rows = roles.varying if roles and exported.given_mode is None else exported.sample_mode
    others = [mode for mode in range(len(axes)) if mode != rows]
    columns = max(others, key=lambda mode: (_is_variables(fitted, axes[mode], mode), axes[mode].size))
    frames = [_frame(axis, axes[roles.slice] if roles else None) for axis in axes]
    scores = {"X_cmtf": factors[rows]}
    if roles and rows == roles.varying:
        scores["X_cmtf_weighted"] = factors[rows] * factors[roles.slice][axes[rows].slice_numbers]
    about = {
        "dataset": exported.name,
        "model": fitted.model,
        "scale": fitted.scale,
        "shares": np.array(fitted.shares, float),
        "obs_mode": rows,
        "var_mode": columns,
        "preprocessing": [step.type for step in fitted.preprocessing],
    }
    further = {
        f"mode{mode}": {"name": axes[mode].name or "", "factor": factors[mode], "rows": frames[mode]}
        for mode in others
        if mode != columns
    }
    elements = {
        "obs": frames[rows],
        "var": frames[columns],
        "obsm": scores,
        "varm": {"cmtf_loadings": factors[columns]},
        "uns": {"cmtf": about | further},
    }
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        _marked(file, "anndata", "0.1.0")
        for key, value in elements.items():
            _write(file, key, value)
    return buffer.getvalue()


def _is_variables(fitted: DatasetFactors, axis: Axis, mode: int) -> bool:
    return mode == fitted.roles.shared if fitted.roles else axis.name == "var"


def _frame(axis: Axis, slices: Axis | None) -> _Frame:
    """The rows of a varying mode also get what is known of their slice."""
    names, columns = _names(axis), list(axis.columns.items())
    if axis.lengths is not None and slices is not None:
        own = {slices.name or "slice": _names(slices)} | slices.columns
        numbers = axis.slice_numbers.tolist()
        inherited = [(column, [values[number] for number in numbers]) for column, values in own.items()]
        if len(set(names)) < len(names):
            names = [f"{slice}:{name}" for slice, name in zip(inherited[0][1], names, strict=True)]
        columns += inherited
    return _Frame(names, columns)


def _names(axis: Axis) -> list[str]:
    return axis.labels or list(map(str, axis.positions.tolist()))


def _write(parent: h5py.Group, key: str, value: Any) -> None:
    if isinstance(value, _Frame):
        _write_frame(_marked(parent.create_group(key), "dataframe"), value)
    elif isinstance(value, dict):
        group = _marked(parent.create_group(key), "dict", "0.1.0")
        for name, item in value.items():
            _write(group, name, item)
    elif isinstance(value, str | list):
        kind = "string" if isinstance(value, str) else "string-array"
        _marked(parent.create_dataset(key, data=_text(value)), kind)
    else:
        _marked(parent.create_dataset(key, data=value), "array" if np.ndim(value) else "numeric-scalar")


def _write_frame(group: h5py.Group, frame: _Frame) -> None:
    index, *keys = unique_names(["_index", *(name for name, _ in frame.columns)], r"[/\x00-\x1f]|^\.$", 200)
    group.attrs.update({"_index": index, "column-order": _text(keys)})
    _write(group, index, frame.index)
    for key, (_, values) in zip(keys, frame.columns, strict=True):
        _write_column(group, key, values)


def _write_column(frame: h5py.Group, key: str, values: list[Any]) -> None:
    kinds, is_missing = set(map(type, values)) - {type(None)}, np.array([value is None for value in values])
    if str in kinds:
        places = {
            text: place
            for place, text in enumerate(sorted({one_line(own) for own in values if own is not None}))
        }
        group = _marked(frame.create_group(key), "categorical")
        group.attrs["ordered"] = False
        _write(group, "categories", list(places))
        _write(group, "codes", np.array([-1 if own is None else places[one_line(own)] for own in values]))
    elif kinds == {bool} and is_missing.any():
        group = _marked(frame.create_group(key), "nullable-boolean", "0.1.0")
        _write(group, "values", np.array(values, bool))
        _write(group, "mask", is_missing)
    else:
        plain = np.array(values)
        _write(frame, key, plain.astype(float) if plain.dtype == object else plain)


def _text(value: str | list[str]) -> Any:
    return np.array(
        one_line(value) if isinstance(value, str) else list(map(one_line, value)), h5py.string_dtype()
    )


def _marked(node: Any, encoding: str, version: str = "0.2.0") -> Any:
    node.attrs.update({"encoding-type": encoding, "encoding-version": version})
    return node
