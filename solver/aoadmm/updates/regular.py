"""The joint ADMM update of coupled factors, row by row, as in Schenker, Wang and Acar."""

from collections import Counter

import numpy as np

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.models import Normals
from solver.aoadmm.updates.admm import (
    ConstraintSplitting,
    CouplingSplitting,
    CrossProductSplitting,
    Split,
    Splitting,
)
from solver.aoadmm.updates.base import Variable
from solver.aoadmm.updates.stack import Stack
from solver.common.arrays import Floats

_INNER_ITERATIONS = 5


class RegularUpdate:
    """ADMM over whatever the stacks cannot solve directly. With nothing split off it is one exact step."""

    def __init__(self, stacks: list[Stack], couplings: list[Coupling]) -> None:
        self._stacks = stacks
        self.variables = {variable.key: variable for stack in stacks for variable in stack.variables}
        self.splittings: list[Splitting] = [
            ConstraintSplitting(self._split(key), operator)
            for key, variable in self.variables.items()
            if variable.constraints.entrywise is None
            for operator in variable.constraints.operators
        ]
        self.splittings += [CouplingSplitting(list(map(self._split, c.members)), c) for c in couplings]
        self.splittings += [
            CrossProductSplitting(
                self._split(key), variable.term.cross_product, variable.term.frozen.get(key.mode)
            )
            for key, variable in self.variables.items()
            if variable.varies and variable.term.cross_product
        ]
        self._splits = [split for splitting in self.splittings for split in splitting.splits]
        self._modes_of = Counter(key.dataset for key in self.variables)
        self._grams: dict[Key, Floats] = {}

    def inputs(self) -> list[Floats]:
        return [variable.values for variable in self.variables.values()]

    def run(self) -> None:
        self._solve({key: self._normals(variable) for key, variable in self.variables.items()})

    def curvatures(self) -> dict[Key, Floats]:
        return {
            variable.key: curvature
            for stack in self._stacks
            for variable, curvature in zip(stack.variables, stack.curvatures(self._grams), strict=True)
        }

    def penalty(self) -> float:
        total = 0.0
        for variable in self.variables.values():
            ridge, entrywise = variable.constraints.ridge, variable.constraints.entrywise
            if ridge:
                total += ridge * float(np.vdot(variable.values, variable.values))
            if entrywise and entrywise.l1:
                total += entrywise.l1 * float(np.abs(variable.values).sum())
        return total

    def _split(self, key: Key) -> Split:
        return Split(key, self.variables[key].values, self.variables[key].offsets)

    def _normals(self, variable: Variable) -> Normals:
        normals = variable.model.normals(variable.key.mode)
        # Modes of one dataset that move together would each correct the whole residual, and overshoot.
        sharing = self._modes_of[variable.key.dataset]
        return normals if sharing == 1 else normals.steepened(sharing, variable.values)

    def _solve(self, normals: dict[Key, Normals]) -> None:
        rhs = {}
        for key, variable in self.variables.items():
            (gram, rhs[key]), ridge = normals[key], variable.constraints.ridge
            if (added := variable.added_ridge()) is not None:
                gram = _shifted(gram, (added / variable.slices + ridge)[:, None])
            elif ridge:
                gram = _shifted(gram, ridge)
            self._grams[key] = gram
        if self.splittings:
            self._run_admm(rhs)
        else:
            for stack in self._stacks:
                stack.set_grams(self._grams)
                stack.solve(rhs)
        for key, variable in self.variables.items():
            variable.model.changed(key.mode)

    def _run_admm(self, rhs: dict[Key, Floats]) -> None:
        for splitting in self.splittings:
            if not splitting.is_tuned:
                splitting.tune(self.curvatures())
        grams = self._grams.copy()
        for split in self._splits:
            rho = (
                split.rho if len(split.offsets) == 2 else np.repeat(split.rho, np.diff(split.offsets), axis=1)
            )
            grams[split.key] = _shifted(grams[split.key], rho)
        for stack in self._stacks:
            stack.set_grams(grams)
        for _ in range(_INNER_ITERATIONS):
            self._iterate({key: own.copy() for key, own in rhs.items()})

    def _iterate(self, rhs: dict[Key, Floats]) -> None:
        for splitting in self.splittings:
            splitting.prox()
        for split in self._splits:
            split.add_to_rhs(rhs[split.key], rhs[split.key])
        for stack in self._stacks:
            stack.solve(rhs)
        for splitting in self.splittings:
            splitting.update_dual()


def _shifted(gram: Floats, shift: float | Floats) -> Floats:
    """With `shift` (a number, or one for each component and row) added to the diagonals."""
    shifted = gram.copy()
    shifted.reshape(-1, gram.shape[2])[:: len(gram) + 1] += shift
    return shifted
