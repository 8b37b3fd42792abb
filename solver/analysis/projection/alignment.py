"""New data laid out as the model's data was: the same modes, and the same variables in the same order."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from solver.common.arrays import Floats, Indices, Slices
from solver.common.errors import DataError
from solver.data.description import Description
from solver.data.spelling import spelled_alike
from solver.data.tensors import Dense, ModeLabels, Ragged, Tensor, annotations_of, labels_of
from solver.data.weights import Placed, spread_like
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import shape_of
from solver.spec import Roles


def new_modes(fitted: DatasetFactors, mode: int) -> list[int]:
    """The modes whose factors a projection finds: new slices bring their own profiles."""
    return [mode, fitted.roles.varying] if fitted.roles and mode == fitted.roles.slice else [mode]


def axes_for(fitted: DatasetFactors, new: Description, mode: int) -> list[int]:
    """The model's modes in the new data's order. Ragged slices can only arrive along mode 2."""
    axes = list(range(len(fitted.factors)))
    if new.ragged_mode is not None and fitted.roles and mode == fitted.roles.slice:
        axes.append(axes.pop(mode))
    return axes


def transposed(fitted: DatasetFactors, axes: list[int]) -> DatasetFactors:
    """The same model with its modes in the order of `axes`."""
    if axes == sorted(axes) or fitted.roles is None:
        return fitted

    def moved(numbers: Any) -> Floats | None:
        return None if numbers is None else numbers.transpose(axes)

    return replace(
        fitted,
        factors=[fitted.factors[mode] for mode in axes],
        labels=[fitted.labels[mode] for mode in axes],
        **annotations_of(fitted, axes),
        roles=Roles(*map(axes.index, fitted.roles)),
        preprocessing=[
            step
            if step.mode is None
            else replace(
                step, mode=axes.index(step.mode), offset=moved(step.offset), divisor=moved(step.divisor)
            )
            for step in fitted.preprocessing
        ],
        entry_weights=moved(fitted.entry_weights),
        misfits={axes.index(mode): values for mode, values in fitted.misfits.items()},
        residuals={axes.index(mode): values for mode, values in fitted.residuals.items()},
    )


def described_in_full(new: Description, fitted: DatasetFactors, mode: int) -> Description:
    """A single sample may come without its mode."""
    if len(new.shape) != len(fitted.factors) - 1 or new.ragged_mode is not None:
        return new
    annotations = annotations_of(new, _with(list(range(len(new.shape))), mode, None))
    return new.model_copy(
        update={"shape": _with(new.shape, mode, 1), "labels": _with(new.labels, mode, None), **annotations}
    )


def orders_for(fitted: DatasetFactors, new: Description, mode: int) -> dict[int, Indices]:
    """For each mode whose labels come in another order, where the model's are. Refuses a misfit."""
    expected = shape_of(fitted)
    if len(new.shape) != len(expected):
        raise DataError(f"the new data has {len(new.shape)} modes but the model has {len(expected)}")
    orders = {}
    for other in set(range(len(expected))) - set(new_modes(fitted, mode)):
        factor = fitted.factors[other]
        lengths = factor.lengths.tolist() if isinstance(factor, Slices) and fitted.ragged else None
        if new.shape[other] != expected[other] or (lengths and new.slice_lengths != lengths):
            raise DataError(
                f"mode {other} has {_size(new.shape[other])} in the new data but {_size(expected[other])} in "
                f"the model; if the new samples do not lie along mode {mode}, say where with 'mode'"
            )
        if (order := _order(fitted.labels[other], new.labels[other], other, fitted)) is not None:
            orders[other] = order
    if fitted.roles and mode == fitted.roles.slice and new.ragged_mode not in (None, fitted.roles.varying):
        raise DataError(f"the new slices may differ in length only along mode {fitted.roles.varying}")
    return orders


def aligned(tensor: Tensor, fitted: DatasetFactors, new: Description, mode: int) -> Tensor:
    """The tensor with every mode, and with the model's order of labels. `new` describes it in full."""
    if len(tensor.shape) < len(new.shape):
        if isinstance(tensor, Dense):
            tensor = Dense(np.expand_dims(tensor.values, mode), new.labels)
        elif not isinstance(tensor, Ragged):
            coordinates = np.insert(tensor.coordinates, mode, 0, axis=0)
            tensor = replace(tensor, coordinates=coordinates, shape=tuple(new.shape), labels=new.labels)
    for other, order in orders_for(fitted, new, mode).items():
        labels = list(labels_of(tensor))
        labels[other] = fitted.labels[other]
        tensor = replace(_reordered(tensor, other, order), labels=labels)
    # The metadata would have to follow these changes, and `new` has what a projection needs of it.
    return replace(tensor, mode_names=None, metadata=None)


def kept_weights(fitted: DatasetFactors, new: Description, mode: int) -> Floats | None:
    """The model's entry weights, if they are the same for every sample and suit the `new` ones."""
    weights, modes = fitted.entry_weights, new_modes(fitted, mode)
    if weights is None or weights.shape[mode] > 1:
        return None
    return weights if all(weights.shape[own] in (1, new.shape[own]) for own in modes[1:]) else None


def aligned_weights(
    tensor: Dense | Ragged, weights: Placed, fitted: DatasetFactors, new: Description, mode: int
) -> Tensor:
    """The weight of each entry of an `aligned` tensor, from `weights` in the `new` data's own order."""
    return aligned(spread_like(replace(tensor, labels=new.labels), weights), fitted, new, mode)


def _order(known: ModeLabels, given: ModeLabels, mode: int, fitted: DatasetFactors) -> Indices | None:
    if known is None or given is None or known == given or isinstance(fitted.factors[mode], Slices):
        return None
    known, given = spelled_alike([list(map(str, known)), list(map(str, given))])
    if known == given:
        return None
    if absent := Counter(known) - Counter(given):
        raise DataError(
            f"mode {mode} of the new data lacks '{next(iter(absent))}' and has "
            f"'{next(iter(Counter(given) - Counter(known)))}' instead; give it the model's labels, or none"
        )
    if fitted.ragged and mode == 2:
        raise DataError("the new data's slices are not in the model's order")
    order = np.empty(len(known), dtype=np.int64)
    order[np.argsort(np.array(known), kind="stable")] = np.argsort(np.array(given), kind="stable")
    return order


def _reordered(tensor: Tensor, mode: int, order: Indices) -> Tensor:
    if isinstance(tensor, Dense):
        return Dense(tensor.values.take(order, axis=mode))
    if isinstance(tensor, Ragged):
        return replace(tensor, slices=Slices(tensor.values[:, order], tensor.slices.offsets))
    coordinates = np.array(tensor.coordinates)
    coordinates[mode] = np.argsort(order)[coordinates[mode]]
    return replace(tensor, coordinates=coordinates)


def _with(items: list[Any], place: int, item: Any) -> list[Any]:
    return [*items[:place], item, *items[place:]]


def _size(size: int | None) -> str:
    return "slices of their own lengths" if size is None else f"{size} indices"
