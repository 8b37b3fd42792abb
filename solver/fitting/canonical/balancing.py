"""Spreads each component's scale evenly over its modes, wherever nothing depends on where it lies.

Starts that found the same model then return the same factors, and the same core consistency.
"""

from dataclasses import replace

import numpy as np

from solver.common.arrays import Floats, Slices
from solver.data.spelling import spelled_alike
from solver.results.factorization import DatasetFactors, Factorization, SharedFactor
from solver.results.reconstruction import matrix_of, shape_of
from solver.spec import Coupling, Spec
from solver.spec.couplings import Member


def balance(spec: Spec, factorization: Factorization) -> Factorization:
    """Scales are logarithms here, modes × rank for each dataset."""
    datasets = {name: with_even_profiles(spec, name, own) for name, own in factorization.datasets.items()}
    sizes = {name: _log_sizes(fitted) for name, fitted in datasets.items()}
    scales = {name: np.zeros_like(own) for name, own in sizes.items()}
    members = [(member.dataset, member.mode) for coupling in spec.couplings for member in coupling.members]
    loose = {name: _loose_modes(spec, name, fitted) for name, fitted in datasets.items()}
    free = {name: [mode for mode in modes if (name, mode) not in members] for name, modes in loose.items()}

    def may_rescale(member: Member, shared: SharedFactor) -> bool:
        name, mode = member.dataset, member.mode
        unbound = mode in loose[name] and bool(free[name]) and members.count((name, mode)) == 1
        return unbound and _is_met_exactly(member, datasets[name], shared)

    couplings = list(factorization.couplings)
    for index, (coupling, shared) in enumerate(zip(spec.couplings, couplings, strict=True)):
        if coupling.selects and coupling.is_hard and all(may_rescale(m, shared) for m in coupling.members):
            couplings[index] = replace(
                shared, shared=shared.shared * np.exp(_share_out(coupling, sizes, scales))
            )
    for name, modes in free.items():
        if modes:
            even = (sizes[name][modes].sum(axis=0) - scales[name].sum(axis=0)) / len(modes)
            scales[name][modes] = even - sizes[name][modes]
    return Factorization(
        {name: _scaled(fitted, np.exp(scales[name])) for name, fitted in datasets.items()}, couplings
    )


def with_even_profiles(
    spec: Spec, name: str, fitted: DatasetFactors, norms: Floats | float = 1.0
) -> DatasetFactors:
    """With a free cross-product only cₖᵣ bₖᵣ counts. Give all bₖᵣ one norm, so that cₖᵣ is an amount."""
    dataset, roles = spec.datasets[name], fitted.roles
    if (
        roles is None
        or dataset.cross_product_strength
        or any(_is_coupled(spec, name, mode) for mode in roles[1:])
    ):
        return fitted
    on_profiles, on_weights = (
        [part.traits for part in dataset.constraints_on(mode, shape_of(fitted)) + dataset.implied_constraints]
        for mode in roles[1:]
    )
    if not all(own.scale_free for own in on_profiles + on_weights) or any(
        own.acts_on != "entries" for own in on_weights
    ):
        return fitted
    profiles, weights, factors = (
        fitted.factors[roles.varying],
        matrix_of(fitted.factors[roles.slice]),
        list(fitted.factors),
    )
    assert isinstance(profiles, Slices)
    sizes = np.sqrt(np.add.reduceat(profiles.packed**2, profiles.offsets[:-1])) / norms
    if all(own.sign_symmetric for own in on_profiles + on_weights):
        sizes = np.copysign(sizes, weights)
    divisors = np.repeat(np.where(sizes != 0, sizes, 1.0), profiles.lengths, axis=0)
    factors[roles.varying], factors[roles.slice] = (
        Slices(profiles.packed / divisors, profiles.offsets),
        weights * sizes,
    )
    return replace(fitted, factors=factors)


def _is_coupled(spec: Spec, name: str, mode: int) -> bool:
    return any((m.dataset, m.mode) == (name, mode) for coupling in spec.couplings for m in coupling.members)


def _share_out(coupling: Coupling, sizes: dict[str, Floats], scales: dict[str, Floats]) -> Floats:
    """Set the members' scales to the mean of what each would like, and return those of Δ's columns."""
    columns = [member.shared_columns(sizes[member.dataset].shape[1]) for member in coupling.members]
    wishes = [sizes[m.dataset].mean(axis=0) - sizes[m.dataset][m.mode] for m in coupling.members]
    places = np.concatenate([own or [] for own in columns])
    common = np.bincount(places, np.concatenate(wishes)) / np.maximum(np.bincount(places), 1)
    for member, own in zip(coupling.members, columns, strict=True):
        scales[member.dataset][member.mode] = common[own]
    return common


def _log_sizes(fitted: DatasetFactors) -> Floats:
    """Of each column; in a varying mode, for one slice. A vanished component counts as balanced."""
    counts = [[len(factor) if isinstance(factor, Slices) else 1] for factor in fitted.factors]
    squares = np.array([np.einsum("ir,ir->r", matrix, matrix) for matrix in map(matrix_of, fitted.factors)])
    return np.log(np.where(squares.all(axis=0), squares / counts, 1.0)) / 2


def _loose_modes(spec: Spec, name: str, fitted: DatasetFactors) -> list[int]:
    """A varying mode whose cross-products may differ is left alone: their gap would change with the scale."""
    shape, dataset = shape_of(fitted), spec.datasets[name]

    def is_loose(mode: int) -> bool:
        constraints = dataset.constraints_on(mode, shape)
        if not isinstance(fitted.factors[mode], Slices) or not dataset.cross_product_strength:
            return all(constraint.traits.scale_free for constraint in constraints)
        is_exact = dataset.cross_product_strength == np.inf and dataset.loss.traits.quadratic
        return is_exact and not constraints and not _is_coupled(spec, name, mode)

    return list(filter(is_loose, range(len(shape))))


def _is_met_exactly(member: Member, fitted: DatasetFactors, shared: SharedFactor) -> bool:
    """Otherwise rescaling would change the coupling's gap."""
    factor, labels = matrix_of(fitted.factors[member.mode]), fitted.labels[member.mode]
    expected = shared.shared[:, member.shared_columns(factor.shape[1])]
    if shared.labels is not None and labels is not None:
        rows = {label: row for row, label in enumerate(shared.labels)}
        expected = expected[
            [rows[label] for label in spelled_alike([shared.labels, list(map(str, labels))])[1]]
        ]
    return bool((np.abs(factor - expected) <= 1e-14 * np.abs(factor).max(axis=0)).all())


def _scaled(fitted: DatasetFactors, scales: Floats) -> DatasetFactors:
    factors = [
        Slices(factor.packed * scale, factor.offsets) if isinstance(factor, Slices) else factor * scale
        for factor, scale in zip(fitted.factors, scales, strict=True)
    ]
    return replace(fitted, factors=factors)
