"""The refits that a validation amounts to, and the samples that each takes. Each follows from its number."""

from collections.abc import Iterator, Mapping

import numpy as np

from solver.analysis.projection.alignment import new_modes
from solver.analysis.studies.folds import stays_sparse
from solver.analysis.validation.request import ValidationRequest
from solver.analysis.validation.samples import samples_of, strata_of
from solver.common.arrays import Indices
from solver.common.errors import Fault, SpecError, pointer
from solver.common.text import counted
from solver.data.description import Description
from solver.data.preprocessing import is_per_sample
from solver.results.factorization import Factorization
from solver.results.reconstruction import shape_of
from solver.spec import Constraint, Spec, with_mode_numbers
from solver.spec.constraints import DifferencePenalty, Quadratic

HALVES = ["AB", "CD", "AC", "BD", "AD", "BC"]
"""Each two in turn have no sample in common: the "S4C6T3" of Murphy et al. (2013)."""
REDRAWS = 50
"""Refits with all samples but new noise, which show how far a sample's own noise moves its scores."""

_RESAMPLES = {"bootstrap": 200, "jackknife": 500}
_STARTS = 4, 32
_COPIES_TO_REDRAW = 4


class ValidationPlan:
    """Raises a `SpecError`, with pointers into the request, if the fit cannot be validated as asked."""

    def __init__(self, spec: Spec, model: Factorization, request: ValidationRequest) -> None:
        """`spec` and `model` are the fit's."""
        request = with_mode_numbers(request, {n: own.mode_names or [] for n, own in model.datasets.items()})
        self.spec, self.model, self.method = spec, model, request.method
        self.samples = samples_of(spec, model, request.sample_modes)
        if faults := [*_idle_fields(request), *self._obstacles()]:
            raise SpecError(faults)
        self._strata = strata_of(self.samples)
        # Dealing the samples out in this order spreads each stratum evenly.
        self._turns = np.argsort(np.concatenate(self._strata))
        self.seed = spec.options.seed if request.seed is None else request.seed
        self.starts = request.starts or int(np.clip(spec.options.starts, *_STARTS))
        resamples = request.resamples or _RESAMPLES.get(self.method, len(HALVES))
        self.refits = min(resamples, len(self._turns)) if self.method == "jackknife" else resamples
        settled = {"starts": self.starts} if self.method == "split_half" else {"resamples": resamples}
        modes = {name: own.mode for name, own in self.samples.items()}
        self.request = request.model_copy(update=settled | {"seed": self.seed, "sample_modes": modes})
        """With its defaults written out."""

    @property
    def steps(self) -> int:
        """The starts of each half in turn; or the resamples, and then the redraws."""
        return self.refits * self.starts if self.method == "split_half" else self.refits + REDRAWS

    def memory(self, descriptions: Mapping[str, Description]) -> int:
        """The bytes that a refit takes beyond those of one start of the fit."""
        described = [(descriptions[str(own.data)], own) for own in self.spec.datasets.values()]
        values = sum(
            len(data.shape) * (data.nonzeros or 0) if stays_sparse(data, own) else data.entries
            for data, own in described
        )
        return 8 * values * (1 if self.method == "split_half" else _COPIES_TO_REDRAW)

    def indices(self, refit: int) -> dict[str, Indices]:
        """The samples of each dataset in one half, resample or redraw, in order and with any repeats."""
        times = self._times(refit)
        return {name: own.taken(times) for name, own in self.samples.items()}

    def splits(self, name: str) -> list[list[int]]:
        """A dataset's samples in A, B, C and D."""
        splits = self._turns[self.samples[name].numbers] % 4
        return [np.flatnonzero(splits == split).tolist() for split in range(4)]

    def groups(self, name: str) -> Indices:
        """For each of a dataset's samples, the jackknife's refit that leaves it out."""
        return self._turns[self.samples[name].numbers] % self.refits

    def own_modes(self, name: str) -> list[int]:
        """The modes whose factors belong to a dataset's samples: their scores, and any slices' profiles."""
        return new_modes(self.model.datasets[name], self.samples[name].mode)

    def loading_modes(self, name: str) -> list[int]:
        """All its other modes."""
        return sorted(set(range(len(self.model.datasets[name].factors))) - set(self.own_modes(name)))

    def is_centred(self, name: str) -> bool:
        """Whether a dataset's samples are taken relative to their mean."""
        steps, mode = self.spec.datasets[name].preprocess, self.samples[name].mode
        return any(step.traits.centres and not is_per_sample(step, mode) for step in steps)

    def links_between_samples(self, name: str) -> list[Constraint]:
        """The constraints of a dataset that take its samples as a sequence, or by their numbers."""
        dataset, shape = self.spec.datasets[name], shape_of(self.model.datasets[name])
        return [
            constraint
            for mode, kinds in zip(
                self.own_modes(name), [("neighbours", "positions"), ("slices",)], strict=False
            )
            for constraint in dataset.constraints_on(mode, shape)
            if constraint.traits.acts_on in kinds and not constraint.is_idle
        ]

    def _times(self, refit: int) -> Indices:
        """How often each sample is taken, by its number."""
        if refit >= self.refits:
            return np.ones_like(self._turns)
        if self.method == "split_half":
            return np.isin(self._turns % 4, ["ABCD".index(split) for split in HALVES[refit]]).astype(np.int64)
        if self.method == "jackknife":
            return (self._turns % self.refits != refit).astype(np.int64)
        rng = np.random.default_rng([self.seed, 1, refit])
        while True:  # At least every other draw will do, as there are twice the samples that a refit needs.
            drawn = np.concatenate([rng.choice(stratum, len(stratum)) for stratum in self._strata])
            times = np.bincount(drawn, minlength=len(self._turns))
            if all(
                np.count_nonzero(times[own.numbers[own.have_data]]) >= self._needed(name)
                for name, own in self.samples.items()
            ):
                return times

    def _needed(self, name: str) -> int:
        """The fewest different samples that can determine a dataset's loadings."""
        dataset = self.spec.datasets[name]
        return dataset.rank + self.is_centred(name) if dataset.model == "matrix" else 2

    def _obstacles(self) -> Iterator[Fault]:
        for name, samples in self.samples.items():
            subject = f"the samples of '{name}' lie along mode {samples.mode}"
            for reason in self._reasons_against(name):
                detail = f"{subject}, {reason}; if they lie along another, name it in 'sample_modes'"
                yield Fault(pointer("sample_modes", name), detail)

    def _reasons_against(self, name: str) -> Iterator[str]:
        samples, needed = self.samples[name], self._needed(name)
        if samples.count < (least := needed + 1 if self.method == "jackknife" else 2 * needed):
            yield f"which has {counted(samples.count, 'sample')} with data, but '{self.method}' needs {least}"
        for coupling in self.spec.couplings:
            if not coupling.pairs_rows and (name, samples.mode) in [
                (m.dataset, m.mode) for m in coupling.members
            ]:
                yield f"whose rows a '{coupling.type}' coupling mixes, so that none can be left out"
        for constraint in self.links_between_samples(name):
            if isinstance(constraint, Quadratic):
                yield "whose 'quadratic' penalty has a row for each, so that none can be left out"
            elif (
                self.method == "bootstrap"
                and isinstance(constraint, DifferencePenalty)
                and constraint.spacing
            ):
                yield f"where '{constraint.type}' goes by the labels, so none can repeat; use 'jackknife'"


def _idle_fields(request: ValidationRequest) -> Iterator[Fault]:
    if request.method == "split_half" and request.resamples is not None:
        yield Fault("/resamples", "'split_half' always has six halves; leave 'resamples' out")
    if request.method != "split_half" and request.starts is not None:
        yield Fault("/starts", f"the refits of '{request.method}' go on from the fit; leave 'starts' out")
