"""What a validation warns of."""

from collections.abc import Iterator, Sequence

from solver.analysis.validation.planning import ValidationPlan
from solver.common.text import counted, first_few, named
from solver.results.findings import Finding, finding
from solver.results.metrics import StopReason
from solver.results.validations import ValidatedDataset, ValidationMetrics

_FEW_SAMPLES = 12
_MOST_UNCONVERGED = 0.1


def findings_on(
    plan: ValidationPlan, validation: ValidationMetrics, stops: Sequence[StopReason]
) -> Iterator[Finding]:
    """`stops` says why each half or resample stopped."""
    for name, dataset in validation.datasets.items():
        yield from _not_validated(name, dataset, validation)
        yield from _on_samples(plan, name, dataset)
    if (unconverged := sum(stop != "converged" for stop in stops)) > _MOST_UNCONVERGED * len(stops):
        effect = "they may differ for that reason alone" if validation.halves else "the intervals may be off"
        message = f"{unconverged} of the {len(stops)} refits did not converge, so {effect}."
        yield finding("refits_unconverged", "warning", None, message)


def _not_validated(name: str, dataset: ValidatedDataset, validation: ValidationMetrics) -> Iterator[Finding]:
    failed = {index: own for index, own in enumerate(dataset.components) if not own.validated}
    if not failed:
        return
    lowest = min(value for own in failed.values() for value in own.congruence if value is not None)
    subject = f"Components {first_few(list(failed))}" if len(failed) > 1 else f"Component {min(failed)}"
    message = (
        f"{subject} of '{name}' changed with the samples: the congruence falls to {lowest:.3f}, and "
        f"{validation.threshold} validates. Look for outlying samples, or lower the rank."
    )
    yield finding("not_validated", "warning", name, message)


def _on_samples(plan: ValidationPlan, name: str, dataset: ValidatedDataset) -> Iterator[Finding]:
    if leading := [own for own in dataset.influence or [] if own.stands_out]:
        which = named([own.index for own in leading], plan.model.datasets[name].labels[dataset.sample_mode])
        message = (
            f"The loadings of '{name}' hang on {counted(len(leading), 'sample')} ({which}), with "
            f"{sum(own.share for own in leading):.0f}% of all the movement that leaving one out causes."
        )
        holds = all(own.validated for own in dataset.components)
        yield finding("influential_samples", "note" if holds else "warning", name, message)
    if dataset.samples < _FEW_SAMPLES:
        effect = "a half may well lack a real component" if dataset.splits else "its intervals are rough"
        message = (
            f"'{name}' has only {dataset.samples} samples along mode {dataset.sample_mode}, so {effect}."
        )
        yield finding("few_samples", "note", name, message)
    if links := [own for own in plan.links_between_samples(name) if own.traits.acts_on != "positions"]:
        message = (
            f"The '{links[0].type}' constraint of '{name}' takes its samples as a sequence. They kept their "
            "order, but were otherwise treated as independent, which can overstate how certain the model is."
        )
        yield finding("samples_in_sequence", "note", name, message)
