"""What the diagnostics mean, in plain language and with a remedy."""

from collections.abc import Iterator

from solver.common.text import named
from solver.data.tensors import ModeLabels
from solver.results.congruence import DEGENERATE
from solver.results.diagnostics import (
    Agreement,
    DatasetDiagnostics,
    Diagnostics,
    ModeInfluence,
    SharedComponent,
)
from solver.results.factorization import Factorization
from solver.spec import Spec

_LOW_CORE_CONSISTENCY = 50.0
_SAME_FACTORS = 0.95
_DOMINANT_LEVERAGE = 0.9
_ABSENT_SHARE, _PRESENT_SHARE = 0.01, 1.0


def warnings_from(diagnostics: Diagnostics, spec: Spec, factorization: Factorization) -> Iterator[str]:
    """About the starts, then each dataset, then what they share."""
    yield from _about_starts(diagnostics.starts)
    for name, dataset in diagnostics.datasets.items():
        fitted = factorization.datasets[name]
        yield from _about_components(name, dataset)
        watched = {spec.sample_mode(name, fitted.roles), fitted.roles and fitted.roles.slice}
        for mode in dataset.modes:
            if mode.mode in watched:
                yield from _about_samples(name, mode, fitted.labels[mode.mode], len(dataset.shares))
    for component in diagnostics.shared:
        yield from _about_sharing(component)


def _about_starts(starts: Agreement) -> Iterator[str]:
    if starts.reached_best == 1 and starts.total > 2:
        yield (
            f"Only 1 of {starts.total} starts reached the best objective, so a better solution may exist. "
            "Run more starts; if they still disagree, lower the rank."
        )


def _about_components(name: str, dataset: DatasetDiagnostics) -> Iterator[str]:
    if dataset.factor_match is not None and dataset.factor_match < _SAME_FACTORS:
        yield (
            f"The components of '{name}' are not unique: starts that fit equally well found different ones "
            f"(factor match {dataset.factor_match:.2f}). Before interpreting them, add constraints or a "
            "coupling to a tensor, or lower the rank."
        )
    if dataset.degeneracy is not None and dataset.degeneracy.congruence < DEGENERATE:
        first, second = dataset.degeneracy.components
        yield (
            f"Components {first} and {second} of '{name}' largely cancel each other (congruence "
            f"{dataset.degeneracy.congruence:.2f}), so neither means anything alone. Lower the rank, or add "
            "non-negativity or a small ridge on every mode."
        )
    if dataset.core_consistency is not None and dataset.core_consistency < _LOW_CORE_CONSISTENCY:
        figure = f"{dataset.core_consistency:.0f}" if dataset.core_consistency >= 0 else "below 0"
        yield (
            f"The core consistency of '{name}' is {figure}, where 100 is ideal: its components interact or "
            "are much alike, which often means that there are too many. Compare lower ranks in a study."
        )


def _about_samples(name: str, mode: ModeInfluence, labels: ModeLabels, rank: int) -> Iterator[str]:
    if mode.outliers:
        yield (
            f"In mode {mode.mode} of '{name}', the model fits {named(mode.outliers, labels)} far worse than "
            "the rest. Check the data there, and refit without what is faulty."
        )
    listed = zip(mode.indices or range(mode.size), mode.leverages, strict=True)
    dominant = [index for index, leverage in listed if leverage > _DOMINANT_LEVERAGE]
    # With few samples for each component, high leverages are unavoidable.
    if dominant and mode.size >= 5 * rank:
        yield (
            f"In mode {mode.mode} of '{name}', a component rests almost wholly on {named(dominant, labels)} "
            f"(leverage above {_DOMINANT_LEVERAGE}). Check the data there, and see whether the model holds "
            "without it."
        )


def _about_sharing(component: SharedComponent) -> Iterator[str]:
    by_share = sorted(component.datasets.items(), key=lambda item: item[1].share)
    (weakest, absent), (strongest, present) = by_share[0], by_share[-1]
    if absent.share < _ABSENT_SHARE and present.share > _PRESENT_SHARE:
        yield (
            f"Component {present.component} of '{strongest}' is coupled but not really shared: it makes "
            f"{present.share:.3g}% of that dataset and next to nothing of '{weakest}'. A partial coupling "
            f"can leave it out of '{weakest}'."
        )
