"""A stable order and sign for components, wherever constraints and couplings leave the choice open."""

from dataclasses import replace

import numpy as np

from solver.common.arrays import Floats, Indices, Slices
from solver.fitting.canonical.symmetries import Column, Owner, Symmetries, slices_may_flip
from solver.results.factorization import DatasetFactors, Factor, Factorization
from solver.results.reconstruction import matrix_of
from solver.spec import Spec


def arrange(spec: Spec, factorization: Factorization) -> Factorization:
    """The same model with its largest components first and its columns pointing upwards.

    Objective and feasibility are unchanged. Where not every column of a component can point upwards, a
    varying mode gives way first, and otherwise the earliest mode.
    """
    datasets = {
        name: with_slices_aligned(fitted, fitted) if slices_may_flip(spec, name, fitted) else fitted
        for name, fitted in factorization.datasets.items()
    }
    aligned = replace(factorization, datasets=datasets)
    symmetries = Symmetries(spec, aligned)
    orders, flipped = _orders(symmetries, aligned), _flipped(symmetries, aligned)

    def arranged(factor: Factor, owner: Owner, mode: int) -> Factor:
        signs = [-1.0 if Column(owner, mode, index) in flipped else 1.0 for index in orders[owner]]
        columns = matrix_of(factor).T[orders[owner]]
        columns *= np.array(signs)[:, None]
        return _like(factor, columns.T)

    return Factorization(
        {
            name: replace(
                fitted,
                factors=[arranged(factor, name, mode) for mode, factor in enumerate(fitted.factors)],
                shares=[fitted.shares[index] for index in orders[name]] if fitted.shares else [],
            )
            for name, fitted in datasets.items()
        },
        [
            replace(coupling, shared=matrix_of(arranged(coupling.shared, index, 0)).copy())
            for index, coupling in enumerate(factorization.couplings)
        ],
    )


def _like(factor: Factor, matrix: Floats) -> Factor:
    matrix += 0.0  # That turns −0 into 0.
    return Slices(matrix, factor.offsets) if isinstance(factor, Slices) else matrix


def with_slices_aligned(fitted: DatasetFactors, model: DatasetFactors) -> DatasetFactors:
    """(−Bₖ, −cₖ) makes the same slice as (Bₖ, cₖ); choose by the main direction of the `model`'s C."""
    assert fitted.roles is not None
    varying, weights = fitted.factors[fitted.roles.varying], matrix_of(fitted.factors[fitted.roles.slice])
    assert isinstance(varying, Slices)
    known = matrix_of(model.factors[fitted.roles.slice])
    peaks = np.where(known.any(axis=0), np.abs(known).max(axis=0), 1.0)
    direction = np.linalg.eigh((known / peaks).T @ (known / peaks)).eigenvectors[:, -1]
    signs = np.where((weights / peaks @ direction) * (known / peaks @ direction).sum() < 0, -1.0, 1.0)[
        :, None
    ]
    factors = list(fitted.factors)
    factors[fitted.roles.slice] = weights * signs
    factors[fitted.roles.varying] = _like(varying, varying.packed * np.repeat(signs, varying.lengths, axis=0))
    return replace(fitted, factors=factors)


def _orders(symmetries: Symmetries, factorization: Factorization) -> dict[Owner, Indices]:
    """For each dataset and Δ, the old index of each new column."""
    shares: dict[Owner, list[float]] = {name: d.shares for name, d in factorization.datasets.items()}
    orders = {owner: np.arange(rank) for owner, rank in symmetries.ranks.items()}

    def share_of(thread: dict[Owner, int]) -> float:
        return sum(shares[owner][index] for owner, index in thread.items() if shares.get(owner))

    for threads in symmetries.interchangeable():
        for place, thread in zip(threads, sorted(threads, key=share_of, reverse=True), strict=True):
            for owner, index in thread.items():
                orders[owner][place[owner]] = index
    return orders


def _flipped(symmetries: Symmetries, factorization: Factorization) -> set[Column]:
    """Flip the bundles that point downwards, then mend each component's parity in its least telling one.

    Bit i of an equation stands for bundle i; an even number of an equation's bundles must flip.
    """
    bundles = sorted(symmetries.flippable(), key=lambda bundle: _precedence(bundle, factorization))
    leanings = {
        (name, mode): _leanings(matrix_of(factor))
        for name, fitted in factorization.datasets.items()
        for mode, factor in enumerate(fitted.factors)
    }
    flips = 0
    equations: dict[tuple[Owner, int], int] = {}
    for bit, bundle in enumerate(bundles):
        columns = [(name, mode, index) for name, mode, index in bundle if isinstance(name, str)]
        flips |= int(sum(leanings[name, mode][index] for name, mode, index in columns) < 0) << bit
        for name, _, index in columns:
            equations[name, index] = equations.get((name, index), 0) ^ (1 << bit)
    for lowest, equation in sorted(_echelon(list(equations.values())).items(), reverse=True):
        if (flips & equation).bit_count() % 2:
            flips ^= lowest
    return {column for bit, bundle in enumerate(bundles) if flips >> bit & 1 for column in bundle}


def _echelon(equations: list[int]) -> dict[int, int]:
    """Equivalent equations over GF(2), by their lowest bit, which no two have in common."""
    rows: dict[int, int] = {}
    for equation in equations:
        while equation and (equation & -equation) in rows:
            equation ^= rows[equation & -equation]
        if equation:
            rows[equation & -equation] = equation
    return rows


def _precedence(bundle: list[Column], factorization: Factorization) -> int:
    def precedence(name: str, mode: int) -> int:
        roles = factorization.datasets[name].roles
        return mode if roles is None else {roles.varying: -1, roles.shared: 1, roles.slice: 2}[mode]

    return max((precedence(name, mode) for name, mode, _ in bundle if isinstance(name, str)), default=0)


def _leanings(matrix: Floats) -> Floats:
    """For each column, from 1 if it is wholly positive to −1 if wholly negative."""
    columns = matrix.T.copy()
    peaks = np.maximum(columns.max(axis=1), -columns.min(axis=1))
    columns /= np.where(peaks > 0, peaks, 1.0)[:, None]
    return np.array([own @ np.abs(own) / max(own @ own, 1.0) for own in columns])
