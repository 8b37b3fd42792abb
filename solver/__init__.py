"""Coupled matrix and tensor factorizations: arrays in, factors and metrics out."""

from typing import TYPE_CHECKING, Any

from solver.arrays import Slices
from solver.errors import DataError, SolverError, SpecError
from solver.results.factorization import Factorization, Result
from solver.spec import Spec
from solver.tensors import Dense, Ragged, Sparse

if TYPE_CHECKING:
    from solver.fitting import fit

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
    "fit",
]


def __getattr__(name: str) -> Any:
    """`fit` brings in Numba, which a process that only checks specs does without."""
    if name == "fit":
        from solver.fitting import fit

        return fit
    raise AttributeError(f"module 'solver' has no attribute '{name}'")
