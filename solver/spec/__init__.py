"""The spec of a fit. The API's schema, the checks and the solver all read these models."""

from solver.spec.base import Part
from solver.spec.constraints import Constraint
from solver.spec.couplings import Coupling
from solver.spec.datasets import Dataset, Roles
from solver.spec.job import EarlierJob, Options, Spec
from solver.spec.sources import FileSource, ReaderOptions

__all__ = [
    "Constraint",
    "Coupling",
    "Dataset",
    "EarlierJob",
    "FileSource",
    "Options",
    "Part",
    "ReaderOptions",
    "Roles",
    "Spec",
]
