"""What every layer uses: array types, errors, and pieces of messages."""

from solver.common.algebra import leverages, unit_columns
from solver.common.arrays import Floats, Indices, Slices, offsets_of
from solver.common.cores import idle_cores, usable_cores
from solver.common.errors import DataError, Fault, SolverError, SpecError, pointer
from solver.common.graphs import connected_components
from solver.common.text import counted, first_few, quoted, shape_text, suggestion

__all__ = [
    "DataError",
    "Fault",
    "Floats",
    "Indices",
    "Slices",
    "SolverError",
    "SpecError",
    "connected_components",
    "counted",
    "first_few",
    "idle_cores",
    "leverages",
    "offsets_of",
    "pointer",
    "quoted",
    "shape_text",
    "suggestion",
    "unit_columns",
    "usable_cores",
]
