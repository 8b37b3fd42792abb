"""ADMM splittings, in Douglas-Rachford form.

A constraint or coupling gets its own copy Z of each factor X it acts on, with a scaled dual U. Their sum,
the `point`, is all that must be kept, because Z = prox(point). One inner iteration is `prox`, then a
least-squares step with `add_to_rhs`, then `update_dual`.

This is the inner ADMM of Schenker, Wang and Acar. Like the loss, the augmented term ρ ‖X − Z + U‖² has no ½,
so their ρ is twice `rho`.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.kernels.slices import add_reflection, dual_step, scale_slices, vanishing
from solver.aoadmm.models.profiles import Profiles
from solver.aoadmm.prox import Operator
from solver.aoadmm.prox.entries import Shrink
from solver.common.arrays import Floats, Indices

_ALLOWED_DRIFT = 1.8
_MOST_MAGNIFIED = 1e10


class Split:
    """One factor's part in a splitting.

    Z is the `unclipped` array within the `bounds`. So bounds alone need no copy: that array is the point.
    """

    def __init__(self, key: Key, values: Floats, offsets: Indices) -> None:
        self.key, self.values, self.offsets = key, values, offsets
        self.point, self.unclipped, self.bounds = values.copy(), values, np.array([-inf, inf])
        self.rho = np.zeros((len(values), len(offsets) - 1))
        """ρ for each component and slice; zero until it is first tuned."""

    @property
    def only_clips(self) -> bool:
        """Whether bounds are all that it stands for."""
        return self.unclipped is self.point

    def set_feasible(self, feasible: Floats) -> None:
        self.unclipped = np.ascontiguousarray(feasible)

    def feasible(self) -> Floats:
        """A copy of Z."""
        return self.unclipped.clip(*self.bounds)

    def dropped(self) -> NDArray[np.bool_]:
        """The components that are zero in Z."""
        return vanishing(self.unclipped, self.bounds)

    def add_to_rhs(self, rhs: Floats, out: Floats, scales: Floats | None = None) -> None:
        """`rhs` is first multiplied by any `scales`, for each component and slice."""
        add_reflection(rhs, self._ones if scales is None else scales, self._arrays, self.offsets, out)

    def dual_step(self) -> tuple[float, ...]:
        return dual_step(self.values, self._arrays, self.offsets)

    def set_rho(self, rho: Floats) -> None:
        """The dual never grows: it would feed the growing factor that made the curvature fall."""
        # Z + kept × U is a mixture of the point Z + U and its reflection Z − U.
        reflected = (1 - np.minimum(self.rho / rho, 1.0)) / 2
        add_reflection(self.point, 1 - reflected, (*self._arrays[:3], reflected), self.offsets, self.point)
        self.rho[...] = rho

    @cached_property
    def _ones(self) -> Floats:
        return np.ones(self.rho.shape)

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.point, self.unclipped, self.bounds, self.rho


class Splitting(ABC):
    """One prox, with its copies of the factors, their duals and their ρ."""

    def __init__(self, splits: list[Split], strength: float = inf) -> None:
        """A finite `strength` is that of a soft tie, which charges for the squared distance from a set."""
        self.splits, self.strength = splits, strength
        self.rho_multiple = np.ones(1)
        """Multiplies the rho; the outer loop raises it while the gap will not close."""
        self.size = 0.0
        """Σ ρ ‖X‖²."""
        self.primal_residual = 0.0
        """Σ ρ ‖X − Z‖², the squared primal residual."""
        self.dual_term = 0.0
        """Σ 2ρ ⟨U, X − Z⟩."""

    @property
    def is_tuned(self) -> bool:
        return bool(self.splits[0].rho[0, 0])

    def state(self) -> list[Floats]:
        """What its next prox depends on: for each split the point, and anything of its own."""
        return [split.point for split in self.splits]

    @abstractmethod
    def prox(self) -> None:
        """Set each split's Z from its point."""

    @abstractmethod
    def penalty(self) -> float:
        """At the feasible copies."""

    @abstractmethod
    def _admissible(self, rho: Floats) -> Floats:
        """The nearest rho that the proximal operator can work with."""

    def tune(self, curvatures: dict[Key, Floats]) -> bool:
        """Follow the loss's curvature, but only in large steps: each one disturbs the extrapolation."""
        wanted = [
            self._admissible(self.rho_multiple * _positive(curvatures[split.key])) for split in self.splits
        ]
        pairs = list(zip(self.splits, wanted, strict=True))
        if not self.is_tuned:
            for split, rho in pairs:
                split.rho[...] = rho
            # A start's distance from the constraints says little about the dual, which begins at zero.
            self.prox()
            for split in self.splits:
                split.unclipped.clip(*split.bounds, out=split.point)
            return True
        if not any(_has_drifted(rho / split.rho) for split, rho in pairs):
            return False
        self.prox()
        for split, rho in pairs:
            split.set_rho(rho)
        return True

    def update_dual(self) -> None:
        self.size = self.primal_residual = self.dual_term = 0.0
        for split in self.splits:
            size, primal_residual, alignment = split.dual_step()
            self.size += size
            self.primal_residual += primal_residual
            self.dual_term += 2 * alignment

    def gap(self, negligible: float) -> float:
        """‖X − Z‖ / ‖X‖, weighted by rho so that no component can hide behind a small scale."""
        gap = (self.primal_residual / max(self.size, self.primal_residual, negligible)) ** 0.5
        if self.strength == inf:
            return gap
        # X is returned, not Z. A strong penalty would make much of a gap that is small beside the loss.
        return gap * min(1 + self.strength / float(self.splits[0].rho.mean()), _MOST_MAGNIFIED) ** 0.5


