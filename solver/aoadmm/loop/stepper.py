"""The outer loop of AO-ADMM, one iteration at a time, over state that can be saved and restored."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.formulation import Factors, Formulation
from solver.aoadmm.loop.anderson import Accelerator
from solver.aoadmm.models import Parafac2, model_for
from solver.aoadmm.updates.admm import ConstraintSplitting, Splitting
from solver.aoadmm.updates.planning import plan_updates
from solver.aoadmm.updates.varying import VaryingUpdate
from solver.common.arrays import Floats

_MOST_TURNED, _SIGN_SWEEPS = 5, 3
_RETUNE_EVERY = 5
_REVIEW_EVERY = 20
_MAX_RHO_MULTIPLE = 2.0**30
_CREEPING_RHO_MULTIPLE = 2.0**10
"""From here on the steps are so short that the objective would go on falling for ever, by next to nothing."""
_RUNAWAY_GROWTH = 1e8
_SMALLEST_OBJECTIVE = 1e-6
"""Relative to the data. Below it, changes count as absolute: rounding would swamp relative ones."""


@dataclass
class Status:
    """Where the outer loop stands after its latest step."""

    iterations: int = 0
    steps: int = 0
    objective: float = np.inf
    change: float = np.inf
    """Of the objective in the last step, relative."""
    gap: float = np.inf
    """The largest of the splittings'."""
    lagrangian: float = np.inf
    """The augmented Lagrangian. Unlike the objective, it does not reward leaving the feasible set."""
    primal_residual: float = 0.0
    reviewed_objective: float = np.inf


