"""From the files of an upload to one tensor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from app.readers.archives import DECOMPRESSORS, decompress, unzip
from app.readers.coordinate_files import read_matrix_market, read_tns
from app.readers.detection import detect
from app.readers.errors import ReadError, quoted, within
from app.readers.hdf5 import read_hdf5
from app.readers.json_files import read_json
from app.readers.labels import label, repeated
from app.readers.limits import Budget, Limits
from app.readers.matlab import read_mat, read_mat73
from app.readers.netcdf import read_netcdf3
from app.readers.numpy_files import read_npy, read_npz
from app.readers.reading import Context, Reading, Upload
from app.readers.sparse import trim_slices
from app.readers.stacking import join, natural_key
from app.readers.tables import read_ods, read_table, read_xls, read_xlsx
from solver.common import counted, first_few, shape_text
from solver.data import Tensor, annotations_of
from solver.spec import ReaderOptions


class _Format(NamedTuple):
    read: Callable[[Path, Context], Reading]
    selectors: frozenset[str] = frozenset()
    """The options that choose data within such a file. To ignore any other would be a misreading."""


_VARIABLE = frozenset({"variable", "label_variables"})
_TABLE = frozenset({"row_labels", "exclude", "slice_by", "index", "value", "skip_rows", "absent"})
_WORKBOOK = _TABLE | {"sheet"}

_FORMATS = {
    "table": _Format(read_table, _TABLE),
    "xlsx": _Format(read_xlsx, _WORKBOOK),
    "xls": _Format(read_xls, _WORKBOOK),
    "ods": _Format(read_ods, _WORKBOOK),
    "json": _Format(read_json),
    "npy": _Format(read_npy),
    "npz": _Format(read_npz, _VARIABLE),
    "mat": _Format(read_mat, _VARIABLE),
    "mat73": _Format(read_mat73, _VARIABLE),
    "hdf5": _Format(read_hdf5, _VARIABLE),
    "netcdf3": _Format(read_netcdf3, _VARIABLE),
    "tns": _Format(read_tns),
    "mtx": _Format(read_matrix_market),
}


def read(files: Sequence[Upload], options: ReaderOptions, limits: Limits, scratch: Path) -> Reading:
    """Read one file, or several as slices. The tensor may be mapped from the upload or from `scratch`."""
    if not files:
        raise ReadError("no file was sent")
    size = sum(file.path.stat().st_size for file in files)
    limits.check("max_upload_bytes", size, f"the upload has {size:,} bytes")
    reading = _read_files(files, Context(options, Budget(limits), scratch), zipped=False)
    tensor = reading.tensor
    if options.ragged_mode is not None and tensor.shape[options.ragged_mode] is not None:
        tensor = trim_slices(tensor, options.ragged_mode)
    return replace(reading, tensor=_with_mode_names(tensor, options.mode_names))


def _with_mode_names(tensor: Tensor, given: list[str]) -> Tensor:
    if not given:
        return tensor
    if len(given) != len(tensor.shape):
        raise ReadError(
            f"`mode_names` has {counted(len(given), 'name')} but the data is {shape_text(tensor.shape)}; "
            "repeat the option once for each mode, and leave it empty for a mode that needs no name"
        )
    own = annotations_of(tensor)["mode_names"]
    return replace(tensor, mode_names=[label(name) or old for name, old in zip(given, own, strict=True)])


def _read_files(files: Sequence[Upload], context: Context, zipped: bool) -> Reading:
    context.budget.count_files(len(files))
    if len(files) == 1:
        return _read_file(files[0], context, zipped)
    named = sorted(zip(_slice_names(files), files, strict=True), key=lambda pair: natural_key(pair[0]))
    readings = []
    for name, file in named:
        with within(f"file {quoted(file.filename or name)}"):
            readings.append(_read_file(file, context, zipped))
    return join(readings, [name for name, _ in named], context.budget)


def _read_file(file: Upload, context: Context, zipped: bool) -> Reading:
    kind = detect(file)
    if kind in DECOMPRESSORS:
        file = decompress(file, kind, context)
        kind = detect(file)
    if kind in DECOMPRESSORS or (kind == "zip" and zipped):
        raise ReadError("the file is an archive within an archive; unpack it once")
    if kind == "zip" or (kind == "npz" and (file.filename or "").lower().endswith(".zip")):
        return _read_zip(file, context)
    for option in sorted((_VARIABLE | _WORKBOOK) - _FORMATS[kind].selectors):
        if getattr(context.options, option) != ReaderOptions.model_fields[option].default:
            raise ReadError(f"the option `{option}` does not apply to this file, whose format is {kind}")
    return _FORMATS[kind].read(file.path, context)


def _read_zip(file: Upload, context: Context) -> Reading:
    members, documents = unzip(file.path, context)
    reading = _read_files(members, context, zipped=True)
    if documents:
        reading.warnings.append(f"skipped files that are not data: {first_few(documents)}")
    return reading


def _slice_names(files: Sequence[Upload]) -> list[str]:
    """The shortest form of the files' names that tells them apart; failing that, their positions."""
    paths = [PurePosixPath((file.filename or "").replace("\\", "/").removesuffix(".gz")) for file in files]
    for names in ([path.stem for path in paths], [path.name for path in paths], list(map(str, paths))):
        if all(names) and not repeated(names):
            return [label(name) for name in names]
    return [str(position) for position in range(len(files))]
