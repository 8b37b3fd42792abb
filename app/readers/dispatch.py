"""From the files of an upload to one tensor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from app.readers.archives import COMPRESSIONS, decompressed, unzip
from app.readers.chromatography.spectra import MassRun, on_one_mass_axis
from app.readers.detection import detect
from app.readers.errors import Choice, ReadError, within
from app.readers.formats import SELECTORS, read_as
from app.readers.labels import label, repeated
from app.readers.limits import Budget, Limits
from app.readers.ordering import in_natural_order
from app.readers.reading import Context, Reading, Upload
from app.readers.single_cell.tenx import folders_among, read_folder
from app.readers.sparse import trim_slices
from app.readers.stacking import join
from solver.common import counted, first_few, quoted, shape_text
from solver.data import Table, Tensor, annotations_of, labels_of, lookalikes, spellings_text, table_of
from solver.spec import ReaderOptions


def read(files: Sequence[Upload], options: ReaderOptions, limits: Limits, scratch: Path) -> Reading:
    """Read one file, or several as slices. The tensor may be mapped from the upload or from `scratch`."""
    if not files:
        raise ReadError("no file was sent")
    size = sum(file.path.stat().st_size for file in files)
    limits.check("max_upload_bytes", size, f"the upload has {size:,} bytes")
    try:
        reading = _read_files(files, Context(options, Budget(limits), scratch), zipped=False)
    except ReadError as error:
        error.choices = [_completed(choice, options) for choice in error.choices]
        raise
    tensor = reading.tensor
    if options.ragged_mode is not None and tensor.shape[options.ragged_mode] is not None:
        tensor = trim_slices(tensor, options.ragged_mode)
    warnings = reading.warnings + ([] if options.keys else _lookalike_labels(tensor))
    tensor, given = _with_mode_names(tensor, options.mode_names), options.model_dump(exclude_defaults=True)
    return replace(reading, tensor=tensor, warnings=warnings, options=given)


def read_sheet(file: Upload, options: ReaderOptions, limits: Limits, scratch: Path) -> Table | None:
    """The columns of a table that describes samples or variables. None if the file holds no table."""
    return table_of(_read_file(file, Context(options, Budget(limits), scratch, as_sheet=True), False).tensor)


def _completed(choice: Choice, options: ReaderOptions) -> Choice:
    """With the options that were given, so that the choice can be sent as it is."""
    given: dict[str, Any] = options.model_dump(exclude_defaults=True)
    added = {
        name: given[name] + choice.options[name]
        for name in {"missing", "exclude"} & given.keys() & choice.options.keys()
    }
    return Choice(choice.label, given | choice.options | added)


def _lookalike_labels(tensor: Tensor) -> list[str]:
    modes: list[Any] = labels_of(tensor)
    groups = [
        lookalikes(names) if names and size else [] for names, size in zip(modes, tensor.shape, strict=True)
    ]
    return [
        f"mode {mode} has labels that differ only in spacing or case, and they were kept apart: "
        f"{spellings_text(own)}"
        for mode, own in enumerate(groups)
        if own
    ]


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
    if folders := folders_among(files):
        context.refuse(SELECTORS, "a 10x folder")
        reading = _read_slices(
            [(each.name, each.matrix, partial(read_folder, each, context)) for each in folders], context
        )
        used = {file for folder in folders for file in folder[1:]}
        if others := [quoted(file.filename) for file in files if file not in used]:
            reading.warnings.append(f"skipped files that are not part of a 10x folder: {first_few(others)}")
        return reading
    readers = [partial(_read_file, file, context, zipped) for file in files]
    return _read_slices(list(zip(_slice_names(files), files, readers, strict=True)), context)


def _read_slices(slices: Sequence[tuple[str, Upload, Callable[[], Reading]]], context: Context) -> Reading:
    """Each has a name, the file that its faults are reported under, and its reader."""
    ordered = [
        slices[at] for at in in_natural_order([name for name, *_ in slices], context.options.date_order)
    ]
    readings = []
    for name, file, read_slice in ordered:
        with within(f"file {quoted(file.filename or name)}"):
            readings.append(read_slice())
    if len(readings) == 1:
        return readings[0]
    if all(isinstance(reading, MassRun) for reading in readings):
        readings = on_one_mass_axis(readings, context)
    return join(readings, [name for name, *_ in ordered], context)


def _read_file(file: Upload, context: Context, zipped: bool) -> Reading:
    file = decompressed(file, context)
    kind = detect(file)
    if kind in COMPRESSIONS or (kind == "zip" and zipped):
        raise ReadError("the file is an archive within an archive; unpack it once")
    if kind == "zip" or (kind == "npz" and (file.filename or "").lower().endswith(".zip")):
        return _read_zip(file, context)
    return read_as(kind, file.path, context)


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
