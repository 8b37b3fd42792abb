"""A whole fit: its problem, its starts, and their conclusion. This brings in Numba."""

from solver.aoadmm.kernels.threads import borrowing
from solver.fitting.conclusion import conclude
from solver.fitting.problem import Problem
from solver.fitting.run import Run

__all__ = ["Problem", "Run", "borrowing", "conclude"]
