"""Findings about the data: its scale, its samples, and its gaps."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.checks import pinned_datasets
from solver.common.algebra import leverages
from solver.common.arrays import Floats, Indices
from solver.common.text import first_few, named
from solver.data.tensors import Sparse
from solver.data.wavelengths import are_stacked_landscapes
from solver.fitting.diagnostics.diagnosis import Diagnosis
from solver.fitting.diagnostics.residuals import Margins
from solver.fitting.findings.scatter import about_scatter
from solver.fitting.problem import Problem
from solver.results.diagnostics import ModeInfluence
from solver.results.factorization import Factorization
from solver.results.findings import Finding, Patch, about_edits, finding, setting
from solver.results.leaving_out import without_samples
from solver.results.reconstruction import matrix_of
from solver.spec import ModeStep

_DOMINANT_LEVERAGE = 0.9
_SLIGHT_WEIGHT = 0.25
_UNEVEN_SIZES, _UNEVEN_RESIDUALS = 50, 10
_SHORTEST_CURVE, _CURVE_CORRELATION = 15, 0.8


def about_data(problem: Problem, diagnosis: Diagnosis) -> Iterator[Finding]:
    """For each dataset its scale, its samples and its variables."""
    result = diagnosis.result
    assert result.metrics.diagnostics is not None
    for name, dataset in result.metrics.diagnostics.datasets.items():
        fitted = result.factors.datasets[name]
        yield from _about_scale(problem, name, result.metrics.fits[name])
        yield from _about_weights(problem, name, result.metrics.datasets[name].sample_weights or [])
        yield from about_edits(name, fitted.history)
        yield from (scatter := list(about_scatter(problem, name, fitted)))
        samples = {problem.spec.sample_mode(name, fitted.roles), fitted.roles and fitted.roles.slice}
        if are_stacked_landscapes(fitted.labels, fitted.mode_names):
            samples = {2}
        for mode in dataset.modes:
            if mode.mode in samples:
                yield from _about_samples(problem, result.factors, name, mode)
            elif not scatter:  # That makes some wavelengths tower, and scaling is not its cure.
                factor, margins = matrix_of(fitted.factors[mode.mode]), diagnosis.margins[name][mode.mode]
                yield from _about_variables(problem, Key(name, mode.mode), margins, factor)


def about_fit(name: str, fit: float, remedy: Patch | None = None) -> Iterator[Finding]:
    """A `fit` below zero."""
    if fit < -1e-6:
        message = (
            f"The model fits '{name}' worse than zeros would (fit {fit:.4g}%). Check that its constraints, "
            "couplings, weight and loss suit the data and its units."
        )
        yield finding("negative_fit", "unsound", name, message, remedy)


def about_rows(
    problem: Problem, undetermined: Mapping[Key, Indices], fit: Factorization | None = None
) -> Iterator[Finding]:
    """Names the `undetermined` rows of each factor. With the factors of a `fit`, the remedy drops them."""
    for key, rows in undetermined.items():
        term = problem.formulation.terms[key.dataset]
        is_empty = term.data.counts(key.mode)[rows] == 0
        for own, code, cause, effect in (
            (rows[is_empty], "unobserved_rows", "No observed entry determines", "from the constraints alone"),
            (
                rows[~is_empty],
                "underdetermined_rows",
                f"Fewer observed entries than the rank ({term.rank}) are there to determine",
                "from the constraints or from chance",
            ),
        ):
            if len(own):
                names = first_few([_row_name(problem, key, row) for row in own.tolist()], 10)
                message = (
                    f"{cause} these rows of mode {key.mode} of '{key.dataset}': {names}. Their values follow "
                    f"{effect}; ignore or remove them."
                )
                remedy = None
                if fit and not term.data.is_varying(key.mode) and len(own) < len(term.data.counts(key.mode)):
                    remedy = without_samples(problem.spec, fit.datasets, key, own.tolist(), may_mask=False)
                yield finding(code, "warning", key.dataset, message, remedy)


def _about_scale(problem: Problem, name: str, fit: float) -> Iterator[Finding]:
    remedy = None
    if problem.spec.datasets[name].normalize and name in pinned_datasets(problem.spec, problem.descriptions):
        remedy = setting("datasets", name, "normalize", to=False)
        message = (
            f"Constraints or couplings pin the scale of the model of '{name}', so it cannot follow the "
            "normalized data. Unless they were written for that scale, set 'normalize' to false."
        )
        yield finding("normalized_though_pinned", "warning", name, message, remedy)
    yield from about_fit(name, fit, remedy)


def _about_weights(problem: Problem, name: str, weights: list[float | None]) -> Iterator[Finding]:
    robust = problem.spec.datasets[name].robust
    discounted = sorted(
        (own, index) for index, own in enumerate(weights) if own is not None and own < _SLIGHT_WEIGHT
    )
    if robust and discounted:
        names = named([index for _, index in discounted], problem.labels[name][robust.mode])
        message = (
            f"In mode {robust.mode} of '{name}', the model does not describe {names}, so their weights are "
            f"below {_SLIGHT_WEIGHT}. Do not rely on their own scores."
        )
        yield finding("samples_discounted", "note", name, message)


def _about_samples(
    problem: Problem, factors: Factorization, name: str, mode: ModeInfluence
) -> Iterator[Finding]:
    labels, rank = problem.labels[name][mode.mode], problem.spec.datasets[name].rank
    may_mask = not isinstance(problem.tensor_of(name), Sparse)
    without = partial(without_samples, problem.spec, factors.datasets, (name, mode.mode), may_mask=may_mask)
    robust = problem.spec.datasets[name].robust
    if mode.outliers and not (robust and robust.mode == mode.mode):
        message = (
            f"In mode {mode.mode} of '{name}', the model fits {named(mode.outliers, labels)} far worse than "
            "the rest. Check the data there, and refit without what is faulty, with a 'drop' edit."
        )
        remedy = without(mode.outliers)
        yield finding("outliers", "warning", name, message, remedy)
    listed = zip(mode.indices or range(mode.size), mode.leverages, strict=True)
    data = problem.formulation.terms[name].data
    # The scores of short slices are partly arbitrary, and have a finding of their own.
    short = set(data.short_slices(rank) if data.roles and mode.mode == data.roles.slice else ())
    dominant = [index for index, leverage in listed if leverage > _DOMINANT_LEVERAGE and index not in short]
    # With few samples for each component, high leverages are unavoidable.
    if dominant and mode.size >= 5 * rank:
        message = (
            f"In mode {mode.mode} of '{name}', a component rests almost wholly on {named(dominant, labels)} "
            f"(leverage above {_DOMINANT_LEVERAGE}). Check the data there, and see whether the model holds "
            "without it."
        )
        remedy = without(dominant)
        yield finding("dominant_samples", "warning", name, message, remedy)


def _about_variables(problem: Problem, key: Key, margins: Margins, factor: Floats) -> Iterator[Finding]:
    """A spectrum's channels differ in size too, but they follow a curve, or share one level of noise."""
    name, mode = key
    present, dataset = np.flatnonzero(margins.data > 0), problem.spec.datasets[name]
    if (
        len(present) < 2
        or dataset.loss.traits.domain != "any"
        or dataset.weights is not None
        or any(
            step.traits.scales and step.mode == mode
            for step in dataset.preprocess
            if isinstance(step, ModeStep)
        )
    ):
        return
    sizes, residuals = np.sqrt(margins.data[present]), np.sqrt(margins.residuals[present])
    ratio, largest = sizes.max() / np.quantile(sizes, 0.25, method="lower"), int(present[sizes.argmax()])
    if ratio < _UNEVEN_SIZES or _is_curve(np.log(sizes)):
        return
    is_noise_uneven = residuals.max() > _UNEVEN_RESIDUALS * np.quantile(residuals, 0.25, method="lower")
    if is_noise_uneven or leverages(factor)[largest] > _DOMINANT_LEVERAGE:
        message = (
            f"The variables in mode {mode} of '{name}' are on very different scales: "
            f"{named([largest], problem.labels[name][mode])} is {ratio:,.0f} times as large as the "
            "smallest quarter of them, which hardly count in the fit. Unless they share a unit, scale them."
        )
        remedy = setting("datasets", name, "preprocess", "-", to={"type": "scale", "mode": mode})
        yield finding("uneven_scales", "warning", name, message, remedy)


def _is_curve(values: Floats) -> bool:
    centred = values - values.mean()
    return (
        len(values) >= _SHORTEST_CURVE and centred[1:] @ centred[:-1] > _CURVE_CORRELATION * centred @ centred
    )


def _row_name(problem: Problem, key: Key, row: int) -> str:
    data, labels = problem.formulation.terms[key.dataset].data, problem.labels[key.dataset][key.mode]
    if data.is_varying(key.mode):
        offsets = data.offsets(key.mode)
        number = int(np.searchsorted(offsets, row, side="right")) - 1
        return f"{row - offsets[number]} of slice {number}"
    return f"{row} ('{labels[row]}')" if labels else str(row)
