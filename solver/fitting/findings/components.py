"""Findings about whether components can be interpreted."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np

from solver.common.graphs import connected_components
from solver.fitting.canonical.rotation import rotatable_blocks
from solver.fitting.evaluation import solver_factors
from solver.fitting.problem import Problem
from solver.fitting.soundness import SOUND, Assessment, Soundness
from solver.results.congruence import DEGENERATE
from solver.results.diagnostics import DatasetDiagnostics, SharedComponent
from solver.results.factorization import DatasetFactors, Result
from solver.results.findings import Finding, Patch, finding, setting
from solver.results.metrics import Metrics
from solver.spec import Spec
from solver.spec.constraints import Fixed

_LOW_CORE_CONSISTENCY = 50.0
_SAME_FACTORS = 0.95
_NOTABLE_SHARE = 1.0
_CERTAIN_LOG_ODDS = 40.0
_RIDGE_FOR_LOG_ODDS = 0.1


def about_components(problem: Problem, result: Result) -> Iterator[Finding]:
    """What stabilizing did, then each dataset's components, then those that are shared."""
    diagnostics = result.metrics.diagnostics
    assert diagnostics is not None
    yield from _stabilized(result.metrics)
    soundness = Assessment(problem.formulation, result.factors).datasets
    rotated = {
        name for block in rotatable_blocks(problem.formulation) if block.size > 1 for name in block.components
    }
    for name, dataset in diagnostics.datasets.items():
        yield from _unsound(problem.spec, name, dataset, soundness[name])
        yield from _ambiguous(name, dataset, name in rotated)
        elsewhere = {
            own.datasets[name].component
            for own in diagnostics.shared
            if name in own.datasets and own.present_in
        }
        yield from _superfluous(problem.spec, name, result.factors.datasets[name], dataset, elsewhere)
        yield from _separated(problem, name, result.factors.datasets[name])
    for component in diagnostics.shared:
        yield from _unshared(component)


def lower_rank(spec: Spec, name: str) -> Patch | None:
    """One component less, also in all that must have the same rank; None where the spec counts components."""
    links = [[member.dataset for member in coupling.members] for coupling in spec.couplings]
    names = next(group for group in connected_components(spec.datasets, links) if name in group)
    members = [
        member for coupling in spec.couplings for member in coupling.members if member.dataset in names
    ]
    rank = spec.datasets[name].rank
    has_fixed = any(isinstance(part, Fixed) for own in names for part in spec.datasets[own].constraints)
    if (
        rank == 1
        or has_fixed
        or any(member.shared_columns(rank - 1) != list(range(rank - 1)) for member in members)
    ):
        return None
    return [step for own in names for step in setting("datasets", own, "rank", to=rank - 1)]


def _stabilized(metrics: Metrics) -> Iterator[Finding]:
    if (done := metrics.stabilized) is None:
        return
    flaw = (
        "components cancel each other"
        if done.reason == "components_cancel"
        else "the model blows up on the missing entries"
    )
    how = (
        "another start" if done.strength == 0 else f"a penalty of {done.strength:.1g} on the components' size"
    )
    before, after = fmean(done.fit_before.values()), fmean(metrics.fits.values())
    message = (
        f"At the best fit {flaw}, so the nearest sound model is returned instead, found by {how}. It fits "
        f"{after:.3f}% of the data, against {before:.3f}%. Set 'stabilize' to false for the plain optimum."
    )
    yield finding("stabilized", "note", None, message)


