"""The outer loop, one iteration at a time, over state that can be saved and restored."""

from collections.abc import Mapping

import numpy as np

from solver.acceleration import Accelerator
from solver.arrays import Floats
from solver.formulation import Factors, Formulation
from solver.models import model_for
from solver.tuning import T
from solver.updates.planning import plan_updates
from solver.updates.splitting import ConstraintSplitting

_RETUNE_EVERY = 5
_REVIEW_EVERY = 20
_MAX_BOOST = 2.0**30
_TALLIES = ("iterations", "objective", "gap", "change", "_merit", "_tension", "_steps", "_reviewed_objective")
_SMALLEST_OBJECTIVE = 1e-6
"""Relative to the data. Below it, changes count as absolute: rounding would swamp relative ones."""


class Stepper:
    def __init__(self, formulation: Formulation, start: Factors, feasibility_tolerance: float) -> None:
        self._closed = 0.1 * feasibility_tolerance
        self._terms = formulation.terms
        self._models = {
            name: model_for(term, [np.array(factor, order="C") for factor in start[name]])
            for name, term in self._terms.items()
        }
        self._updates = plan_updates(formulation, self._models)
        self._splittings = [splitting for update in self._updates for splitting in update.splittings]
        self._splits = [split for splitting in self._splittings for split in splitting.splits]
        self._inputs = [array for update in self._updates for array in update.inputs()]
        self._inputs += [split.point for split in self._splits]
        self._accelerator = Accelerator(self._inputs)
        self._floor = _SMALLEST_OBJECTIVE * sum(
            term.weight * term.data.energy for term in self._terms.values()
        )
        self._reviewed_gaps = np.full(len(self._splittings), np.inf)
        self.iterations = 0
        self.objective = self.gap = self.change = self._merit = self._reviewed_objective = np.inf
        self._tension = 0.0
        self._steps = 0
        self._accelerator.reset()

    def step(self, extrapolate: bool = True) -> None:
        """One outer iteration; two if the first, from an extrapolated point, made things worse."""
        before, limit = self.objective, self._merit + T["slack"] * self._tension + 1e-9 * self._floor
        extrapolated = extrapolate and self._accelerator.extrapolate()
        if extrapolated:
            self._moved()
        self._iterate()
        if extrapolated and not self._merit <= limit:
            self._accelerator.retreat()
            self._moved()
            self._iterate()
        self._accelerator.record()
        self.change = abs(before - self.objective) / max(self.objective, self._floor)
        self._steps += 1
        if self._steps % _REVIEW_EVERY == 0:
            self._review()
        if (self._steps < _RETUNE_EVERY or self._steps % _RETUNE_EVERY == 0) and self._retune():
            self._accelerator.reset()

    def factors(self) -> Factors:
        """The current factors, with their hard constraints met."""
        factors = {name: [factor.copy() for factor in model.factors] for name, model in self._models.items()}
        for splitting in reversed(self._splittings):
            if isinstance(splitting, ConstraintSplitting) and splitting.is_tuned:
                splitting.project()
                name, mode = splitting.splits[0].key
                factors[name][mode] = splitting.splits[0].feasible
        for name, term in self._terms.items():
            for mode, constraints in enumerate(term.constraints):
                if mode not in term.frozen or term.data.is_varying(mode):
                    factors[name][mode] = constraints.enforce(factors[name][mode], term.data.offsets(mode))
        return factors

    def save(self) -> dict[str, Floats]:
        tally = np.array([getattr(self, name) for name in _TALLIES], dtype=np.float64)
        return {"tally": tally} | {str(index): array.copy() for index, array in enumerate(self._state())}

    def restore(self, saved: Mapping[str, Floats]) -> None:
        for name, value in zip(_TALLIES, saved["tally"].tolist(), strict=True):
            setattr(self, name, type(getattr(self, name))(value))
        for index, array in enumerate(self._state()):
            array[...] = saved[str(index)]

    def _state(self) -> list[Floats]:
        arrays = [*self._inputs, *(factor for model in self._models.values() for factor in model.factors)]
        arrays += [split.stiffness for split in self._splits]
        arrays += [splitting.boost for splitting in self._splittings]
        arrays += [self._reviewed_gaps, *self._accelerator.state()]
        return list({id(array): array for array in arrays}.values())

    def _moved(self) -> None:
        for name, model in self._models.items():
            for mode in self._terms[name].data.modes:
                model.changed(mode)

    def _iterate(self) -> None:
        for update in self._updates:
            update.run()
        self.iterations += 1
        self.objective = sum(model.loss() for model in self._models.values())
        self.objective += sum(part.penalty() for part in (*self._updates, *self._splittings))
        self.gap = max((splitting.gap for splitting in self._splittings), default=0.0)
        self._tension = sum(splitting.tension for splitting in self._splittings)
        # The augmented Lagrangian: unlike the objective, it does not reward leaving the feasible set.
        self._merit = (
            self.objective + self._tension + sum(splitting.dual_term for splitting in self._splittings)
        )

    def _retune(self) -> bool:
        retuned = False
        for update in self._updates:
            if update.splittings:
                curvatures = update.curvatures()
                for splitting in update.splittings:
                    retuned |= splitting.tune(curvatures)
        return retuned

    def _review(self) -> None:
        """Stiffen each splitting whose gap stays open although the objective has stopped falling."""
        fall = (self._reviewed_objective - self.objective) / _REVIEW_EVERY
        for index, splitting in enumerate(self._splittings):
            stalled = splitting.gap > max(0.5 * self._reviewed_gaps[index], self._closed)
            if stalled and fall < splitting.tension and splitting.boost[0] < _MAX_BOOST:
                splitting.boost *= 2
            self._reviewed_gaps[index] = splitting.gap
        self._reviewed_objective = self.objective
