"""Intervals from the spread of refits: each loading ± t × its standard error.

The jackknife's follow Riu and Bro (2003). Unlike percentiles, these hold their level with few samples.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from solver.analysis.validation.matching import components_of, congruences
from solver.analysis.validation.planning import REDRAWS, ValidationPlan
from solver.common.arrays import Floats
from solver.data.matrices import read_matrix
from solver.data.tensors import Tensor
from solver.results.factorization import DatasetFactors, with_matrices
from solver.results.reconstruction import matrix_of, shape_of
from solver.results.validations import SampleInfluence, ValidatedDataset
from solver.spec.constraints import demands_of

LEVEL = 0.95
_TIMES_THE_MEDIAN, _TIMES_THE_MEAN = 10, 3
"""A sample's influence stands out if it passes both."""
_NOTICEABLE = 0.02**2
"""And if the loadings turn by this sum of squared angles."""


class Mean:
    """Of the arrays that are added, entry by entry. It passes over NaN."""

    def __init__(self, like: Floats) -> None:
        self._total, self.counts = np.zeros_like(like), np.zeros_like(like)

    def add(self, values: Floats) -> None:
        self._total += np.nan_to_num(values)
        self.counts += ~np.isnan(values)

    @property
    def value(self) -> Floats:
        return self._total / np.where(self.counts > 0, self.counts, np.nan)


class Spread:
    """How far one dataset's matched refits lie from their `centres`. It takes them one at a time."""

    def __init__(self, plan: ValidationPlan, name: str, centres: list[Floats]) -> None:
        self._plan, self._name, self._centres = plan, name, centres
        self._fitted, self._samples = plan.model.datasets[name], plan.samples[name]
        self._matrices = list(map(matrix_of, self._fitted.factors))
        self._resampled = list(map(Mean, self._matrices))
        self._redrawn = {mode: Mean(self._matrices[mode]) for mode in plan.own_modes(name)}
        self._angles: list[Floats] = []

    def add_resample(self, matrices: list[Floats]) -> None:
        for squares, matrix, centre in zip(self._resampled, matrices, self._centres, strict=True):
            squares.add((matrix - centre) ** 2)
        modes = self._plan.loading_modes(self._name)
        self._angles.append(np.arccos([congruences(matrices[mode], self._centres[mode]) for mode in modes]))

    def add_redraw(self, matrices: list[Floats]) -> None:
        for mode, squares in self._redrawn.items():
            squares.add((matrices[mode] - self._matrices[mode]) ** 2)

    def conclude(self, tensors: Mapping[str, Tensor]) -> tuple[DatasetFactors, ValidatedDataset]:
        """The factors with their intervals, and the figures. `tensors` has what the constraints name."""
        lower, upper = zip(
            *(self._interval(mode, tensors) for mode in range(len(self._matrices))), strict=True
        )
        angles = np.sqrt(self._gain) * np.quantile(self._angles, LEVEL, axis=0)
        figures = ValidatedDataset(
            sample_mode=self._samples.mode,
            samples=self._samples.count,
            components=components_of(self._plan, self._name, np.cos(np.minimum(angles, np.pi / 2))),
            influence=self._influence() if self._plan.method == "jackknife" else None,
        )
        ends = [with_matrices(self._fitted, own).factors for own in (lower, upper)]
        return replace(self._fitted, lower=ends[0], upper=ends[1]), figures

    @property
    def _gain(self) -> float:
        """From the refits' mean square to the variance. A jackknife's have nearly all samples in common."""
        count = self._samples.count
        return self._plan.refits - 1 if self._plan.method == "jackknife" else count / (count - 1)

    def _interval(self, mode: int, tensors: Mapping[str, Tensor]) -> tuple[Floats, Floats]:
        """It stays within the bounds that constraints set."""
        dataset, values = self._plan.spec.datasets[self._name], self._matrices[mode]
        reach = _reach(
            self._gain * self._resampled[mode].value, min(self._samples.count, self._plan.refits) - 1
        )
        if mode in self._redrawn:
            reach = np.fmax(reach, _reach(self._redrawn[mode].value, REDRAWS))
        constraints = dataset.constraints_on(mode, shape_of(self._fitted)) + dataset.implied_constraints
        bounds = demands_of(constraints, lambda source: read_matrix(tensors.__getitem__, source)).bounds
        return (
            np.minimum(np.maximum(values - reach, bounds.lower), values),
            np.maximum(np.minimum(values + reach, bounds.upper), values),
        )

    def _influence(self) -> list[SampleInfluence]:
        """Samples that left together share their group's."""
        groups, labels = self._plan.groups(self._name), self._fitted.labels[self._samples.mode]
        moved = np.square(self._angles)[:, :, ~self._fitted.collapsed].sum(axis=(1, 2))
        usual = moved[np.unique(groups[self._samples.have_data])]
        bar = max(_TIMES_THE_MEDIAN * np.median(usual), _TIMES_THE_MEAN * usual.mean(), _NOTICEABLE)
        own = moved[groups] / np.bincount(groups)[groups]
        return [
            SampleInfluence(
                index=index,
                label=str(labels[index]) if labels else None,
                share=100 * own[index] / (own.sum() or 1.0),
                stands_out=moved[groups[index]] > bar,
            )
            for index in np.argsort(-own, kind="stable").tolist()
        ]


def _reach(variances: Floats, freedom: int) -> Floats:
    return stdtrit(freedom, (1 + LEVEL) / 2) * np.sqrt(variances)
