"""Robust fits by iterative reweighting: sample weights and Huber's threshold follow from the residuals."""

from dataclasses import replace

import numpy as np

from solver.aoadmm.formulation import Factors, Formulation, Term
from solver.aoadmm.layout.matrices import DenseMatrix
from solver.aoadmm.models import generalized_model
from solver.common.arrays import Floats

_MEDIAN_TO_DEVIATION = 1.4826
_LEAST_WEIGHT = 1e-8
_NEGLIGIBLE = 1e-4
"""Of a residual, beside the typical entry. Below it a fit is exact, and its residuals say nothing."""


def adapted(formulation: Formulation, factors: Factors) -> Formulation:
    """The problem in which all that adapts is held as it is at these `factors`."""
    terms = {name: adapted_term(term, factors[name])[0] for name, term in formulation.terms.items()}
    return replace(formulation, terms=terms)


def adapted_term(term: Term, factors: list[Floats]) -> tuple[Term, Floats | None]:
    """The same for one dataset. Also the weight of each sample, if it is robust; NaN if it has no entries."""
    if term.loss.needs_noise_level:
        term = replace(term, loss=term.loss.at_noise_level(_noise_level(term, factors)))
    if (mode := term.robust_mode) is None:
        return term, None
    weights = _sample_weights(term, factors, mode)
    data = term.data.weighted(term.data.spread(np.nan_to_num(weights, nan=1.0), mode))
    return replace(term, data=data, robust_mode=None), weights


def with_even_samples(term: Term) -> Term:
    """For a robust fit's start: large samples count less, lest one take a whole component."""
    if (mode := term.robust_mode) is None:
        return term
    data = term.data
    sizes = data.totals(*data.unweighted.squares(), mode) / np.maximum(data.counts(mode), 1)
    typical = np.median(sizes[sizes > 0])
    return replace(
        term,
        data=data.weighted(data.spread((typical / np.maximum(sizes, typical)) ** 2, mode)),
        robust_mode=None,
    )


def _noise_level(term: Term, factors: list[Floats]) -> float:
    """From the median residual, passing over as many of the smallest as there are parameters to absorb.

    Zeros are left out too: where most of the data is zero, a model meets those exactly.
    """
    data = term.data.unweighted
    assert isinstance(data.matrix, DenseMatrix)
    sizes = np.concatenate(
        [np.abs(own[data.matrix.values[chunk] != 0]) for chunk, own in data.residuals(factors)]
    )
    absorbed = min(term.rank * sum(data.sizes) / data.observed_entries, 0.5)
    level = _MEDIAN_TO_DEVIATION * np.quantile(sizes, (1 + absorbed) / 2, overwrite_input=True)
    return max(
        float(level), _NEGLIGIBLE * float(np.median(np.abs(data.matrix.values[data.matrix.values != 0])))
    )


def _sample_weights(term: Term, factors: list[Floats], mode: int) -> Floats:
    """Geman and McClure's weights, on a scale of twice the median misfit, at which the weight is 1."""
    data = term.data
    with np.errstate(invalid="ignore"):
        losses = np.maximum(generalized_model(term, factors).losses_along(mode), 0.0) / data.counts(mode)
    holds_something = data.totals(*data.unweighted.squares(), mode) > 0
    least = _NEGLIGIBLE**2 * term.null_loss / data.observed_entries
    typical = max(float(np.median(losses[holds_something])), least)
    return np.clip((5 / (4 + losses / typical)) ** 2, _LEAST_WEIGHT, 1.0)
