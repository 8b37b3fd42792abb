"""Each format's reader, and the options that apply to it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import h5py

from app.readers.arrow_files import read_feather, read_parquet
from app.readers.chromatography.andi import read_andi
from app.readers.chromatography.mzml import read_mzml
from app.readers.coordinate_files import read_matrix_market, read_tns
from app.readers.hdf5 import read_hdf5
from app.readers.json_files import read_json
from app.readers.matlab import read_mat, read_mat73
from app.readers.netcdf import read_netcdf3
from app.readers.numpy_files import read_npy, read_npz
from app.readers.reading import TABLE_OPTIONS, VARIABLE_OPTIONS, Context, Reading
from app.readers.rlang import read_r
from app.readers.single_cell.h5ad import read_h5ad
from app.readers.single_cell.tenx import read_tenx
from app.readers.tables import read_ods, read_table, read_xls, read_xlsx


class _Format(NamedTuple):
    read: Callable[[Path, Context], Reading]
    selectors: frozenset[str] = frozenset()
    """The options that choose data within such a file."""


def _read_andi_or_variable(path: Path, context: Context) -> Reading:
    if not context.given(VARIABLE_OPTIONS):
        return read_andi(path, context)
    return (read_hdf5 if h5py.is_hdf5(path) else read_netcdf3)(path, context)


_TEXT = TABLE_OPTIONS | {"variable"}
_WORKBOOK = _TEXT | {"sheet"}
_MATLAB = VARIABLE_OPTIONS | {"include"}
_SPECTRA = VARIABLE_OPTIONS | {"mz_step"}

_FORMATS = {
    "table": _Format(read_table, _TEXT),
    "xlsx": _Format(read_xlsx, _WORKBOOK),
    "xls": _Format(read_xls, _WORKBOOK),
    "ods": _Format(read_ods, _WORKBOOK),
    "parquet": _Format(read_parquet, TABLE_OPTIONS),
    "feather": _Format(read_feather, TABLE_OPTIONS),
    "r": _Format(read_r, TABLE_OPTIONS | VARIABLE_OPTIONS),
    "json": _Format(read_json),
    "npy": _Format(read_npy),
    "npz": _Format(read_npz, VARIABLE_OPTIONS),
    "mat": _Format(read_mat, _MATLAB),
    "mat73": _Format(read_mat73, _MATLAB),
    "hdf5": _Format(read_hdf5, VARIABLE_OPTIONS),
    "netcdf3": _Format(read_netcdf3, VARIABLE_OPTIONS),
    "h5ad": _Format(read_h5ad, VARIABLE_OPTIONS | {"slice_by"}),
    "10x": _Format(read_tenx, VARIABLE_OPTIONS),
    "andi": _Format(_read_andi_or_variable, _SPECTRA),
    "mzml": _Format(read_mzml, _SPECTRA),
    "tns": _Format(read_tns),
    "mtx": _Format(read_matrix_market),
}
SELECTORS = frozenset().union(*(format.selectors for format in _FORMATS.values()))


def read_as(kind: str, path: Path, context: Context) -> Reading:
    """Read a file of the format that `detect` gave."""
    others = SELECTORS - _FORMATS[kind].selectors
    context.refuse(
        others - {"row_labels"} if context.as_sheet else others, f"this file, whose format is {kind}"
    )
    return _FORMATS[kind].read(path, context)
