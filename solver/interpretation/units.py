"""Components in the data's own units, as far as the preprocessing allows."""

from dataclasses import replace

import numpy as np

from solver.common.arrays import Slices
from solver.common.errors import DataError
from solver.results.factorization import DatasetFactors
from solver.spec import Spec


def in_data_units(name: str, fitted: DatasetFactors) -> DatasetFactors:
    """With every divisor multiplied into its mode's factor. `scale` and any centring stay as they are.

    Raises `DataError` if the components do not add up in those units.
    """
    if fitted.link != "identity":
        raise DataError(
            f"the components of '{name}' add up to log-odds, so none has a size in the data's units"
        )
    factors = list(fitted.factors)
    for step in fitted.preprocessing:
        if step.stated.entrywise:
            raise DataError(
                f"after its '{step.type}' step, the components of '{name}' add up as logarithms, so none has "
                "a size in the data's units; use the factors, or fit without that step"
            )
        if step.divisor is not None and step.mode is not None:
            factor, divisor = factors[step.mode], step.divisor.reshape(-1, 1)
            if isinstance(factor, Slices):
                factors[step.mode] = Slices(
                    factor.packed * np.tile(divisor, (len(factor), 1)), factor.offsets
                )
            else:
                factors[step.mode] = factor * divisor
    steps = [replace(step, divisor=None) for step in fitted.preprocessing if step.offset is not None]
    return replace(fitted, factors=factors, preprocessing=steps)


def refuse_lost_steps(name: str, fitted: DatasetFactors, spec: Spec | None) -> None:
    """A predicted dataset lacks the steps up to the last that needs each sample's own data."""
    stated = spec.datasets[name].preprocess if spec and name in spec.datasets else []
    if (lost := len(stated) - len(fitted.preprocessing)) > 0:
        raise DataError(
            f"'{name}' was predicted, and its '{stated[lost - 1].type}' step cannot be undone without the "
            "new samples' own data, so it has no amounts; use its factors"
        )


def about_centring(name: str, fitted: DatasetFactors, sample_mode: int) -> list[str]:
    """What each step that took off a mean has made of the amounts."""
    return [
        f"'{name}' was centred across its samples, so each amount is a difference from the mean sample. "
        "Differences between samples hold; their ratios mean nothing."
        if (step.type, step.mode) == ("center", sample_mode)
        else f"The '{step.type}' step on mode {step.mode} took means off '{name}' that belong to no "
        "component, so heights and areas are not amounts of anything. Fit without that step to get them."
        for step in fitted.preprocessing
        if step.offset is not None
    ]
