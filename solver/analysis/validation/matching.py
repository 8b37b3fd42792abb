"""A refit's factors in the order, signs, scale and units of the fit's."""

import numpy as np

from solver.analysis.validation.planning import ValidationPlan
from solver.analysis.validation.resampling import rows_of, with_samples
from solver.common.algebra import unit_columns
from solver.common.arrays import Floats, Indices, Slices
from solver.results.congruence import directions, pairing
from solver.results.factorization import DatasetFactors, with_matrices
from solver.results.reconstruction import matrix_of
from solver.results.validations import ValidatedComponent

THRESHOLD = 0.95
"""From this congruence on, two components count as the same (Lorenzo-Seva and ten Berge 2006)."""


def matched(plan: ValidationPlan, name: str, refit: DatasetFactors, indices: Indices) -> list[Floats]:
    """For each mode, a matrix like the fit's. It has NaN in the rows that the `refit` says nothing of.

    `indices` are the samples that it had.
    """
    whole, samples = plan.model.datasets[name], plan.samples[name].mode
    fitted = with_samples(whole, samples, indices)
    targets = list(map(matrix_of, fitted.factors))
    known = [~np.isnan(matrix_of(factor)).any(axis=1) for factor in refit.factors]
    matrices = [np.nan_to_num(own) * ~refit.collapsed for own in _in_units_of(fitted, refit)]
    order = pairing(directions(fitted), directions(with_matrices(refit, matrices)))
    matrices = [matrix[:, order] for matrix in matrices]
    _turn_slices(fitted, matrices)
    results = []
    for mode, (matrix, target, rows) in enumerate(zip(matrices, targets, known, strict=True)):
        is_relative = mode == samples and plan.is_centred(name) and len(plan.own_modes(name)) == 1
        places = (
            rows_of(whole.factors[mode], indices) if mode in plan.own_modes(name) else np.arange(len(matrix))
        )
        results.append(np.full_like(matrix_of(whole.factors[mode]), np.nan))
        if rows.any():
            results[mode][places[rows]] = _scaled_like(target[rows], matrix[rows], is_relative)
    return results


def congruences(one: Floats, other: Floats) -> Floats:
    """Tucker's, column by column, in the rows that both have."""
    rows = ~np.isnan(one + other).any(axis=1)
    return np.minimum(np.abs((unit_columns(one[rows]) * unit_columns(other[rows])).sum(axis=0)), 1.0)


def components_of(plan: ValidationPlan, name: str, agreement: Floats) -> list[ValidatedComponent]:
    """The verdicts, from the congruence of each component in each of the dataset's `loading_modes`."""
    fitted, modes = plan.model.datasets[name], plan.loading_modes(name)
    return [
        ValidatedComponent(
            congruence=[
                own[modes.index(mode)] if mode in modes else None for mode in range(len(fitted.factors))
            ],
            validated=min(own) >= THRESHOLD,
        )
        for own in (agreement * ~fitted.collapsed).T.tolist()
    ]


def _in_units_of(fitted: DatasetFactors, refit: DatasetFactors) -> list[Floats]:
    """Other samples give a variable another spread, and so its loadings another unit."""
    matrices = list(map(matrix_of, refit.factors))
    for own, wanted in zip(refit.preprocessing, fitted.preprocessing, strict=False):
        if own.mode is not None and own.divisor is not None and wanted.divisor is not None:
            ratios = np.resize(own.divisor / wanted.divisor, len(matrices[own.mode]))
            matrices[own.mode] = matrices[own.mode] * ratios[:, None]
    return matrices


def _turn_slices(fitted: DatasetFactors, matrices: list[Floats]) -> None:
    """A slice's profile and its weight can change sign together."""
    if fitted.roles is None:
        return
    _, varying, slices = fitted.roles
    profiles = fitted.factors[varying]
    assert isinstance(profiles, Slices)
    signs = np.where(
        np.add.reduceat(matrices[varying] * profiles.packed, profiles.offsets[:-1]) < 0, -1.0, 1.0
    )
    matrices[varying] *= np.repeat(signs, profiles.lengths, axis=0)
    matrices[slices] *= signs


def _scaled_like(target: Floats, matrix: Floats, is_relative: bool) -> Floats:
    """With the `target`'s norms and signs. Scores that are relative to the samples' mean get its mean too."""
    if is_relative:
        centre = target.mean(axis=0)
        return centre + _scaled_like(target - centre, matrix - matrix.mean(axis=0), is_relative=False)
    signs = np.where((matrix * target).sum(axis=0) < 0, -1.0, 1.0)
    return unit_columns(matrix) * signs * np.linalg.norm(target, axis=0)
