"""An outer loop that spends most of its iterations on reduced data."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace

import numpy as np

from solver.aoadmm.formulation import Factors, Formulation
from solver.aoadmm.loop.reduction import Reduction
from solver.aoadmm.loop.stepper import Stepper
from solver.common.arrays import Floats

_SPENT = 0.01
"""A sketch is renewed once its steps gain less than this part of what all steps on it did."""
_MOST_STEPS, _FEW_STEPS = 40, 8
_MOST_POOR_SKETCHES = 3
_NEAR = 30
"""Tolerances. If the next sketch would gain less, the data itself takes over."""


@dataclass
class _Course:
    """Gains are relative changes of the objective."""

    is_sketching: bool
    steps: int = 0
    level_steps: int = 0
    gain: float = 0.0
    last_gain: float = np.inf
    poor_sketches: int = 0
    """In a row, that were soon spent and left almost as much to the next one."""

    def note(self, change: float, tolerance: float) -> None:
        self.steps, self.gain = self.steps + 1, self.gain + (min(change, 1.0) if np.isfinite(change) else 0.0)
        self.level_steps = self.level_steps + 1 if change < max(_SPENT * self.gain, tolerance) else 0

    @property
    def is_spent(self) -> bool:
        return self.level_steps >= 2 or self.steps >= _MOST_STEPS

    def following(self, tolerance: float) -> "_Course":
        ratio = min(self.gain / self.last_gain, 1.0) if self.last_gain < np.inf else 1.0
        poor_sketches = self.poor_sketches + 1 if self.steps <= _FEW_STEPS and ratio > 0.5 else 0
        is_worth_it = ratio * self.gain > _NEAR * tolerance and poor_sketches < _MOST_POOR_SKETCHES
        return _Course(is_worth_it, last_gain=self.gain, poor_sketches=poor_sketches)


class SketchingStepper(Stepper):
    """Large data is first stood in for by one sketch after another, and only the end runs on the data.

    So a sketch never decides what has converged. `tolerance` is the caller's for that; at 0 nothing is
    sketched.
    """

    def __init__(
        self, formulation: Formulation, start: Factors, feasibility_tolerance: float, tolerance: float
    ) -> None:
        self._stated, self._start, self._tolerance = formulation, start, tolerance
        self._feasibility_tolerance = feasibility_tolerance
        self._reductions = {
            name: Reduction(term, formulation.shares_profiles(name))
            for name, term in formulation.terms.items()
        }
        self._sketched = {
            name: own for name, own in self._reductions.items() if own.suits_a_sketch and tolerance
        }
        self._course = _Course(is_sketching=bool(self._sketched))
        for name, reduction in self._sketched.items():
            reduction.choose_basis(start[name])
        self._build()
        if not self._sketched:
            self._start = {}  # It is never built anew, and a varying factor may be large.

    def step(self, extrapolate: bool = True) -> None:
        if self._course.is_spent:
            self._move_on()
        super().step(extrapolate)
        if self._course.is_sketching:
            self._course.note(self.status.change, self._tolerance)
            self.status.change = np.inf

    def factors(self) -> Factors:
        return {name: self._reductions[name].expanded(own) for name, own in super().factors().items()}

    def save(self) -> dict[str, Floats]:
        bases = {f"basis.{number}": own.basis for number, own in enumerate(self._sketched.values())}
        return super().save() | bases | {"course": np.array(astuple(self._course), dtype=np.float64)}

    def restore(self, saved: Mapping[str, Floats]) -> None:
        is_sketching, steps, level_steps, gain, last_gain, poor = saved["course"].tolist()
        self._course = _Course(bool(is_sketching), int(steps), int(level_steps), gain, last_gain, int(poor))
        for number, reduction in enumerate(self._sketched.values()):
            reduction.basis[...] = saved[f"basis.{number}"]
        if self._sketched:
            self._build()
        super().restore(saved)

    def _move_on(self) -> None:
        """To the next sketch, or to the data, with the same factors and duals."""
        status, kept = self.status, self._iterate_state()
        self._course = self._course.following(self._tolerance)
        for name, reduction in self._sketched.items() if self._course.is_sketching else ():
            reduction.choose_basis(reduction.expanded(self._models[name].factors, exactly=False))
        self._build()
        for array, values in zip(self._iterate_state(), kept, strict=True):
            if array.shape == values.shape:
                array[...] = values
        self._accelerator.forget()
        self.status = status

    def _build(self) -> None:
        for reduction in self._sketched.values():
            (reduction.use_sketch if self._course.is_sketching else reduction.use_data)()
        terms = {name: own.term for name, own in self._reductions.items()}
        start = {name: own.reduced(self._start[name]) for name, own in self._reductions.items()}
        super().__init__(replace(self._stated, terms=terms), start, self._feasibility_tolerance)
