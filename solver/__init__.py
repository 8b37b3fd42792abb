"""Coupled matrix and tensor factorizations: arrays in, factors and metrics out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solver.common.arrays import Slices
from solver.common.errors import DataError, SolverError, SpecError
from solver.data.edits.library import edit
from solver.data.tensors import Dense, Ragged, Sparse
from solver.results.factorization import Factorization, Result
from solver.spec import Spec

if TYPE_CHECKING:
    from solver.analysis.validation.library import validate
    from solver.fitting.library import fit

__all__ = [
    "DataError",
    "Dense",
    "Factorization",
    "Ragged",
    "Result",
    "Slices",
    "SolverError",
    "Sparse",
    "Spec",
    "SpecError",
    "edit",
    "fit",
    "validate",
]

_WITH_NUMBA = {"fit": "solver.fitting.library", "validate": "solver.analysis.validation.library"}


def __getattr__(name: str) -> Any:
    """These bring in Numba, which a process that only checks specs does without."""
    if name in _WITH_NUMBA:
        return getattr(import_module(_WITH_NUMBA[name]), name)
    raise AttributeError(f"module 'solver' has no attribute '{name}'")
