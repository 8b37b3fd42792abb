"""Reading files in tests, without the service."""

import io
import zipfile

import numpy as np
from numpy.testing import assert_array_equal

from app.readers import Limits, Upload, read
from solver.data.description import describe
from solver.data.tensors import Dense, Ragged
from solver.spec.sources import ReaderOptions


def read_files(folder, files, limits=None, **options):
    """`files` maps names to text or bytes. The tensor is described, as it is on upload."""
    uploads = []
    for index, (name, content) in enumerate(files.items()):
        path = folder / f"upload-{index}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        uploads.append(Upload(path, name))
    reading = read(uploads, ReaderOptions(**options), limits or Limits(), folder / "scratch")
    describe(reading.tensor)
    return reading


def read_file(folder, content, name=None, limits=None, **options):
    return read_files(folder, {name: content}, limits, **options)


def saved(save, *arguments, **keywords):
    """The bytes that a function writes to the file that is its first argument."""
    buffer = io.BytesIO()
    save(buffer, *arguments, **keywords)
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def slices_of(tensor):
    """The matrices along mode 2, as uploaded, of a tensor of any form."""
    if isinstance(tensor, Ragged):
        return [matrix.T if tensor.ragged_mode else matrix for matrix in tensor.slices]
    matrices = list(np.moveaxis(densified(tensor), 2, 0))
    if None not in tensor.shape:
        return matrices
    pairs = zip(matrices, tensor.slice_lengths, strict=True)
    return [matrix.take(range(length), axis=tensor.shape.index(None)) for matrix, length in pairs]


def densified(tensor):
    if isinstance(tensor, Dense):
        return tensor.values
    array = np.zeros([size or max(tensor.slice_lengths) for size in tensor.shape])
    array[tuple(tensor.coordinates)] = tensor.values
    return array


def assert_values(tensor, expected):
    assert_array_equal(densified(tensor), np.array(expected, float), strict=True)


def assert_slices(tensor, expected):
    for found, matrix in zip(slices_of(tensor), expected, strict=True):
        assert_array_equal(found, np.array(matrix, float), strict=True)
