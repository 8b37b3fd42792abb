"""MATLAB files. Each version is loaded into one tree of values, in which the variables are then found."""

from pathlib import Path

from app.readers.errors import decoding
from app.readers.hdf5 import open_hdf5
from app.readers.matlab import version5, version73
from app.readers.matlab.contents import variables_in
from app.readers.reading import Context, Reading
from app.readers.variables import choose


def read_mat(path: Path, context: Context) -> Reading:
    """Versions 4 to 7."""
    with decoding("MATLAB"):
        return choose(variables_in(version5.load(path, context), context), context)


def read_mat73(path: Path, context: Context) -> Reading:
    """Version 7.3, which is HDF5."""
    with open_hdf5(path, "MATLAB") as file:
        return choose(variables_in(version73.load(file, context.budget), context), context)
