"""Choose each component's signs and scales to suit the constraints, without changing the model."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.formulation import Factors, Formulation, Term
from solver.aoadmm.kernels.slices import slice_dots
from solver.common.arrays import Floats, Indices
from solver.common.graphs import connected_components
from solver.spec.demands import Demands, Interval

_LEAST_ENTRY = 0.1
_Column = tuple[Key, int]
"""One component of one factor."""


def normalise_start(formulation: Formulation, factors: Factors) -> None:
    """Columns that a coupling ties change together; a component's other modes make up for it."""
    groups = _tied_columns(formulation)
    _choose_signs(formulation, factors, groups)
    _choose_scales(formulation, factors, groups)
    for name, term in formulation.terms.items():
        for mode, factor in enumerate(factors[name]):
            if term.data.roles and term.loss.traits.nonnegative_factors:
                # Its warm-up was least squares, which does not mind a model near zero as this loss does.
                np.maximum(factor, _LEAST_ENTRY * np.abs(factor).mean(axis=1, keepdims=True), out=factor)
            if not formulation.is_coupled(Key(name, mode)):
                factor[:, term.data.unobserved(mode)] = 0.0
            if mode in term.frozen and not term.data.is_varying(mode):
                factor[...] = term.frozen[mode]
            elif term.constraints[mode].entrywise and not term.data.is_varying(mode):
                factor[...] = term.constraints[mode].enforce(factor, term.data.offsets(mode))


def _tied_columns(formulation: Formulation) -> list[list[_Column]]:
    following: dict[tuple[int, int], list[_Column]] = {}
    for index, coupling in enumerate(formulation.couplings):
        for member, key in enumerate(coupling.members):
            for component in range(formulation.terms[key.dataset].rank):
                # Where components mix, only all of them together can change.
                column = 0 if coupling.columns is None else int(coupling.columns[member][component])
                following.setdefault((index, column), []).append((key, component))
    return connected_components(
        (column for tied in following.values() for column in tied), following.values()
    )


def _choose_signs(formulation: Formulation, factors: Factors, groups: list[list[_Column]]) -> None:
    regrets = {
        key: _regrets(formulation.terms[key.dataset], factors, key) for key in formulation.factor_keys()
    }
    tied = {column: False for group in groups for column in group}

    def flips(name: str, component: int) -> tuple[float, list[Key]]:
        """The cheapest even number of flips for one component, given those of its tied columns."""
        keys = [Key(name, mode) for mode in range(len(factors[name]))]
        chosen = {key for key in keys if tied.get((key, component), regrets[key][component] < 0)}
        free = [key for key in keys if (key, component) not in tied]
        if len(chosen) % 2 and free:
            chosen ^= {min(free, key=lambda key: abs(regrets[key][component]))}
        return sum(regrets[key][component] for key in chosen) + 4 * (len(chosen) % 2), sorted(chosen)

    for group in groups:
        costs = []
        for flipped in (False, True):
            tied.update(dict.fromkeys(group, flipped))
            costs.append(sum(flips(key.dataset, component)[0] for key, component in group))
        tied.update(dict.fromkeys(group, costs[1] < costs[0]))
    for name, term in formulation.terms.items():
        for component in range(term.rank):
            for key in flips(name, component)[1]:
                factors[name][key.mode][component] *= -1


def _regrets(term: Term, factors: Factors, key: Key) -> Floats:
    """How much further from its constraints each column would be with the other sign."""
    if key.mode in term.frozen:
        return np.full(term.rank, 4.0)
    if term.constraints[key.mode].demands.is_empty:
        return np.zeros(term.rank)
    factor, offsets = factors[key.dataset][key.mode], term.data.offsets(key.mode)

    def distances(values: Floats) -> Floats:
        difference = term.constraints[key.mode].enforce(values, offsets)
        difference -= values
        return np.einsum("rn,rn->r", difference, difference)

    kept, flipped = distances(factor), distances(-factor)
    return (flipped - kept) / np.maximum(flipped + kept + np.einsum("rn,rn->r", factor, factor), 1e-300)


def _choose_scales(formulation: Formulation, factors: Factors, groups: list[list[_Column]]) -> None:
    """Meet the sizes that constraints set, and spread the rest evenly, which is best for equal penalties."""
    norms = {name: np.array([np.linalg.norm(f, axis=1) for f in own]) for name, own in factors.items()}
    for own in norms.values():
        own[:, ~own.all(axis=0)] = 1.0
    scales = {
        name: np.array([_required_scales(term, mode, factors[name][mode]) for mode in term.data.modes])
        for name, term in formulation.terms.items()
    }
    for group in groups:
        (first, mode), component = group[0]
        even = np.exp(np.log(norms[first][:, component]).mean()) / norms[first][mode, component]
        required = (scales[key.dataset][key.mode, r] for key, r in group)
        common = next((scale for scale in required if not np.isnan(scale)), even)
        for key, r in group:
            scales[key.dataset][key.mode, r] = common
    for name, own in scales.items():
        free = np.isnan(own)
        remainder = np.where(free, np.log(norms[name]), -np.log(own)).sum(axis=0) / np.maximum(
            free.sum(axis=0), 1
        )
        for factor, scale in zip(
            factors[name], np.where(free, np.exp(remainder) / norms[name], own), strict=True
        ):
            factor *= scale[:, None]


def _required_scales(term: Term, mode: int, factor: Floats) -> Floats:
    """The multiple of each column that has the size its constraints set; NaN if they set none."""
    if mode in term.frozen:
        return np.ones(term.rank)
    demands = term.constraints[mode].demands
    sizes = reduce(np.fmax, _sizes(demands, factor, term.data.offsets(mode)), np.full(term.rank, np.nan))
    sizes[list(demands.fixed)] = 1.0
    return 1 / np.where(sizes > 0, sizes, np.nan)


def _sizes(demands: Demands, factor: Floats, offsets: Indices) -> Iterator[Floats]:
    """Each column's size as a multiple of each size that is set."""
    lower, upper = demands.bounds
    if 0 < upper < np.inf:
        yield factor.max(axis=1) / upper
    if -np.inf < lower < 0:
        yield factor.min(axis=1) / lower
    unit_columns = [(("columns", 2), Interval(1.0, 1.0))] if "orthonormal" in demands.shapes else []
    for (along, power), limits in [*demands.norms.items(), *unit_columns]:
        parts = np.abs(factor) ** (power / 2)
        typical = np.mean if limits.lower > 0 else np.max
        columns = typical(slice_dots(parts, parts, offsets), axis=1)
        if along == "rows":
            columns = columns * typical((parts**2 / np.maximum(columns, 1e-300)[:, None]).sum(axis=0))
        yield columns ** (1 / power) / limits.upper
