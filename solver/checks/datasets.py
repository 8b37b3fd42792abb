"""Whether a dataset's model, preprocessing and loss suit its data."""

from collections.abc import Iterator

import numpy as np

from solver.checks.described import DescribedDataset, Factor
from solver.common.arrays import Floats
from solver.common.errors import Fault
from solver.common.text import shape_text
from solver.data.preprocessing import obstacle
from solver.spec.steps import ModeStep, Step

_LARGEST_UNSCALED = 1e30
_MOST_WRITTEN_OUT = 10**9


def model_faults(described: DescribedDataset) -> Iterator[Fault]:
    """The order of the data, and the part that each mode plays."""
    dataset, name, order = described.dataset, described.name, described.order
    shape, ragged = shape_text(described.description.shape), described.description.ragged_mode
    if ragged is not None and dataset.model != "parafac2":
        detail = f"mode {ragged} of '{name}' is ragged ({shape}), which '{dataset.model}' cannot fit"
        yield described.fault("model", detail=f"{detail}; use 'parafac2'")
    elif not {"matrix": order == 2, "cp": order >= 3, "parafac2": order == 3}[dataset.model]:
        needs = {"matrix": "2", "cp": "3 or more", "parafac2": "3"}[dataset.model]
        suits = {2: "'matrix'", 3: "'cp' or 'parafac2'"}.get(order, "'cp'")
        detail = f"'{dataset.model}' needs {needs} modes but '{name}' has {order} ({shape}); use {suits}"
        yield described.fault("model", detail=detail)
    else:
        yield from _role_faults(described)


def _role_faults(described: DescribedDataset) -> Iterator[Fault]:
    dataset, ragged = described.dataset, described.description.ragged_mode
    for field, needed in (("varying_mode", ragged), ("slice_mode", 2)):
        mode = getattr(dataset, field)
        if mode is not None and dataset.model != "parafac2":
            yield described.fault(
                field, detail=f"'{field}' is for 'parafac2', but the model is '{dataset.model}'"
            )
        elif mode is not None and ragged is not None and mode != needed:
            detail = f"'{described.name}' is a list of slices (mode 2) that are ragged in mode {ragged}"
            yield described.fault(field, detail=f"{detail}, so '{field}' must be {needed}, not {mode}")
    if dataset.cross_product is not None and dataset.model != "parafac2":
        yield described.fault(
            "cross_product", detail=f"'cross_product' is for 'parafac2', but the model is '{dataset.model}'"
        )
    if dataset.slice_mode is not None and dataset.slice_mode == dataset.varying_mode:
        detail = f"'slice_mode' and 'varying_mode' are both {dataset.slice_mode}; they must differ"
        yield described.fault("varying_mode", detail=detail)


def value_faults(described: DescribedDataset) -> Iterator[Fault]:
    """Whether the data's values suit the preprocessing and the loss."""
    yield from _density_faults(described)
    description = described.description
    if not description.minimum and not description.maximum:
        what = (
            "missing" if description.minimum is None else "zero or missing" if description.missing else "zero"
        )
        yield described.fault(
            "data", detail=f"every entry of '{described.name}' is {what}: there is nothing to fit"
        )
        return
    yield from _preprocessing_faults(described)
    yield from _loss_faults(described)
    yield from _magnitude_faults(described)


def _density_faults(described: DescribedDataset) -> Iterator[Fault]:
    description = described.description
    if (
        description.nonzeros is not None
        and not described.dataset.keeps_sparse
        and description.entries > _MOST_WRITTEN_OUT
    ):
        detail = (
            f"'{described.name}' is sparse, and too large ({description.entries:,} entries) to write out "
            "its zeros. That is needed for 'weights', 'robust', any loss but 'frobenius' and 'kl', and a "
            "logarithm that follows centring or whose offset is not 1"
        )
        yield described.fault("data", detail=detail)


def _preprocessing_faults(described: DescribedDataset) -> Iterator[Fault]:
    description = described.description
    span = np.array([description.minimum, description.maximum], dtype=np.float64)
    for index, step in enumerate(described.dataset.preprocess):
        detail = _domain_defect(described, step, described.dataset.preprocess[:index], span[0])
        if isinstance(step, ModeStep):
            detail = obstacle(step, description.shape) or detail or _mode_step_defect(described, step)
        if detail:
            yield described.fault("preprocess", index, detail=detail)
        span = _span_after(step, span)


