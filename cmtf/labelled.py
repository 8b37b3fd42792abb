"""Factors and amounts as labelled pandas and xarray objects."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cmtf.errors import BadInput
from cmtf.factors import DatasetFactors, Matrix
from cmtf.inputs import index_labels, plain_values
from cmtf.records import Record, as_records

if TYPE_CHECKING:
    import xarray as xr

_PARTS = ("factors", "lower", "upper")


class ByMode(dict[str, pd.DataFrame]):
    """Tables by their mode's name. A number gives the one at that place."""

    def __missing__(self, key: Any) -> pd.DataFrame:
        if isinstance(key, int) and -len(self) <= key < len(self):
            return list(self.values())[key]
        raise KeyError(f"there is no mode {key!r}; there are {', '.join(map(repr, self))}")


def to_pandas(datasets: Mapping[str, DatasetFactors], part: str) -> ByMode:
    """Rows × components. A varying mode's rows are indexed by their slice and their own label."""
    if part not in _PARTS:
        raise BadInput(f"`part` is one of {', '.join(_PARTS)}, but not {part!r}")
    tables = ByMode()
    for _, own, names in _named(datasets):
        if getattr(own, part) is None:
            raise BadInput('this fit has no intervals; validate("bootstrap") or "jackknife" gives them')
        for mode, factor in enumerate(getattr(own, part)):
            if isinstance(factor, list):
                slices = own.roles["slice"]
                rows = _rows(own, mode)
                outer = _index(own, slices).repeat([len(matrix) for matrix in factor])
                inner = _parsed(list(chain(*rows)), _mode_name(own, mode))
                index, factor = pd.MultiIndex.from_arrays([outer, inner]), np.vstack(factor)
            else:
                index = _index(own, mode)
            tables[names[mode]] = pd.DataFrame(factor, index, _components(own), copy=True)
    return tables


def to_xarray(datasets: Mapping[str, DatasetFactors]) -> "xr.Dataset":
    """A variable `<mode>_factor` for each mode. Ragged slices are padded with NaN."""
    import xarray as xr

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    attributes: dict[str, Any] = {}
    for prefix, own, names in _named(datasets):
        component = f"{prefix}component"
        coordinates[component] = _components(own).to_numpy()
        attributes |= {f"{prefix}model": own.model, f"{prefix}scale": own.scale}
        for mode, name in enumerate(names):
            dimensions = [names[own.roles["slice"]], name] if isinstance(own[mode], list) else [name]
            coordinates |= _coordinates(own, mode, dimensions)
            for part in _PARTS:
                if factors := getattr(own, part):
                    values = _padded(factors[mode]) if len(dimensions) > 1 else factors[mode].copy()
                    variables[f"{name}_{part.removesuffix('s')}"] = [*dimensions, component], values
        for mode, columns in enumerate(own.metadata):
            for column, values in ({} if isinstance(own[mode], list) else columns or {}).items():
                key = f"{prefix}{column}"
                is_taken = key in coordinates or key in variables or key in names
                coordinates[f"{names[mode]}_{column}" if is_taken else key] = names[mode], _column(values)
    return xr.Dataset(variables, coordinates, attributes)


def amounts_table(amounts: Mapping[str, Any], fitted: DatasetFactors) -> pd.DataFrame:
    """Samples × (quantity, component), so that `table["area"]` is samples × components."""
    index = _index(fitted, amounts["mode"])
    tables = {
        name: pd.DataFrame(_numbers_or_text(amounts[name]), index, _components(fitted))
        for name in ("height", "area", "position", "integral")
        if amounts[name]
    }
    return pd.concat(tables, axis=1, names=["quantity"])


def concentrations(known: Any) -> Any:
    """A column's name, or plain values by label or in order."""
    if isinstance(known, Mapping):
        known = pd.Series(known)
    if isinstance(known, pd.Series) and (labels := index_labels(known.index)):
        return dict(zip(labels, plain_values(known.astype(object).where(known.notna(), None)), strict=True))
    return known if isinstance(known, str) else plain_values(known)


def calibration_of(document: dict[str, Any]) -> Record:
    """With its samples as a table."""
    return Record(as_records(document), samples=pd.DataFrame(document["samples"]))


def _numbers_or_text(rows: list[list[Any]]) -> Any:
    """A position is a label, which may be a name or a date."""
    return np.array(rows, object if any(isinstance(own, str) for own in chain(*rows)) else np.float64)


def _named(datasets: Mapping[str, DatasetFactors]) -> Iterator[tuple[str, DatasetFactors, list[str]]]:
    """Each with distinct names for its modes. Those begin with the dataset's if there are several."""
    for name, own in datasets.items():
        prefix = f"{name}_" if len(datasets) > 1 else ""
        names = [_mode_name(own, mode) for mode in range(len(own))]
        uses = Counter([*names, "component"])
        yield prefix, own, [prefix + text + f"_{mode}" * (uses[text] > 1) for mode, text in enumerate(names)]


def _mode_name(fitted: DatasetFactors, mode: int) -> str:
    return (fitted.mode_names and fitted.mode_names[mode]) or f"mode_{mode}"


def _components(fitted: DatasetFactors) -> pd.Index:
    return pd.RangeIndex(fitted.rank, name="component")


def _index(fitted: DatasetFactors, mode: int) -> pd.Index:
    return _parsed(fitted.labels[mode] or range(len(fitted[mode])), _mode_name(fitted, mode))


def _rows(fitted: DatasetFactors, mode: int) -> list[Any]:
    """The labels of a varying mode, or else its positions, for each slice."""
    labels = fitted.labels[mode]
    if labels and isinstance(labels[0], list):
        return labels
    return [labels or range(len(matrix)) for matrix in fitted[mode]]


def _parsed(labels: Any, name: str) -> pd.Index:
    """Wavelengths and times become numbers again. Ids such as 007, and any that would merge, stay text."""
    index = pd.Index(labels, name=name)
    if index.dtype.kind in "iu" or not index.str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]\d+)?").all():
        return index
    numbers = pd.Index(pd.to_numeric(index), name=name)
    return numbers if numbers.nunique() == index.nunique() else index


def _coordinates(fitted: DatasetFactors, mode: int, dimensions: list[str]) -> dict[str, Any]:
    """Labels that differ from slice to slice are a coordinate of two dimensions."""
    labels, name = fitted.labels[mode], dimensions[-1]
    if not labels:
        return {}
    if not isinstance(labels[0], list):
        return {name: _parsed(labels, name).to_numpy()}
    values = _parsed(list(chain(*labels)), name).to_numpy()
    pieces = np.split(values, np.cumsum([len(own) for own in labels])[:-1])
    return {f"{name}_label": (dimensions, _padded(pieces))}


def _padded(slices: list[Matrix]) -> Any:
    is_text = slices[0].dtype.kind not in "iuf"
    shape = len(slices), max(map(len, slices)), *slices[0].shape[1:]
    padded = np.full(shape, "", object) if is_text else np.full(shape, np.nan)
    for target, own in zip(padded, slices, strict=True):
        target[: len(own)] = own
    return padded


def _column(values: list[Any]) -> Any:
    return pd.Series(values).to_numpy()
