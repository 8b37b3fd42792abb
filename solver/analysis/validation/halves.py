"""Split-half analysis (Harshman 1984): real components turn up in any half of the samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.analysis.validation.matching import components_of, congruences, matched
from solver.analysis.validation.planning import ValidationPlan
from solver.results.factorization import DatasetFactors, Factor, Factorization, with_matrices
from solver.results.reconstruction import matrix_of
from solver.results.validations import ValidatedDataset


def compare_halves(
    plan: ValidationPlan, name: str, halves: Sequence[Factorization]
) -> tuple[DatasetFactors, ValidatedDataset]:
    """One dataset's factors with those of the `halves` beside them, and how well they agree."""
    fitted, modes, samples = plan.model.datasets[name], plan.loading_modes(name), plan.samples[name]
    found = [
        matched(plan, name, half.datasets[name], plan.indices(number)[name])
        for number, half in enumerate(halves)
    ]
    whole = list(map(matrix_of, fitted.factors))
    pairs = [*zip(found[::2], found[1::2], strict=True), *((half, whole) for half in found)]
    agreement = np.array([[congruences(one[mode], other[mode]) for mode in modes] for one, other in pairs])
    components = components_of(plan, name, agreement.min(axis=0))
    comparisons = [components_of(plan, name, own) for own in agreement[: len(found) // 2]]
    for component, *compared in zip(components, *comparisons, strict=True):
        component.comparisons = [own.congruence for own in compared]
    loadings: list[list[Factor | None]] = [
        [factor if mode in modes else None for mode, factor in enumerate(with_matrices(fitted, half).factors)]
        for half in found
    ]
    return replace(fitted, halves=loadings), ValidatedDataset(
        sample_mode=samples.mode, samples=samples.count, components=components, splits=plan.splits(name)
    )
