"""Where raw new samples lie, and the edits that they go through before they are scored."""

from solver.analysis.projection.request import Projection
from solver.common.errors import pointer
from solver.data.description import Description
from solver.data.edits.repeating import tasks_for_new_samples
from solver.data.edits.running import Task
from solver.data.wavelengths import are_stacked_landscapes
from solver.results.factorization import DatasetFactors, Factorization
from solver.results.reconstruction import shape_of
from solver.spec import Spec


def preparation_of(
    name: str, raw: Description, request: Projection, spec: Spec, model: Factorization
) -> tuple[int | None, list[Task]]:
    """One dataset's sample mode and edits. `Plan` reports a dataset or a mode that the model lacks."""
    new, fitted = request.datasets[name], model.datasets.get(name)
    if fitted is None or (new.mode is not None and new.mode not in fitted.residuals):
        return new.mode, []
    mode = _default_mode(spec.sample_mode(name, fitted.roles), fitted, raw) if new.mode is None else new.mode
    history = fitted.history if new.repeat_edits else []
    return mode, tasks_for_new_samples(history, mode, raw, new.edits, pointer("datasets", name))


def _default_mode(usual: int, fitted: DatasetFactors, raw: Description) -> int:
    """New fluorescence has new samples, unless it could well be the model's own at other wavelengths."""
    if 2 not in fitted.residuals or not are_stacked_landscapes(fitted.labels, fitted.mode_names):
        return usual
    labels = (
        raw.labels[-1]
        and fitted.labels[2]
        and set(map(str, raw.labels[-1])) ^ set(map(str, fitted.labels[2]))
    )
    return 2 if fitted.history or raw.shape[2:] != shape_of(fitted)[2:] or labels else usual
