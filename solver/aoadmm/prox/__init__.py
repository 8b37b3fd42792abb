"""Hard constraints and penalties, as proximal operators on packed factors."""

from solver.aoadmm.prox.base import Entrywise, Operator
from solver.aoadmm.prox.mode import ModeConstraints, combine, compile_kernels

__all__ = ["Entrywise", "ModeConstraints", "Operator", "combine", "compile_kernels"]
