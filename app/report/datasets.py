"""The part of a job's report that is about one dataset."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from app.report.canvas import Plot
from app.report.components import Component
from app.report.factors import plot_factor
from app.report.flagged import plot_contributions
from app.report.groups import grouping_of
from app.report.modes import Mode, modes_of, name_of, role_of, title_of, validated
from app.report.profiles import plot_profiles
from app.report.residuals import plot_new_samples, plot_residuals
from app.report.scores import plot_by_group, plot_scores
from app.report.sharing import Place, joined, partial_repeat, twins_of
from solver.analysis import Contributions, ContributionsRequest
from solver.common import Slices, first_few
from solver.interpretation import Associations, associations, sample_mode
from solver.results import Factorization, Metrics, Scored
from solver.spec import Spec

Explain = Callable[[str, ContributionsRequest], Contributions | None]
"""Gives the contributions of one sample of a dataset, if they can be had."""

_ROLES = {"shared": "shared by all slices", "varying": "varying from slice to slice", "slice": "the slices"}
_FEWEST_PAIRED = 8
_MOST_PICTURED, _MOST_EXPLAINED = 3, 20
_PICTURE_SIZE = 200


@dataclass(frozen=True)
class Block:
    """A heading over any of a note, a list and figures."""

    heading: str
    plots: Sequence[Plot] = ()
    note: str = ""
    lines: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that a job's report is drawn from."""

    spec: Spec
    metrics: Metrics
    factors: Factorization
    components: dict[str | int, list[Component]]
    most_drawn: int
    group: str | None = None
    explain: Explain | None = None
    _modes: dict[str, dict[int, Mode]] = field(default_factory=dict)

    @cached_property
    def associations(self) -> Associations:
        return associations(self.factors)

    def modes(self, name: str) -> dict[int, Mode]:
        """A dataset's modes by number, but for a varying one."""
        if name not in self._modes:
            self._modes[name] = modes_of(self.factors.datasets[name], self.spec.datasets[name])
        return self._modes[name]

    def drawn(self, owner: str | int) -> list[Component]:
        """The components of a dataset or a coupling that there is room for."""
        return self.components[owner][: self.most_drawn]

    def samples(self, name: str) -> int:
        """The mode that holds a dataset's samples."""
        return sample_mode(name, self.factors.datasets[name], self.spec)

    def words_for(self, place: Place) -> str:
        """Such as "Emission of eem"."""
        return f"{name_of(self.factors.datasets[place[0]], place[1])} of {place[0]}"


def blocks_of_fit(fit: Fitted, name: str) -> Iterator[Block]:
    """Each mode of a fitted dataset. Unless it is a validation, then its residuals and its outliers."""
    dataset = fit.factors.datasets[name]
    yield from (_of_mode(fit, name, number) for number in range(len(dataset.factors)))
    if fit.metrics.diagnostics and dataset.residuals and not fit.metrics.validation:
        influences, samples = fit.metrics.diagnostics.datasets[name].modes, fit.samples(name)
        yield Block("Residuals", [plot_residuals(fit.modes(name), dataset.residuals, influences)])
        outliers = next(own.outliers for own in influences if own.mode == samples)
        yield from _explained(fit, name, samples, dict.fromkeys(outliers, False))


def blocks_of_projection(fit: Fitted, name: str) -> Iterator[Block]:
    """The new samples of a dataset, or a note that it was predicted."""
    assert fit.metrics.projection is not None
    if scored := fit.metrics.projection.datasets.get(name):
        mode, roles = fit.modes(name)[scored.mode], fit.factors.datasets[name].roles
        yield Block("New samples against the training samples", [plot_new_samples(mode, scored)])
        yield from _explained(fit, name, scored.mode, _worst_first(scored))
        yield Block(f"Scores in {mode.name}", _plots(fit, mode, [(name, scored.mode)], fit.drawn(name)))
        if roles and roles.slice == scored.mode:
            yield Block("Profiles of the new slices", _profiles(fit, name, fit.drawn(name)))
    else:
        yield Block("Predicted", note="This dataset was not given. Its reconstruction holds the prediction.")


