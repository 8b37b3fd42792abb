"""The part of a job's report that is about one dataset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from app.report.canvas import Plot
from app.report.components import Component
from app.report.factors import plot_factor
from app.report.modes import Mode, modes_of, name_of, role_of, title_of
from app.report.profiles import plot_profiles
from app.report.residuals import plot_new_samples, plot_residuals
from app.report.scores import plot_scores
from solver.common import Slices
from solver.results import Factorization, Metrics
from solver.spec import Spec

_ROLES = {"shared": "shared by all slices", "varying": "varying from slice to slice", "slice": "the slices"}


@dataclass(frozen=True)
class Block:
    """A heading with figures, or with a note in their place."""

    heading: str
    plots: Sequence[Plot] = ()
    note: str = ""


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that a job's report is drawn from."""

    spec: Spec
    metrics: Metrics
    factors: Factorization
    components: dict[str | int, list[Component]]
    most_drawn: int

    def modes(self, name: str) -> dict[int, Mode]:
        """A dataset's modes by number, but for a varying one."""
        return modes_of(self.factors.datasets[name], self.spec.datasets[name])

    def drawn(self, owner: str | int) -> list[Component]:
        """The components of a dataset or a coupling that there is room for."""
        return self.components[owner][: self.most_drawn]


def blocks_of_fit(fit: Fitted, name: str) -> Iterator[Block]:
    """Each mode of a fitted dataset, and then its residuals."""
    dataset, modes, components = fit.factors.datasets[name], fit.modes(name), fit.drawn(name)
    # Samples in the order of their groups or their days can pass for a curve, and still have scores.
    samples = dataset.roles.slice if dataset.roles else 0
    for number, factor in enumerate(dataset.factors):
        role = role_of(dataset, number)
        heading = f"{title_of(dataset, number)}{f', {_ROLES[role]}' if role else ''}"
        if isinstance(factor, Slices):
            assert dataset.roles is not None
            slices = modes[dataset.roles.slice].scale
            plot = plot_profiles(
                factor, dataset.labels[number], title_of(dataset, number), slices, components
            )
            yield Block(heading, [plot])
        elif twin := _drawn_before(fit, name, number):
            other = name_of(fit.factors.datasets[twin[0]], twin[1])
            yield Block(heading, note=f"The same as {other} of {twin[0]}, to which it is coupled.")
        else:
            yield Block(heading, _plots(modes[number], components, number == samples))
    if fit.metrics.diagnostics and dataset.residuals:
        influences = fit.metrics.diagnostics.datasets[name].modes
        yield Block("Residuals", [plot_residuals(modes, dataset.residuals, influences)])


def blocks_of_projection(fit: Fitted, name: str) -> Iterator[Block]:
    """The new samples of a dataset, or a note that it was predicted."""
    assert fit.metrics.projection is not None
    if scored := fit.metrics.projection.datasets.get(name):
        mode = fit.modes(name)[scored.mode]
        yield Block("New samples against the training samples", [plot_new_samples(mode, scored)])
        yield Block(f"Scores in {mode.name}", _plots(mode, fit.drawn(name), holds_samples=True))
        dataset = fit.factors.datasets[name]
        if dataset.roles and dataset.roles.slice == scored.mode:
            varying = dataset.roles.varying
            factor = dataset.factors[varying]
            assert isinstance(factor, Slices)
            plot = plot_profiles(
                factor, dataset.labels[varying], title_of(dataset, varying), mode.scale, fit.drawn(name)
            )
            yield Block("Profiles of the new slices", [plot])
    else:
        yield Block("Predicted", note="This dataset was not given. Its reconstruction holds the prediction.")


def _plots(mode: Mode, components: list[Component], holds_samples: bool) -> list[Plot]:
    plots = [plot_factor(mode.factor, mode.scale, components, mode.continuous)]
    if (holds_samples or not mode.continuous) and len(components) > 1 and len(mode.factor) > 2:
        plots.append(plot_scores(mode.factor, mode.scale, components, mode.groups))
    return plots


def _drawn_before(fit: Fitted, name: str, mode: int) -> tuple[str, int] | None:
    """An earlier mode with this very factor, if a coupling makes one."""
    order = list(fit.spec.datasets)
    own = fit.factors.datasets[name]
    for coupling in fit.spec.couplings:
        members = [(member.dataset, member.mode) for member in coupling.members]
        first = min(members, key=lambda member: (order.index(member[0]), member[1]))
        if not coupling.equates or (name, mode) not in members or first == (name, mode):
            continue
        other = fit.factors.datasets[first[0]]
        a, b = np.asarray(own.factors[mode]), np.asarray(other.factors[first[1]])
        same_rows = a.shape == b.shape and own.labels[mode] in (None, other.labels[first[1]])
        if same_rows and np.linalg.norm(a - b) <= 1e-3 * np.linalg.norm(a):
            return first
    return None
