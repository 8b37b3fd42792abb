"""One point's figures, from its full fit and its repeats."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from solver.analysis.studies.folds import Flags, Fold, left_out
from solver.results.congruence import directions, factor_match, without_rows
from solver.results.factorization import DatasetFactors, Result
from solver.results.metrics import Metrics
from solver.results.reconstruction import entries_of
from solver.results.studies import DatasetEvidence, Evidence
from solver.spec import Spec

_EXACT = 1e-6
"""An error in percent below which only the solver's tolerance shows."""


class RepeatFit(NamedTuple):
    """One of a point's fits on part of the data."""

    fold: Fold
    result: Result | None
    """None if its fit failed."""


def gather_evidence(spec: Spec, full: Metrics, repeats: Sequence[RepeatFit]) -> Evidence:
    """From the `full` fit of `spec`, and its `repeats`."""
    assert full.diagnostics is not None
    errors = [(result and result.metrics.heldout_errors) or {} for _, result in repeats]
    matches = _replicabilities(spec, repeats)
    datasets = {
        name: DatasetEvidence(
            fit=full.datasets[name].fit,
            heldout_error=_median(error.get(name) for error in errors),
            replicability=matches[name],
            core_consistency=found.core_consistency,
            core_is_noise_limited=found.core_is_noise_limited,
            degeneracy=found.degeneracy and found.degeneracy.congruence,
            shares=found.shares,
        )
        for name, found in full.diagnostics.datasets.items()
    }
    pooled = [_pooled_errors(result) for _, result in repeats]
    overall = [heldout for heldout, _ in pooled]
    return Evidence(
        objective=full.objective,
        stop_reason=full.stop_reason,
        fit=fmean(dataset.fit for dataset in datasets.values()),
        heldout_error=_median(overall),
        heldout_errors=overall,
        unexplained=[unexplained for _, unexplained in pooled],
        replicability=_lowest(matches[name] for name in tensors_in(spec) or spec.datasets),
        core_consistency=_lowest(dataset.core_consistency for dataset in datasets.values()),
        degeneracy=_lowest(datasets[name].degeneracy for name in tensors_in(spec) or datasets),
        hidden_as_zeros=any(fold.hides_as_zeros for fold, _ in repeats),
        starts=full.diagnostics.starts.total,
        reached_best=full.diagnostics.starts.reached_best,
        datasets=datasets,
        stabilized=full.stabilized,
        warnings=full.warnings,
        findings=full.findings,
    )


def tensors_in(spec: Spec) -> list[str]:
    """The datasets whose components can be unique by themselves; a matrix's can be rotated."""
    return [name for name, dataset in spec.datasets.items() if dataset.model != "matrix"]


def _pooled_errors(result: Result | None) -> tuple[float | None, float | None]:
    """A repeat's held-out and unexplained errors.

    Datasets pool as their likelihoods would, each with a noise level of its own. A plain mean would let the
    chance of a small dataset's few held-out entries drown what a large one shows.
    """
    errors = (result and result.metrics.heldout_errors) or {}
    scored = {name: error for name, error in errors.items() if error is not None}
    if result is None or not scored:
        return None, None
    sizes = [float(entries_of(result.factors.datasets[name])) for name in scored]
    training = [100 - result.metrics.datasets[name].fit for name in scored]
    logs = np.average(np.log(np.maximum([list(scored.values()), training], _EXACT)), axis=1, weights=sizes)
    return float(np.exp(logs[0])), float(np.exp(logs.mean()))


def _replicabilities(spec: Spec, repeats: Sequence[RepeatFit]) -> dict[str, float | None]:
    """The median over all pairs of repeats, each compared on the samples that both have seen."""
    fits = [(fold, result.factors.datasets) for fold, result in repeats if result is not None]
    seen = [(datasets, _absent(spec, datasets, fold)) for fold, datasets in fits]
    matches: dict[str, list[float]] = {name: [] for name in spec.datasets}
    for (one, absent), (other, other_absent) in combinations(seen, 2):
        for name, mode in repeats[0].fold.sample_modes.items():
            unseen = np.flatnonzero(absent[name] | other_absent[name])
            compared = (directions(without_rows(fitted[name], {mode: unseen})) for fitted in (one, other))
            matches[name].append(factor_match(*compared))
    return {name: _median(found) for name, found in matches.items()}


def _absent(spec: Spec, datasets: Mapping[str, DatasetFactors], fold: Fold) -> dict[str, Flags]:
    modes = fold.sample_modes.items()
    return left_out(spec, {n: (len(datasets[n].factors[m]), datasets[n].labels[m]) for n, m in modes}, fold)


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _median(values: Iterable[float | None]) -> float | None:
    return median(known) if (known := _known(values)) else None


def _lowest(values: Iterable[float | None]) -> float | None:
    return min(_known(values), default=None)