def _mode_step_defect(described: DescribedDataset, step: ModeStep) -> str | None:
    description = described.description
    if step.traits.centres and description.minimum == description.maximum:
        return f"'{described.name}' is constant, so '{step.type}' would leave nothing but zeros"
    if step.traits.centres and step.across and description.shape[step.mode] == 1:
        return f"{Factor(described, step.mode)} has 1 row, so '{step.type}' would leave nothing but zeros"
    return None


def _domain_defect(described: DescribedDataset, step: Step, earlier: list[Step], lowest: float) -> str | None:
    if step.entrywise is None or not lowest <= step.entrywise.above:
        return None
    needs = f"'{step.type}' needs values above {step.entrywise.above:g}"
    if centring := next((other.type for other in earlier if other.traits.centres), None):
        return f"{needs}, but '{centring}' before it makes values negative; put '{step.type}' first"
    remedy = "; give a larger 'offset'" if hasattr(step, "offset") else ""
    return f"{needs} but '{described.name}' goes down to {lowest:g}{remedy}"


def _span_after(step: Step, span: Floats) -> Floats:
    """The least and the most that an entry can be; NaN where only the data itself can tell."""
    if step.entrywise:
        with np.errstate(all="ignore"):
            step.entrywise.apply(span)
        span = np.where(np.isfinite(span), span, np.nan)
    if not isinstance(step, ModeStep):
        return span
    if not step.traits.centres:
        return np.array([0.0 if span[0] >= 0 else np.nan, np.nan])
    width = np.inf if step.traits.scales or np.isnan(span).any() else 2 * (span[1] / 2 - span[0] / 2).item()
    return np.array([-width, width])


def _loss_faults(described: DescribedDataset) -> Iterator[Fault]:
    dataset, description = described.dataset, described.description
    traits, lowest = dataset.loss.traits, description.minimum or 0.0
    needs = f"needs {traits.domain} data"
    for step in dataset.preprocess:  # A logarithm can make positive data negative.
        lowest = _span_after(step, np.array([lowest, lowest]))[0] if step.entrywise else lowest
    if traits.domain == "binary":
        yield from _binary_faults(described)
        return
    if traits.domain != "any" and dataset.centring:
        detail = f"{needs}, but the '{dataset.centring.type}' step makes some of '{described.name}' negative"
    elif traits.domain != "any" and (lowest < 0 or (traits.domain == "positive" and lowest == 0)):
        detail = f"{needs} but the smallest entry of '{described.name}' is {lowest:g}"
    else:
        return
    yield described.fault("loss", detail=f"the '{dataset.loss.type}' loss {detail}")


def _binary_faults(described: DescribedDataset) -> Iterator[Fault]:
    dataset, description = described.dataset, described.description
    needs, least, most = (
        f"the '{dataset.loss.type}' loss needs data of 0 and 1",
        description.minimum,
        description.maximum,
    )
    if description.binary is False or not {least, most} <= {0, 1}:
        found = "has fractions" if {least, most} <= {0, 1} else f"runs from {least:g} to {most:g}"
        yield described.fault("loss", detail=f"{needs}, but '{described.name}' {found}")
    if dataset.preprocess:
        yield described.fault("preprocess", detail=f"{needs}, so it takes no preprocessing")
    if dataset.normalize and "normalize" in dataset.model_fields_set:
        yield described.fault("normalize", detail=f"{needs}, so 'normalize' must be false")


def _magnitude_faults(described: DescribedDataset) -> Iterator[Fault]:
    steps = described.dataset.preprocess
    if described.dataset.normalize or any(step.traits.scales for step in steps):
        return
    largest = max(abs(described.description.minimum or 0.0), abs(described.description.maximum or 0.0))
    is_compressed = any(step.entrywise for step in steps)
    if largest < 1 / _LARGEST_UNSCALED or (largest > _LARGEST_UNSCALED and not is_compressed):
        detail = f"the largest magnitude in '{described.name}' is {largest:.3g}, outside 1e-30 to 1e30"
        yield described.fault(
            "normalize", detail=f"{detail}; turn 'normalize' on, or change the data's units"
        )
