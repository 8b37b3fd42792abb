"""Runs fits, projections and validations in this process."""

import json
import secrets
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import solver
from app.local.bundles import Bundle, read_bundle
from app.local.inputs import Inputs, OnRead
from app.local.jobs import LocalJob
from app.local.refusals import refusing
from cmtf.engines import OnProgress, Sequel
from cmtf.errors import BadInput, warn_of_reading
from cmtf.files import PathLike
from cmtf.specs import Document, Source
from solver.analysis import Plan, Projection, ValidationRequest, preparation_of
from solver.checks import with_settled_scales
from solver.common import Fault, SpecError, pointer
from solver.data import describe, tasks_for
from solver.results import Result
from solver.spec import EarlierJob, Spec, with_mode_numbers


class Local:
    """The `Engine` of this process. `on_read` is told how each array or file was understood."""

    def __init__(self, on_read: OnRead = warn_of_reading) -> None:
        self._on_read = on_read

    def describe(self, source: Source) -> dict[str, Any]:
        """How some data is read, in the terms of a stored tensor."""
        inputs = Inputs(self._on_read)
        id = inputs.read(source)
        return describe(inputs.tensors[id]).model_dump(mode="json", exclude={"history"}) | inputs.uploads[id]

    @refusing()
    def fit(self, spec: Document, data: Document, folder: PathLike, on_progress: OnProgress) -> LocalJob:
        inputs = Inputs(self._on_read)
        stated = _with_edited_data(inputs.parse(Spec, spec, data, Path(folder)), inputs)
        if isinstance(stated.options.init, EarlierJob):
            raise SpecError([Fault("/options/init", "only a service has jobs to go on from")])
        on_progress(0, stated.options.starts)
        result = solver.fit(stated, inputs.tensors, on_progress=on_progress)
        names = {name: own.mode_names or [] for name, own in result.factors.datasets.items()}
        descriptions = {str(id): describe(inputs.tensors[str(id)]) for id in stated.sources().values()}
        settled, _ = with_settled_scales(with_mode_numbers(stated, names), descriptions)
        return _finished("fit", settled, result, inputs)

    @refusing()
    def follow(
        self, fit: LocalJob, sequel: Sequel, request: Document, data: Document, on_progress: OnProgress
    ) -> LocalJob:
        model = fit.bundle
        if model.state["kind"] != "fit":
            raise BadInput(f"only a fit has {sequel}, but this is a {model.state['kind']}")
        inputs = Inputs(self._on_read)
        inputs.tensors |= model.tensors
        inputs.uploads |= model.uploads
        if sequel == "projections":
            return _project(model, inputs.parse(Projection, request, data, Path()), inputs)
        settings = inputs.parse(ValidationRequest, request, data, Path()).model_dump(exclude_unset=True)
        result = solver.validate(model.spec, model.tensors, model.result, on_progress=on_progress, **settings)
        return _finished("validation", model.spec, result, inputs)

    def load(self, path: Path) -> LocalJob:
        """The job that was saved there."""
        return LocalJob(read_bundle(path))


def _with_edited_data(spec: Spec, inputs: Inputs) -> Spec:
    datasets = {}
    for name, dataset in spec.datasets.items():
        place = pointer("datasets", name)
        raw = inputs.resolve(f"{place}/data", dataset.data)
        id = inputs.edited(raw, tasks_for(dataset.edits, f"{place}/edits"))
        datasets[name] = dataset.model_copy(update={"data": id, "edits": []})
    return spec.model_copy(update={"datasets": datasets}).with_sources(inputs.resolve)


def _project(model: Bundle, request: Projection, inputs: Inputs) -> LocalJob:
    from solver.analysis.projection.scoring import Scoring  # It loads Numba, which a saved fit does without.

    factors, datasets = model.result.factors, {}
    request = with_mode_numbers(
        request, {name: own.mode_names or [] for name, own in factors.datasets.items()}
    )
    for name, new in request.datasets.items():
        raw = inputs.resolve(pointer("datasets", name, "data"), new.data)
        mode, tasks = preparation_of(name, describe(inputs.tensors[raw]), request, model.spec, factors)
        if new.weights is not None:
            inputs.resolve(pointer("datasets", name, "weights"), new.weights)
        datasets[name] = new.model_copy(update={"data": inputs.edited(raw, tasks), "mode": mode, "edits": []})
    descriptions = {name: describe(inputs.tensors[str(new.data)]) for name, new in datasets.items()}
    plan = Plan(model.spec, factors, request.model_copy(update={"datasets": datasets}), descriptions)
    return _finished("projection", plan.spec, Scoring(plan, inputs.tensors).run(), inputs, model)


def _finished(kind: str, spec: Spec, result: Result, inputs: Inputs, model: Bundle | None = None) -> LocalJob:
    state = {
        "id": f"local_{secrets.token_hex(4)}",
        "kind": kind,
        "name": spec.name,
        "status": "succeeded",
        "spec": json.loads(spec.model_dump_json(exclude_none=True)),
        "finished_at": datetime.now(UTC).isoformat(),
    }
    # What edits were made of is let go, but for the blanks and the like that new samples will need.
    bundle = Bundle(state, result, {}, {}, model)
    for id in bundle.tensor_ids() & inputs.tensors.keys():
        bundle.tensors[id], bundle.uploads[id] = inputs.tensors[id], inputs.uploads[id]
    return LocalJob(bundle)
