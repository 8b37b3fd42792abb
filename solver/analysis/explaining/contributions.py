"""Splits a sample's misfit and distance over its entries, as contribution plots of process monitoring do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.analysis.explaining.records import (
    ComponentContribution,
    Contributions,
    ContributionsRequest,
    Contributor,
    ModeContributions,
    Picture,
)
from solver.analysis.explaining.sample import Sample, entries_of_sample
from solver.analysis.explaining.wording import summary_of, where_in
from solver.analysis.projection.alignment import (
    aligned,
    aligned_weights,
    axes_for,
    described_in_full,
    kept_weights,
    transposed,
)
from solver.analysis.projection.distances import Cloud, reference_samples
from solver.common.arrays import Floats, Indices, with_nulls
from solver.common.errors import DataError, Fault, SpecError
from solver.common.text import nearest, quoted
from solver.data.description import describe
from solver.data.previews import Shown
from solver.data.tensors import Dense, Sparse, Tensor, annotations_of, densified
from solver.data.weights import placed, spread_like
from solver.interpretation import sample_mode
from solver.results.factorization import DatasetFactors, Factorization
from solver.results.leaving_out import without_samples
from solver.spec import Spec
from solver.spec.losses import BaseLoss, Frobenius, expected_values
from solver.spec.mode_names import mode_number

_MOST_LISTED = 500
_MOST_LEADING = 5
_LONGEST_LABEL = 60


class SampleTooLarge(DataError):
    """A sample that would not fit in memory with its zeros written out."""


def contributions(
    spec: Spec,
    name: str,
    factors: Factorization,
    data: Tensor,
    request: ContributionsRequest,
    model: Factorization | None = None,
    weights: Tensor | None = None,
    most_entries: float = np.inf,
) -> Contributions:
    """Of one sample of dataset `name`, whose `data` and `weights` are as they were fitted or projected.

    For a projection, `spec` and `factors` are its own, and `model` has the factors of its fit. Raises
    `SpecError` for a sample that does not exist, and `SampleTooLarge` for one of over `most_entries`.
    """
    fitted, training = factors.datasets[name], model.datasets[name] if model else None
    mode = _mode(request, fitted, sample_mode(name, fitted, spec))
    index = _index(request, fitted, mode)
    if (entries := entries_of_sample(fitted, mode, index)) > most_entries:
        raise SampleTooLarge(f"this sample has {entries:,} entries, but the limit is {most_entries:,}")
    if isinstance(stated := spec.datasets[name].weights, list) and weights is None:
        weights = Dense(np.array(stated, dtype=np.float64))
    remedy = (
        without_samples(spec, factors.datasets, (name, mode), [index], not isinstance(data, Sparse))
        if model is None
        else None
    )
    training, data, weights = _laid_out(fitted, training, data, weights, mode)
    sample, cloud = Sample(fitted, data, weights, mode, index), Cloud.of(training or fitted, mode)
    loss = _loss(spec.datasets[name].loss, training or fitted)
    entries_ = _Entries.of(sample, loss, cloud, fitted)
    usual = _Usual(training or fitted, mode, holds_sample=training is None)
    names = annotations_of(fitted)["mode_names"]
    others = [other for other in range(len(fitted.factors)) if other != mode]
    parts = [
        _Margin(other, names[other], sample.labels(other), entries_, axis, usual)
        for axis, other in enumerate(others)
    ]
    labels: Any = fitted.labels[mode]
    residual, components = fitted.residuals[mode][index], _components(sample.scores, cloud)
    varying = fitted.roles and fitted.roles.varying
    places = [where_in(own.mode, own.name, own.labels, own.shares, own.mode == varying) for own in parts]
    return Contributions(
        mode=mode,
        index=index,
        label=labels[index] if labels else None,
        summary=summary_of(residual, usual.typical_residual, places, components),
        residual=residual if np.isfinite(residual) else None,
        usual_residual=usual.typical_residual,
        distance=cloud.distances(sample.scores[None])[0],
        components=components,
        modes=[part.record() for part in parts],
        picture=_picture(sample, entries_.residuals, parts, request.size),
        remedy=remedy,
    )


def _mode(request: ContributionsRequest, fitted: DatasetFactors, default: int) -> int:
    mode = default if request.mode is None else mode_number(request.mode, fitted.mode_names or [], "/mode")
    if mode not in fitted.residuals:
        listed = ", ".join(map(str, sorted(fitted.residuals)))
        detail = f"samples lie along mode {listed} only" if listed else "this dataset has no residuals"
        raise SpecError([Fault("/mode", detail)])
    return mode


def _index(request: ContributionsRequest, fitted: DatasetFactors, mode: int) -> int:
    labels: Any = fitted.labels[mode] or []
    if (request.index is None) == (request.label is None):
        raise SpecError([Fault("/index", "give either the sample's index or its label")])
    if request.index is not None:
        if request.index >= (size := len(fitted.residuals[mode])):
            raise SpecError([Fault("/index", f"the indices of mode {mode} run from 0 to {size - 1}")])
        return request.index
    if (count := labels.count(request.label)) != 1:
        hint = nearest(str(request.label), labels) if labels and not count else "give an index"
        found = f"{count} samples" if count else "no sample"
        raise SpecError([Fault("/label", f"mode {mode} has {found} called {quoted(request.label)}; {hint}")])
    return labels.index(request.label)


def _laid_out(
    fitted: DatasetFactors, training: DatasetFactors | None, data: Tensor, weights: Tensor | None, mode: int
) -> tuple[DatasetFactors | None, Tensor, Tensor | None]:
    """The `training` factors, `data` and `weights` with the modes and the order of `fitted`."""
    if training is None and weights is None and fitted.entry_weights is None:
        return None, data, None
    new = described_in_full(describe(data), fitted, mode)
    if training is not None and training.roles != fitted.roles and training.roles:
        training = transposed(training, axes_for(training, new, training.roles.slice))
    kept = kept_weights(fitted, new, mode)
    if weights is None and kept is None:
        return training, aligned(data, fitted, new, mode), None
    tensor: Any = aligned(densified(data) if isinstance(data, Sparse) else data, fitted, new, mode)
    if weights is None and kept is not None:
        return training, tensor, spread_like(tensor, kept)
    assert weights is not None
    return training, tensor, aligned_weights(tensor, placed(weights, new), fitted, new, mode)


def _loss(stated: BaseLoss, training: DatasetFactors) -> BaseLoss:
    """For data divided by the scale. A model stored without misfits is judged by its residuals."""
    if not training.misfits:
        return Frobenius(type="frobenius")
    own = stated.model_copy(update={"threshold": training.threshold}) if training.threshold else stated
    return own.after_dividing(training.scale)


@dataclass(frozen=True, eq=False)
class _Entries:
    """For each entry of a sample; NaN where it is missing."""

    residuals: Floats
    losses: Floats
    distances: Floats

    @classmethod
    def of(cls, sample: Sample, loss: BaseLoss, cloud: Cloud, fitted: DatasetFactors) -> "_Entries":
        data, model = sample.data, sample.model
        if loss.traits.nonnegative_factors:
            model = np.maximum(model, 1e-12 * np.nanmax(model, initial=0) or 1e-300)
        with np.errstate(all="ignore"):
            losses = sample.weights * loss.terms(data, model)
        departures = model - sample.made_by(cloud.centre) + loss.working_residuals(data, model)
        residuals = fitted.scale * (data - expected_values(fitted.link, sample.model))
        return cls(residuals, losses, _distance_terms(sample, cloud, departures))


def _distance_terms(sample: Sample, cloud: Cloud, departures: Floats) -> Floats:
    """Each entry's departure from the mean sample, times its pull on the scores in their outlying direction.

    Under least squares these add up to T² (Westerhuis, Gurden and Smilde 2000). Gaps, constraints and
    other losses leave a remainder, which goes to the entries by their pull.
    """
    gram = sample.gram()
    sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    inverse = np.linalg.pinv(gram / np.outer(sizes, sizes), hermitian=True) / np.outer(sizes, sizes)
    pulls = np.where(np.isnan(departures), np.nan, sample.made_by(inverse @ cloud.direction(sample.scores)))
    terms = pulls * departures
    remainder = cloud.distances(sample.scores[None])[0] - np.nansum(terms)
    return terms + remainder * pulls**2 / (np.nansum(pulls**2) or 1.0)


class _Usual:
    """What the training samples leave unexplained."""

    def __init__(self, training: DatasetFactors, mode: int, holds_sample: bool) -> None:
        self._mode, self._reference = mode, reference_samples(training, mode)
        self.residuals = training.residuals
        self.misfits = training.misfits or {
            own: values / training.scale for own, values in training.residuals.items()
        }
        self.typical_residual = float(np.median(training.residuals[mode][self._reference]))
        self._own_part = holds_sample / max(int(self._reference.sum()), 2)

    def squares(self, roots: dict[int, Floats], mode: int, own: Floats) -> Floats:
        """The mean square at each index, without the sample's `own`. A varying mode has one for all."""
        if mode not in roots:
            return np.full(len(own), np.median(roots[self._mode][self._reference]) ** 2)
        with_sample = np.nan_to_num(roots[mode]) ** 2
        others = (with_sample - self._own_part * np.where(np.isnan(own), with_sample, own)).clip(0)
        return others / (1 - self._own_part)