def _unsound(spec: Spec, name: str, dataset: DatasetDiagnostics, soundness: Soundness) -> Iterator[Finding]:
    if spec.options.stabilize:
        advice = (
            "No sound model fits nearly as well. Lower the rank, or add constraints such as non-negativity."
        )
        remedy = lower_rank(spec, name)
    else:
        advice, remedy = "Turn 'stabilize' on.", setting("options", "stabilize", to=True)
    if soundness.cancels(SOUND):
        pair = dataset.degeneracy
        if pair is not None and pair.congruence < DEGENERATE:
            which = "Components {} and {}".format(*pair.components)
            figure = f"congruence {pair.congruence:.2f}"
        else:
            which, figure = "Several components", f"{1 + soundness.opposition:.0%} of them remains"
        message = (
            f"{which} of '{name}' largely cancel each other ({figure}). Unless they are known to be opposed, "
            f"none of them means anything alone. {advice}"
        )
        yield finding("components_cancel", "unsound", name, message, remedy)
    elif soundness.blows_up(SOUND):
        message = (
            f"The model of '{name}' blows up on the missing entries: a component is large where the data "
            f"cannot check it, which shows as spikes in its loadings. {advice}"
        )
        yield finding("blows_up", "unsound", name, message, remedy)


def _ambiguous(name: str, dataset: DatasetDiagnostics, is_rotated: bool) -> Iterator[Finding]:
    if dataset.factor_match is not None and dataset.factor_match < _SAME_FACTORS:
        message = (
            f"The components of '{name}' are not unique: starts that fit equally well found different ones "
            f"(factor match {dataset.factor_match:.2f}). Before interpreting them, add constraints or a "
            "coupling to a tensor."
        )
        yield finding("not_unique", "warning", name, message)
    elif is_rotated:
        message = (
            f"The components of '{name}' are not unique, as a rotation of them fits equally well. They are "
            "given as principal axes, as in PCA."
        )
        yield finding("principal_axes", "note", name, message)


def _superfluous(
    spec: Spec, name: str, fitted: DatasetFactors, dataset: DatasetDiagnostics, elsewhere: set[int]
) -> Iterator[Finding]:
    """A component that is present `elsewhere`, in a coupled dataset, may well be zero here."""
    remedy, consistency = lower_rank(spec, name), dataset.core_consistency
    for component in np.setdiff1d(np.flatnonzero(fitted.collapsed), list(elsewhere)):
        message = (
            f"Component {component} of '{name}' has collapsed to zero. Lower the rank, weaken the "
            "penalties, or check that the constraints suit the sign of the data."
        )
        yield finding("collapsed", "warning", name, message, remedy)
    if consistency is not None and consistency < _LOW_CORE_CONSISTENCY and not dataset.core_is_noise_limited:
        figure = f"{consistency:.0f}" if consistency >= 0 else "below 0"
        message = (
            f"The core consistency of '{name}' is {figure}, where 100 is ideal: its components interact or "
            "are much alike, which often means that there are too many. Try a lower rank."
        )
        yield finding("low_core_consistency", "warning", name, message, remedy)


def _separated(problem: Problem, name: str, fitted: DatasetFactors) -> Iterator[Finding]:
    term = problem.formulation.terms[name]
    if fitted.link != "logit" or all(
        mode.demands.has_penalty or mode.demands.norms for mode in term.constraints
    ):
        return
    entries = term.data.entries(solver_factors(fitted))
    if (largest := max(float(np.abs(model).max()) for _, _, model in entries)) > _CERTAIN_LOG_ODDS:
        message = (
            f"The model of '{name}' has log-odds of up to {largest:,.0f}. Some samples or variables can be "
            "told apart perfectly, so their scores grow without limit and their size means nothing. Add a "
            "'ridge'."
        )
        ridge = {"type": "ridge", "strength": _RIDGE_FOR_LOG_ODDS * problem.spec.weight_of(name)}
        yield finding(
            "separated", "warning", name, message, setting("datasets", name, "constraints", "-", to=ridge)
        )


def _unshared(component: SharedComponent) -> Iterator[Finding]:
    by_share = sorted(component.datasets.items(), key=lambda item: item[1].share)
    (weakest, _), (strongest, present) = by_share[0], by_share[-1]
    if weakest not in component.present_in and present.share > _NOTABLE_SHARE:
        message = (
            f"Component {present.component} of '{strongest}' is coupled but not really shared: it makes "
            f"{present.share:.3g}% of that dataset and next to nothing of '{weakest}'. A partial coupling "
            f"can leave it out of '{weakest}'."
        )
        yield finding("not_shared", "note", weakest, message)