def _of_mode(fit: Fitted, name: str, number: int) -> Block:
    dataset, place, components = fit.factors.datasets[name], (name, number), fit.drawn(name)
    role, note = role_of(dataset, number), ""
    heading = f"{title_of(dataset, number)}{f', {_ROLES[role]}' if role else ''}"
    twins = next((own for own in twins_of(fit.spec, fit.factors) if place in own), [place])
    if twins[0] != place and (role != "varying" or partial_repeat(fit.spec, fit.factors, place)):
        return Block(heading, note=f"The same as {fit.words_for(twins[0])}, to which it is coupled.")
    # Scores that are asked for by a column of this mode are drawn in full, also those that it shares.
    is_asked_for = role != "varying" and fit.group in fit.modes(name)[number].columns
    if not is_asked_for and (repeat := partial_repeat(fit.spec, fit.factors, place)):
        components = [own for own in components if own.index not in repeat.columns]
        pairs = [f"component {own} is its {other}" for own, other in repeat.columns.items()]
        note = f"Coupled in part to {fit.words_for(repeat.first)}, and drawn there: {first_few(pairs)}."
    if not components or role == "varying":
        return Block(heading, _profiles(fit, name, components) if components else (), note)
    mode = fit.modes(name)[number]
    if len(twins) > 1:
        mode = joined([fit.modes(own)[at] for own, at in twins], _is_by_label(fit, twins))
        rows = f" All {len(mode.factor):,} rows of them are drawn." * (
            len(mode.factor) > len(dataset.factors[number])
        )
        note = f"Coupled to {' and '.join(map(fit.words_for, twins[1:]))}.{rows}"
    return Block(heading, _plots(fit, mode, twins, components), note)


def _is_by_label(fit: Fitted, twins: list[Place]) -> bool:
    return all(fit.factors.datasets[name].labels[mode] for name, mode in twins) and any(
        shared.labels is not None and (coupling.members[0].dataset, coupling.members[0].mode) in twins
        for coupling, shared in zip(fit.spec.couplings, fit.factors.couplings, strict=True)
    )


def _plots(fit: Fitted, mode: Mode, places: list[Place], components: list[Component]) -> list[Plot]:
    plots = [plot_factor(mode, components)]
    tested = [own for own in fit.associations.associations if (own.dataset, own.mode) in places]
    grouping = grouping_of(mode, tested, fit.group)
    # Samples in the order of their groups or their days can pass for a curve, and still have scores.
    has_scores = any(fit.samples(name) == number for name, number in places)
    if grouping and (has_scores or grouping.column == fit.group):
        plots.append(plot_by_group(mode, components, grouping))
    has_items = not mode.continuous and len(mode.factor) >= _FEWEST_PAIRED
    if (has_scores or has_items) and len(components) > 1 and len(mode.factor) > 2:
        plots.append(plot_scores(mode, components, grouping))
    return plots


def _profiles(fit: Fitted, name: str, components: list[Component]) -> list[Plot]:
    """All of them, and from a validation those of one slice with their intervals or halves."""
    dataset = fit.factors.datasets[name]
    assert dataset.roles is not None
    _, varying, slices = dataset.roles
    factor, labels, title = dataset.factors[varying], dataset.labels[varying], title_of(dataset, varying)
    assert isinstance(factor, Slices)
    scale = fit.modes(name)[slices].scale
    plots = [plot_profiles(factor, labels, title, scale, components)]
    if any(found := validated(dataset, varying)):
        index = int(np.argsort(factor.lengths, kind="stable")[len(factor) // 2])
        interval, halves = ([own[index] for own in each] for each in found)
        names = labels and (labels[index] if isinstance(labels[0], list) else labels)
        one = replace(Mode.plain(factor[index], names, title), interval=interval, halves=halves)  # type: ignore[arg-type]
        caption = f"The profiles of slice {scale.name(index)}, which has a typical length."
        plots.append(replace(plot_factor(one, components), caption=caption))
    return plots


def _worst_first(scored: Scored) -> dict[int, bool]:
    """The samples beyond a limit, each with whether only its distance is."""
    limit = (scored.misfit_limit if scored.misfits else scored.residual_limit) or np.inf
    misfits = np.array(scored.misfits or scored.residuals, dtype=float) / limit
    distances = np.sqrt(np.array(scored.distances) / (scored.distance_limit or np.inf))
    order = sorted(scored.outliers, key=lambda index: -np.fmax(misfits[index], distances[index]))
    return {index: not misfits[index] > 1 for index in order}


def _explained(fit: Fitted, name: str, mode: int, flagged: dict[int, bool]) -> Iterator[Block]:
    """Figures for the worst of them, and a sentence for the next."""
    lines = []
    for place, (index, by_distance) in enumerate(list(flagged.items())[:_MOST_EXPLAINED]):
        is_pictured, sample = place < _MOST_PICTURED, fit.modes(name)[mode].scale.name(index)
        request = ContributionsRequest(mode=mode, index=index, size=_PICTURE_SIZE if is_pictured else 2)
        if not (found := fit.explain and fit.explain(name, request)):
            continue
        if is_pictured:
            plot = plot_contributions(found, by_distance)
            yield Block(f"Why sample {sample} stands out", [plot], found.summary)
        else:
            lines.append(f"Sample {sample}: {found.summary}")
    if lines:
        note = f"Of all {len(flagged):,}, these are the next worst." * (len(flagged) > _MOST_EXPLAINED)
        yield Block("Other samples that stand out", note=note, lines=lines)