class _Margin:
    """A sample's entries, summed for each index of one of its modes."""

    def __init__(
        self,
        mode: int,
        name: str | None,
        labels: list[str] | None,
        entries: _Entries,
        axis: int,
        usual: _Usual,
    ) -> None:
        self.mode, self.name, self.labels = mode, name, labels
        rest = tuple(other for other in range(entries.losses.ndim) if other != axis)
        counts = (~np.isnan(entries.residuals)).sum(axis=rest)
        losses, squares = (np.nansum(own, axis=rest) for own in (entries.losses, entries.residuals**2))
        with np.errstate(invalid="ignore"):
            squares, mean_losses = squares / counts, losses / counts
        excess = (losses - counts * usual.squares(usual.misfits, mode, mean_losses)).clip(0)
        self.shares = _percent(excess if excess.any() else losses.clip(0))
        self._distance_shares = _percent(np.nansum(entries.distances, axis=rest))
        self._residuals = np.sqrt(squares)
        self._usual = np.sqrt(usual.squares(usual.residuals, mode, squares))

    def shown(self, most: int) -> Shown:
        """Of each of at most so many stretches, the index with the most share, so that a spike survives."""
        stretches = np.array_split(np.arange(len(self.shares)), min(most, len(self.shares)))
        indices = [int(own[self.shares[own].argmax()]) for own in stretches]
        labels = self.labels and [self.labels[index][:_LONGEST_LABEL] for index in indices]
        return Shown(mode=self.mode, name=self.name, size=len(self.shares), indices=indices, labels=labels)

    def record(self) -> ModeContributions:
        shown = self.shown(_MOST_LISTED)
        largest: Indices = np.argsort(-self.shares, kind="stable")[:_MOST_LEADING]
        return ModeContributions(
            **dict(shown),
            residuals=with_nulls(self._residuals[shown.indices]),
            usual=with_nulls(self._usual[shown.indices]),
            shares=self.shares[shown.indices].tolist(),
            distance_shares=self._distance_shares[shown.indices].tolist(),
            leading=[
                Contributor(index=index, label=self.labels and self.labels[index], share=self.shares[index])
                for index in largest.tolist()
                if self.shares[index] > 0
            ],
        )


def _components(scores: Floats, cloud: Cloud) -> list[ComponentContribution]:
    shares = _percent((scores - cloud.centre) * cloud.direction(scores))
    spreads = cloud.scores.std(axis=0, ddof=min(1, len(cloud.scores) - 1))
    return [
        ComponentContribution(score=score, usual=usual, spread=spread, share=share)
        for score, usual, spread, share in zip(scores, cloud.centre, spreads, shares, strict=True)
    ]


def _picture(sample: Sample, residuals: Floats, margins: list[_Margin], size: int) -> Picture:
    shown = [margin.shown(size if axis < 2 else 1) for axis, margin in enumerate(margins)]
    chosen = np.ix_(*(own.indices for own in shown))
    data, model, left = (
        with_nulls(values[chosen].reshape(len(shown[0].indices), -1))
        for values in (sample.raw, sample.raw_model(), residuals)
    )
    columns = shown[1] if len(shown) > 1 else None
    return Picture(rows=shown[0], columns=columns, at=shown[2:], data=data, model=model, residuals=left)


def _percent(parts: Floats) -> Floats:
    total = parts.sum()
    return 100 * parts / total if 0 < total < np.inf else np.zeros_like(parts)
