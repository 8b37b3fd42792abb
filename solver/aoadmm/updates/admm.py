"""ADMM splittings, in Douglas-Rachford form.

A constraint or coupling gets its own copy Z of each factor X it acts on, with a scaled dual U. Their sum,
the `point`, is all that must be kept, because Z = prox(point). One inner iteration is `project`, then a
least-squares step that `pull` draws towards Z − U, then `advance`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.kernels.slices import add_reflection, advance_split, scale_slices
from solver.aoadmm.prox import Operator
from solver.common.arrays import Floats, Indices

_ALLOWED_DRIFT = 1.8


@dataclass(eq=False)
class Split:
    """One factor's part in a splitting."""

    key: Key
    values: Floats
    offsets: Indices
    point: Floats
    feasible: Floats
    stiffness: Floats
    """ρ for each component and slice; zero until it is first tuned."""

    @classmethod
    def of(cls, key: Key, values: Floats, offsets: Indices) -> "Split":
        return cls(key, values, offsets, values.copy(), values, np.zeros((len(values), len(offsets) - 1)))

    def pull(self, rhs: Floats) -> None:
        add_reflection(self.feasible, self.point, self.offsets, self.stiffness, rhs)

    def restiffen(self, stiffness: Floats) -> None:
        """The dual never grows: it would feed the growing factor that made the curvature fall."""
        self.point -= self.feasible
        scale_slices(self.point, self.offsets, np.minimum(self.stiffness / stiffness, 1.0), self.point)
        self.point += self.feasible
        self.stiffness[...] = stiffness


class Splitting(ABC):
    def __init__(self, splits: list[Split]) -> None:
        self.splits = splits
        self.boost = np.ones(1)
        """Multiplies the stiffness; the outer loop raises it while the gap will not close."""
        self.size = 0.0
        """Σ ρ ‖X‖²."""
        self.tension = 0.0
        """Σ ρ ‖X − Z‖²."""
        self.dual_term = 0.0
        """Σ 2ρ ⟨U, X − Z⟩."""

    @property
    def is_tuned(self) -> bool:
        return bool(self.splits[0].stiffness[0, 0])

    @abstractmethod
    def project(self) -> None:
        """Set each split's `feasible` from its point."""

    @abstractmethod
    def penalty(self) -> float:
        """At the feasible copies."""

    @abstractmethod
    def _admissible(self, stiffness: Floats) -> Floats:
        """The nearest stiffness that the proximal operator can work with."""

    def tune(self, curvatures: dict[Key, Floats]) -> bool:
        """Follow the loss's curvature, but only in large steps: each one disturbs the extrapolation."""
        wanted = [self._admissible(self.boost * _positive(curvatures[split.key])) for split in self.splits]
        pairs = list(zip(self.splits, wanted, strict=True))
        if not self.is_tuned:
            for split, stiffness in pairs:
                split.stiffness[...] = stiffness
            # A start's distance from the constraints says little about the dual, which begins at zero.
            self.project()
            for split in self.splits:
                split.point[...] = split.feasible
            return True
        if not any(_has_drifted(stiffness / split.stiffness) for split, stiffness in pairs):
            return False
        self.project()
        for split, stiffness in pairs:
            split.restiffen(stiffness)
        return True

    def advance(self) -> None:
        self.size = self.tension = self.dual_term = 0.0
        for split in self.splits:
            size, tension, alignment = advance_split(
                split.values, split.feasible, split.offsets, split.stiffness, split.point
            )
            self.size += size
            self.tension += tension
            self.dual_term += 2 * alignment

    def gap(self, negligible: float) -> float:
        """‖X − Z‖ / ‖X‖, weighted by stiffness so that no component can hide behind a small scale."""
        return (self.tension / max(self.size, self.tension, negligible)) ** 0.5


class ConstraintSplitting(Splitting):
    def __init__(self, split: Split, operator: Operator) -> None:
        super().__init__([split])
        self._split, self._operator = split, operator

    def project(self) -> None:
        split = self._split
        split.feasible = self._operator.prox(split.point, split.offsets, 0.5 / split.stiffness)

    def penalty(self) -> float:
        return self._operator.penalty(self._split.feasible, self._split.offsets)

    def _admissible(self, stiffness: Floats) -> Floats:
        if self._operator.ties_components:
            stiffness[...] = stiffness.mean(axis=0)
        if self._operator.ties_slices:
            stiffness[...] = stiffness.mean(axis=1, keepdims=True)
        return stiffness


class CouplingSplitting(Splitting):
    def __init__(self, splits: list[Split], coupling: Coupling) -> None:
        super().__init__(splits)
        self._coupling = coupling

    def project(self) -> None:
        weights = [float(split.stiffness[0, 0]) for split in self.splits]
        nearest = self._coupling.project([split.point for split in self.splits], weights)
        for split, feasible in zip(self.splits, nearest, strict=True):
            split.feasible = feasible

    def penalty(self) -> float:
        return 0.0

    def _admissible(self, stiffness: Floats) -> Floats:
        # Powers of four repeat, so the coupling can keep its factorisation.
        return np.full_like(stiffness, 4.0 ** np.round(np.log2(stiffness.mean()) / 2))


def _has_drifted(ratios: Floats) -> bool:
    """Among thousands of slices a few always have, and they do no harm."""
    drifted = np.count_nonzero(np.maximum(ratios, 1 / ratios) >= _ALLOWED_DRIFT)
    return bool(drifted > 0.02 * ratios.size)


def _positive(curvature: Floats) -> Floats:
    """A component that has collapsed has no curvature, but its splittings still need a stiffness."""
    return np.maximum(curvature, 1e-9 * curvature.max() or 1.0)