class ConstraintSplitting(Splitting):
    """For one operator on one factor."""

    def __init__(self, split: Split, operator: Operator) -> None:
        super().__init__([split])
        self._split, self._operator = split, operator
        if isinstance(operator, Shrink) and not (operator.l1 or operator.l0):
            split.unclipped, split.bounds[:] = split.point, operator.bounds

    def prox(self) -> None:
        split = self._split
        if not split.only_clips:
            split.unclipped = split.values  # Frees the old copy before the new one is made.
            split.set_feasible(self._operator.prox(split.point, split.offsets, 0.5 / split.rho))

    def penalty(self) -> float:
        return self._operator.penalty(self._split.unclipped, self._split.offsets)

    def _admissible(self, rho: Floats) -> Floats:
        if self._operator.ties_components:
            rho[...] = rho.mean(axis=0)
        if self._operator.ties_slices:
            rho[...] = rho.mean(axis=1, keepdims=True)
        return rho


class CouplingSplitting(Splitting):
    """For one coupling, with a split for each member."""

    def __init__(self, splits: list[Split], coupling: Coupling) -> None:
        super().__init__(splits, coupling.strength)
        self._coupling, self._penalty = coupling, 0.0

    def prox(self) -> None:
        weights = [float(split.rho[0, 0]) for split in self.splits]
        nearest, self._penalty = self._coupling.prox([split.point for split in self.splits], weights)
        for split, feasible in zip(self.splits, nearest, strict=True):
            split.set_feasible(feasible)

    def penalty(self) -> float:
        return self._penalty

    def _admissible(self, rho: Floats) -> Floats:
        # Powers of four repeat, so the coupling can keep its factorisation.
        return np.full_like(rho, 4.0 ** np.round(np.log2(rho.mean()) / 2))


class CrossProductSplitting(Splitting):
    """Holds a varying mode at the form Pₖ M (Schenker, Wang and Acar), or near it (Cohen and Bro)."""

    def __init__(self, split: Split, strength: float, given: Floats | None) -> None:
        super().__init__([split], strength)
        self._profiles, self._penalty = Profiles(split.values, split.offsets, given), 0.0

    def state(self) -> list[Floats]:
        return [*super().state(), *self._profiles.state()]

    def prox(self) -> None:
        split = self.splits[0]
        slack = split.rho / (split.rho + self.strength)
        split.unclipped = self._profiles.approach(
            split.point, split.offsets, split.rho / (1 + split.rho / self.strength)
        )
        if self.strength < inf:
            excess = split.point - split.unclipped
            scale_slices(excess, split.offsets, slack, excess)
            split.unclipped += excess
            self._penalty = self.strength * float(np.vdot(excess, excess))

    def penalty(self) -> float:
        return self._penalty

    def _admissible(self, rho: Floats) -> Floats:
        return rho


def with_floor(curvature: Floats) -> Floats:
    """Of a varying mode. A component that is all but absent from a slice must still feel its constraints."""
    return curvature + 0.1 * curvature.mean(axis=1, keepdims=True)


def _has_drifted(ratios: Floats) -> bool:
    """Among thousands of slices a few always have, and they do no harm."""
    drifted = np.count_nonzero(np.maximum(ratios, 1 / ratios) >= _ALLOWED_DRIFT)
    return bool(drifted > 0.02 * ratios.size)


def _positive(curvature: Floats) -> Floats:
    """A component that has collapsed has no curvature, but its splittings still need a rho."""
    return np.maximum(curvature, 1e-9 * curvature.max() or 1.0)