class Stepper:
    """Runs the updates in turn from a `start`, extrapolates them, and keeps each ρ in tune."""

    def __init__(self, formulation: Formulation, start: Factors, feasibility_tolerance: float) -> None:
        self.status = Status()
        self._terms = formulation.terms
        self._models = {
            name: model_for(
                term,
                [np.array(factor, order="C") for factor in start[name]],
                formulation.shares_profiles(name),
            )
            for name, term in self._terms.items()
        }
        self._updates = plan_updates(formulation, self._models)
        self._splittings = [splitting for update in self._updates for splitting in update.splittings]
        self._splits = [split for splitting in self._splittings for split in splitting.splits]
        self._inputs = [array for update in self._updates for array in update.inputs()]
        self._inputs += [array for splitting in self._splittings for array in splitting.state()]
        self._accelerator = Accelerator(self._inputs)
        self._reviewed_gaps = np.full(len(self._splittings), np.inf)
        self._closed_gap = 0.1 * feasibility_tolerance
        null_losses = [term.weight * term.data.sum_of_squares for term in self._terms.values()]
        self._smallest_objective = _SMALLEST_OBJECTIVE * sum(null_losses)
        self._negligible = 1e-3 * _SMALLEST_OBJECTIVE * min(null_losses)
        self._ceilings = {name: _RUNAWAY_GROWTH * self._peaks(name).max() for name in self._terms}

    def step(self, extrapolate: bool = True) -> None:
        """One outer iteration; two if the first, from an extrapolated point, made things worse."""
        status = self.status
        before = status.objective
        # While a gap is open the lagrangian may rightly rise, by as much as the dual step adds.
        limit = status.lagrangian + status.primal_residual + 1e-9 * self._smallest_objective
        extrapolated = extrapolate and self._accelerator.extrapolate()
        self._iterate(moved=extrapolated)
        if extrapolated and not status.lagrangian <= limit:
            self._accelerator.retreat()
            self._iterate(moved=True)
        self._accelerator.record()
        status.change = abs(before - status.objective) / max(status.objective, self._smallest_objective)
        status.steps += 1
        if status.steps % _REVIEW_EVERY == 0:
            self._review()
        is_due = bool(self._splittings) and (
            status.steps < _RETUNE_EVERY or status.steps % _RETUNE_EVERY == 0
        )
        if (is_due or not np.isfinite(status.lagrangian)) and (self._drop_runaways() or self._retune()):
            self._accelerator.forget()

    def factors(self) -> Factors:
        """The current factors, with their hard constraints met."""
        return {
            name: [self._returned(Key(name, mode)) for mode in term.data.modes]
            for name, term in self._terms.items()
        }

    def search_signs(self) -> None:
        """Let each PARAFAC2 slice turn one of its weights if it then fits better. High ranks take turns."""
        for model in self._models.values():
            if isinstance(model, Parafac2):
                weights = model.factors[model.roles.slice]
                rank = len(weights)
                turned = (_MOST_TURNED * self.status.steps + np.arange(min(rank, _MOST_TURNED))) % rank
                patterns = np.vstack([np.ones(rank), 1 - 2 * np.eye(rank)[turned]])
                model.choose_weights(patterns[:, :, None] * weights, _SIGN_SWEEPS)
        self._accelerator.forget()

    def largest_component(self) -> float:
        """The greatest sum of squares that any one component makes, in the dataset's sum of squares."""
        return max(
            float(model.column_squares().prod(axis=0).max()) / self._terms[name].null_size
            for name, model in self._models.items()
        )

    def save(self) -> dict[str, Floats]:
        """Not copies: the next step changes them."""
        arrays = {str(index): array for index, array in enumerate(self._iterate_state())}
        return arrays | self._accelerator.save() | {"status": np.array(astuple(self.status), np.float64)}

    def restore(self, saved: Mapping[str, Floats]) -> None:
        iterations, steps, *figures = saved["status"].tolist()
        self.status = Status(int(iterations), int(steps), *figures)
        for index, array in enumerate(self._iterate_state()):
            array[...] = saved[str(index)]
        self._accelerator.restore(saved)

    def _returned(self, key: Key) -> Floats:
        term, own = self._terms[key.dataset], [s for s in self._splittings if s.splits[0].key == key]
        if first := next((s for s in own if isinstance(s, ConstraintSplitting) and s.is_tuned), None):
            first.prox()
        values = first.splits[0].feasible() if first else self._models[key.dataset].factors[key.mode].copy()
        if key.mode in term.frozen and not term.data.is_varying(key.mode):
            return values
        return term.constraints[key.mode].enforce(values, term.data.offsets(key.mode), out=values)

    def _iterate_state(self) -> list[Floats]:
        arrays = [*self._inputs, *(factor for model in self._models.values() for factor in model.factors)]
        arrays += [split.rho for split in self._splits]
        arrays += [splitting.rho_multiple for splitting in self._splittings]
        arrays += [self._reviewed_gaps]
        return list({id(array): array for array in arrays}.values())

    def _iterate(self, moved: bool) -> None:
        if moved:
            self._forget_products()
        for update in self._updates:
            update.run()
        status = self.status
        status.iterations += 1
        status.objective = sum([model.loss() for model in self._models.values()])
        status.objective += sum([update.penalty() for update in self._updates])
        status.objective += sum([splitting.penalty() for splitting in self._splittings])
        for name, term in self._terms.items():
            if term.regulariser:
                status.objective += term.regulariser.value(self._models[name])
        status.gap, status.primal_residual, status.lagrangian = 0.0, 0.0, status.objective
        for splitting in self._splittings:
            status.gap = max(status.gap, splitting.gap(self._negligible))
            status.primal_residual += splitting.primal_residual
            status.lagrangian += splitting.primal_residual + splitting.dual_term

    def _forget_products(self) -> None:
        for model in self._models.values():
            for mode in range(len(model.factors)):
                model.changed(mode)

    def _retune(self) -> bool:
        retuned = False
        for update in self._updates:
            curvatures = update.curvatures() if update.splittings else {}
            for key, curvature in curvatures.items():
                # Held by a ρ of next to nothing, a dropped component would break out again and again.
                curvature[self._dropped(key.dataset)] = curvature.max(axis=0)
            for splitting in update.splittings:
                retuned |= splitting.tune(curvatures)
        return retuned

    def _dropped(self, name: str) -> NDArray[np.bool_]:
        """The components that some prox has set to zero."""
        dropped = [split.dropped() for split in self._splits if split.key.dataset == name]
        return np.any([np.zeros(self._terms[name].rank), *dropped], axis=0)

    def _review(self) -> None:
        """Double ρ in each splitting whose gap stays open although the objective has stopped falling."""
        fall = (self.status.reviewed_objective - self.status.objective) / _REVIEW_EVERY
        for index, splitting in enumerate(self._splittings):
            gap = splitting.gap(self._negligible)
            stalled = gap > max(0.5 * self._reviewed_gaps[index], self._closed_gap)
            multiple = splitting.rho_multiple[0]
            is_level = fall < splitting.primal_residual or multiple >= _CREEPING_RHO_MULTIPLE
            if stalled and is_level and multiple < _MAX_RHO_MULTIPLE:
                splitting.rho_multiple *= 2
                self._help_stragglers(splitting)
            self._reviewed_gaps[index] = gap
        self.status.reviewed_objective = self.status.objective

    def _help_stragglers(self, stalled: Splitting) -> None:
        for update in self._updates:
            if isinstance(update, VaryingUpdate) and stalled in update.splittings:
                update.help_stragglers(stalled)

    def _peaks(self, name: str) -> Floats:
        """The largest magnitude in each component; a varying mode is judged by its common part."""
        model = self._models[name]
        factors = list(model.factors)
        if isinstance(model, Parafac2):
            factors[model.roles.varying] = model.profiles.common
        return np.max([np.abs(factor).max(axis=1) for factor in factors], axis=0)

    def _drop_runaways(self) -> bool:
        """Zero each component that a penalty shrinks in one mode while another grows to make up for it."""
        dropped = False
        for name, model in self._models.items():
            runaways = ~(self._peaks(name) <= self._ceilings[name])
            if not runaways.any():
                continue
            frozen = self._terms[name].frozen
            arrays = [factor for mode, factor in enumerate(model.factors) if mode not in frozen]
            for splitting in self._splittings:
                own = [split.point for split in splitting.splits if split.key.dataset == name]
                arrays += splitting.state() if len(own) == len(splitting.splits) and not frozen else own
            if isinstance(model, Parafac2) and model.roles.varying not in frozen:
                arrays += model.profiles.state()
            for array in arrays:
                array[runaways] = 0.0
                np.nan_to_num(array, copy=False, posinf=0.0, neginf=0.0)
            dropped = True
        if dropped:
            self._forget_products()
        return dropped
