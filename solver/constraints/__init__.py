"""Hard constraints and penalties, as proximal operators on packed factors."""

from solver.constraints.base import Entrywise, Operator
from solver.constraints.mode import ModeConstraints, combine, compile_kernels

__all__ = ["Entrywise", "ModeConstraints", "Operator", "combine", "compile_kernels"]
