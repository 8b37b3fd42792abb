"""Whether a dataset's model, preprocessing and loss suit its data."""

from collections.abc import Iterator
from math import log1p

from solver.checks.subjects import Factor, Subject
from solver.common.errors import Fault
from solver.common.text import counted, first_few, shape_text
from solver.data.preprocessing import obstacle
from solver.spec.datasets import BetaLoss, Log1p

CENTRING = ("center", "standardize")
_LARGEST_UNSCALED = 1e30


def model_faults(subject: Subject) -> Iterator[Fault]:
    """The order of the data, and the part that each mode plays."""
    dataset, name, order = subject.dataset, subject.name, subject.order
    shape, ragged = shape_text(subject.description.shape), subject.description.ragged_mode
    if ragged is not None and dataset.model != "parafac2":
        detail = f"mode {ragged} of '{name}' is ragged ({shape}), which '{dataset.model}' cannot fit"
        yield subject.fault("model", detail=f"{detail}; use 'parafac2'")
    elif not {"matrix": order == 2, "cp": order >= 3, "parafac2": order == 3}[dataset.model]:
        needs = {"matrix": "2", "cp": "3 or more", "parafac2": "3"}[dataset.model]
        suits = {2: "'matrix'", 3: "'cp' or 'parafac2'"}.get(order, "'cp'")
        detail = f"'{dataset.model}' needs {needs} modes but '{name}' has {order} ({shape}); use {suits}"
        yield subject.fault("model", detail=detail)
    else:
        yield from _role_faults(subject)


def _role_faults(subject: Subject) -> Iterator[Fault]:
    dataset, ragged = subject.dataset, subject.description.ragged_mode
    for field, needed in (("varying_mode", ragged), ("slice_mode", 2)):
        mode = getattr(dataset, field)
        if mode is not None and dataset.model != "parafac2":
            yield subject.fault(
                field, detail=f"'{field}' is for 'parafac2', but the model is '{dataset.model}'"
            )
        elif mode is not None and ragged is not None and mode != needed:
            detail = f"'{subject.name}' is a list of slices (mode 2) that are ragged in mode {ragged}"
            yield subject.fault(field, detail=f"{detail}, so '{field}' must be {needed}, not {mode}")
    if dataset.slice_mode is not None and dataset.slice_mode == dataset.varying_mode:
        detail = f"'slice_mode' and 'varying_mode' are both {dataset.slice_mode}; they must differ"
        yield subject.fault("varying_mode", detail=detail)


def value_faults(subject: Subject) -> Iterator[Fault]:
    yield from _short_slices(subject)
    description = subject.description
    if not description.minimum and not description.maximum:
        what = (
            "missing" if description.minimum is None else "zero or missing" if description.missing else "zero"
        )
        yield subject.fault(
            "data", detail=f"every entry of '{subject.name}' is {what}: there is nothing to fit"
        )
        return
    yield from _preprocessing_faults(subject)
    yield from _loss_faults(subject)
    yield from _magnitude_faults(subject)


def _short_slices(subject: Subject) -> Iterator[Fault]:
    roles, rank = subject.roles, subject.dataset.rank
    if roles is None or (varying := Factor(subject, roles.varying)).size >= rank:
        return
    if subject.description.ragged_mode is None:
        detail = (
            f"{varying} varies between slices and has {counted(varying.size, 'row')}, fewer than the rank"
        )
        yield subject.fault(
            "rank", detail=f"{detail} ({rank}); lower the rank, or choose another 'varying_mode'"
        )
        return
    labels = subject.description.labels[roles.slice]
    short = [(index, length) for index, length in enumerate(varying.lengths) if length < rank]
    named = [
        f"slice {index}" + (f" ('{labels[index]}')" if labels else "") + f" has {counted(length, 'row')}"
        for index, length in short
    ]
    detail = f"each slice needs at least as many rows as the rank ({rank}), but in {varying}"
    remedy = "lower the rank or leave such slices out"
    yield subject.fault("rank", detail=f"{detail} {first_few(named, 5)}; {remedy}")


def _preprocessing_faults(subject: Subject) -> Iterator[Fault]:
    description = subject.description
    lowest = description.minimum  # None once a step has made it unknown
    for index, step in enumerate(subject.dataset.preprocess):
        detail = obstacle(step, description.shape, description.nonzeros is not None)
        if isinstance(step, Log1p):
            if lowest is not None and lowest <= -1:
                detail = f"'log1p' needs values above -1 but '{subject.name}' goes down to {lowest:g}"
            lowest = log1p(lowest) if lowest is not None and lowest > -1 else None
        else:
            lowest = None
            if detail is None and step.type in CENTRING and description.minimum == description.maximum:
                detail = f"'{subject.name}' is constant, so '{step.type}' would leave nothing but zeros"
            elif detail is None and step.type == "center" and description.shape[step.mode] == 1:
                detail = f"{Factor(subject, step.mode)} has 1 row, so 'center' would leave nothing but zeros"
        if detail:
            yield subject.fault("preprocess", index, detail=detail)


def _loss_faults(subject: Subject) -> Iterator[Fault]:
    loss, description = subject.dataset.loss, subject.description
    if loss.type == "frobenius":
        return
    positive = loss.beta <= 0 if isinstance(loss, BetaLoss) else loss.type == "itakura_saito"
    needs = f"needs {'positive' if positive else 'non-negative'} data"
    lowest = description.minimum or 0.0
    centring = [step.type for step in subject.dataset.preprocess if step.type in CENTRING]
    if subject.dataset.model == "parafac2":
        detail = "is for 'matrix' and 'cp', but the model is 'parafac2'"
    elif description.nonzeros is not None:
        detail = f"needs dense data but '{subject.name}' is sparse; upload it in a dense format"
    elif centring:
        detail = f"{needs}, but the '{centring[0]}' step makes some of '{subject.name}' negative"
    elif lowest < 0 or (positive and lowest == 0):
        detail = f"{needs} but the smallest entry of '{subject.name}' is {lowest:g}"
    else:
        return
    yield subject.fault("loss", detail=f"the '{loss.type}' loss {detail}")


def _magnitude_faults(subject: Subject) -> Iterator[Fault]:
    steps = {step.type for step in subject.dataset.preprocess}
    if subject.dataset.normalize or steps & {"scale", "standardize"}:
        return
    largest = max(abs(subject.description.minimum or 0.0), abs(subject.description.maximum or 0.0))
    if largest < 1 / _LARGEST_UNSCALED or (largest > _LARGEST_UNSCALED and "log1p" not in steps):
        detail = f"the largest magnitude in '{subject.name}' is {largest:.3g}, outside 1e-30 to 1e30"
        yield subject.fault("normalize", detail=f"{detail}; turn 'normalize' on, or change the data's units")
