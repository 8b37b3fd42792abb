"""Scores new samples: an ordinary fit in which every factor but theirs is frozen."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from solver.analysis.projection.alignment import aligned, aligned_weights, new_modes
from solver.analysis.projection.carrying import price_for
from solver.analysis.projection.comparison import compare
from solver.analysis.projection.planning import Plan, Target
from solver.analysis.projection.prediction import Predicted, predict
from solver.analysis.projection.slices import first_guess
from solver.aoadmm.models.profiles import cross_product, nearest_profiles
from solver.aoadmm.prox import combine
from solver.aoadmm.regularisers import Prices
from solver.checks import short_slices
from solver.common.arrays import Floats, Slices, offsets_of
from solver.common.errors import DataError
from solver.common.text import named
from solver.data.matrices import read_matrix
from solver.data.preprocessing import is_per_sample, repeat
from solver.data.tensors import Dense, Ragged, Sparse, Tensor, annotations_of, copy_of, densified, labels_of
from solver.data.weights import placed, spread_like
from solver.fitting.canonical.balancing import with_even_profiles
from solver.fitting.canonical.ordering import with_slices_aligned
from solver.fitting.canonical.symmetries import slices_may_flip
from solver.fitting.diagnostics.diagnosis import with_residuals
from solver.fitting.diagnostics.residuals import margins
from solver.fitting.diagnostics.undetermined import undetermined_rows
from solver.fitting.evaluation import solver_factors
from solver.fitting.findings import about_course, about_fit, about_rows
from solver.fitting.problem import Problem
from solver.fitting.run import Run
from solver.results.factorization import DatasetFactors, Factorization, Result
from solver.results.findings import Finding, finding
from solver.results.projections import ProjectionMetrics
from solver.results.reconstruction import matrix_of, outer_factors
from solver.spec import Dataset, Spec


class Scoring:
    """Run start 0 of `problem`, and give its result to `conclude`."""

    def __init__(self, plan: Plan, data: Mapping[str, Tensor]) -> None:
        """`data` holds, by id, the new samples and the matrices in `plan.matrices`."""
        self._plan = plan
        self._parts = {
            name: _Part(name, target, plan.spec.datasets[name], data) for name, target in plan.targets.items()
        }
        inputs = {**data, **{key: own for part in self._parts.values() for key, own in part.inputs.items()}}
        frozen = {(name, mode): given for name, part in self._parts.items() for mode, given in part.frozen()}
        self._matrix = partial(read_matrix, data.__getitem__)
        prices = {
            name: Prices({part.solver_mode: price_for(plan, name, self._matrix)})
            for name, part in self._parts.items()
        }
        self.problem = Problem(self._spec(), inputs, frozen=frozen, regularisers=prices)
        self.problem.earlier = Factorization(
            {
                name: first_guess(self.problem.formulation.terms[name], part.target.fitted)
                for name, part in self._parts.items()
                if part.target.has_new_slices
            }
        )

    def run(self) -> Result:
        """All of it at once, for a caller that needs no progress."""
        run = Run(self.problem, 0)
        while run.stop_reason is None:
            run.step()
        return self.conclude(run.finish())

    def conclude(self, start: Result) -> Result:
        """The scores of the one `start`, judged against the training samples, and what they predict."""
        plan, formulation, scored = self._plan, self.problem.formulation, {}
        for name, found in start.factors.datasets.items():
            own = margins(formulation.terms[name], solver_factors(found))
            scored[name], target = self._parts[name].scored(with_residuals(found, own)), plan.targets[name]
            if target.has_new_slices and (roles := target.fitted.roles):
                norms = np.sqrt(
                    (matrix_of(target.fitted.factors[roles.varying]) ** 2).sum(axis=0)
                    / len(target.fitted.factors[roles.slice])
                )
                scored[name] = with_even_profiles(
                    plan.spec, name, scored[name], np.where(norms > 0, norms, 1.0)
                )
            if target.has_new_slices and slices_may_flip(plan.model_spec, name, plan.model.datasets[name]):
                scored[name] = with_slices_aligned(scored[name], target.fitted)
        notes = [
            *about_course(self.problem.spec, start.metrics),
            *about_rows(self.problem, undetermined_rows(formulation)),
            *(own for name, fit in start.metrics.fits.items() for own in about_fit(name, fit)),
            *plan.findings,
            *(
                own.model_copy(update={"remedy": None})
                for name in scored
                for own in short_slices(self.problem.spec, name, self.problem.descriptions)
            ),
        ]
        predicted = {
            found.name: fitted
            for found in predict(plan, scored, self._matrix)
            if (fitted := self._predicted(found, notes))
        }
        figures = ProjectionMetrics(
            datasets={
                name: compare(t.fitted, scored[name], t.mode, self._parts[name].is_least_squares)
                for name, t in plan.targets.items()
            },
            predicted=list(predicted),
        )
        for name, judged in figures.datasets.items():
            if judged.outliers:
                message = (
                    f"New samples of '{name}' stand out from the training ones in residual or distance: "
                    f"{named(judged.outliers, scored[name].labels[judged.mode])}. "
                    "Check them before using their scores."
                )
                notes.append(finding("outliers", "warning", name, message))
        metrics = start.metrics.reporting(notes, projection=figures)
        return Result(Factorization(scored | predicted, start.factors.couplings), metrics)

    def _spec(self) -> Spec:
        """The plan's spec, for data that is preprocessed already."""
        document = self._plan.spec.model_dump()
        for name, dataset in document["datasets"].items():
            part = self._parts[name]
            dataset |= {"data": part.key, "weights": part.weights_key, "normalize": False, "preprocess": []}
            dataset["loss"] = (
                self._plan.spec.datasets[name].loss.after_dividing(part.target.fitted.scale).model_dump()
            )
            if part.as_matrix:
                constraints = [constraint | {"modes": [1]} for constraint in dataset["constraints"]]
                dataset |= {
                    "model": "matrix",
                    "slice_mode": None,
                    "varying_mode": None,
                    "cross_product": None,
                }
                dataset["constraints"] = constraints
        for coupling in document["couplings"]:
            for member in coupling["members"]:
                member["mode"] = 1 if self._parts[member["dataset"]].as_matrix else member["mode"]
        return Spec.parse(document)

    def _predicted(self, found: Predicted, notes: list[Finding]) -> DatasetFactors | None:
        name, mode = found.name, found.mode
        fitted = self._plan.model.datasets[name]
        if len(new_modes(fitted, mode)) > 1:
            message = f"'{name}' cannot be predicted: each of its slices has profiles of its own."
            notes.append(finding("not_predicted", "note", name, message))
            return None
        unknown = [
            index for index, step in enumerate(fitted.preprocessing) if is_per_sample(step.stated, mode)
        ]
        steps = fitted.preprocessing[max(unknown, default=-1) + 1 :]
        if unknown:
            last = fitted.preprocessing[unknown[-1]].type
            message = (
                f"The prediction of '{name}' is in the units after its '{last}' step, which needs each "
                "sample's own data and so cannot be undone."
            )
            notes.append(finding("prediction_in_other_units", "note", name, message))
        rank, rows = found.scores.shape[1], len(found.scores)
        kept = [new for old in self._plan.constraints_on(name, mode) if (new := old.for_new_samples())]
        scores = combine(kept, rank, rows, self._matrix).enforce(found.scores.T.copy(), offsets_of([rows])).T
        factors, labels = list(fitted.factors), list(fitted.labels)
        factors[mode], labels[mode] = np.ascontiguousarray(scores), found.labels
        metadata = [None if own == mode else columns for own, columns in enumerate(fitted.metadata or [])]
        return replace(
            fitted,
            factors=factors,
            labels=labels,
            metadata=metadata,
            preprocessing=steps,
            residuals={},
            misfits={},
        )


class _Part:
    """One dataset's new samples, on their way to the solver and back."""

    def __init__(self, name: str, target: Target, dataset: Dataset, data: Mapping[str, Tensor]) -> None:
        self.target, self._dataset, self.key = target, dataset, f"new samples of {name}"
        tensor, weights = _with_weights(target, dataset, data)
        self.weights_key = weights and f"weights of {self.key}"
        self.is_least_squares = dataset.loss.traits.quadratic and weights is None
        self._labels, self._ragged = labels_of(tensor), None in tensor.shape
        try:
            self._steps = repeat(tensor, target.fitted.preprocessing, target.fitted.scale, target.mode)
        except DataError as error:
            raise DataError(f"'{name}': {error}") from None
        # With all of its slices' profiles known, a PARAFAC2 model is a matrix model for the shared mode.
        self.as_matrix = target.fitted.roles is not None and not target.has_new_slices
        self.solver_mode = 1 if self.as_matrix else target.mode
        given = {self.key: tensor} | ({self.weights_key: weights} if self.weights_key and weights else {})
        self.inputs = {
            key: _stacked(own, target.fitted) if self.as_matrix else own for key, own in given.items()
        }

    def frozen(self) -> Iterator[tuple[int, Floats]]:
        fitted = self.target.fitted
        if self.as_matrix:
            yield 0, outer_factors(fitted)[0]
            return
        for mode, factor in enumerate(fitted.factors):
            if isinstance(factor, Slices):
                varying = factor.packed.T.copy()
                is_soft = 0 < self._dataset.cross_product_strength < np.inf
                yield (
                    mode,
                    nearest_profiles(varying, factor.offsets)[1]
                    if is_soft
                    else cross_product(varying, factor.offsets),
                )
            elif mode != self.target.mode:
                yield mode, factor

    def scored(self, found: DatasetFactors) -> DatasetFactors:
        fitted, mode = self.target.fitted, self.target.mode
        factors, labels = list(fitted.factors), list(fitted.labels)
        metadata = annotations_of(fitted)["metadata"]
        for new in new_modes(fitted, mode):
            metadata[new] = self.target.new.metadata[new]
            factors[new], labels[new] = found.factors[1 if self.as_matrix else new], self._labels[new]
        return replace(
            fitted,
            factors=factors,
            labels=labels,
            metadata=metadata,
            ragged=self._ragged,
            preprocessing=self._steps,
            shares=found.shares,
            residuals={mode: fitted.scale * found.residuals[self.solver_mode]},
            misfits={mode: found.misfits[self.solver_mode]},
        )


def _with_weights(
    target: Target, dataset: Dataset, data: Mapping[str, Tensor]
) -> tuple[Tensor, Tensor | None]:
    """A copy of the new samples in the model's layout, and any weights of their entries."""
    tensor, kept = data[str(dataset.data)], target.kept_weights
    if isinstance(tensor, Sparse) and not (dataset.keeps_zeros and kept is None):
        tensor = densified(tensor)
    tensor = copy_of(aligned(tensor, target.fitted, target.new, target.mode))
    if isinstance(tensor, Sparse) or (dataset.weights is None and kept is None):
        return tensor, None
    if dataset.weights is None and kept is not None:
        ordered: Tensor = spread_like(tensor, kept)
    else:
        given = placed(data[str(dataset.weights)], target.new)
        ordered = aligned_weights(tensor, given, target.fitted, target.new, target.mode)
    tensor.values[ordered.values == 0] = np.nan
    return tensor, ordered


def _stacked(tensor: Tensor, fitted: DatasetFactors) -> Tensor:
    """The slices end to end, with the shared mode along the columns."""
    assert fitted.roles is not None
    shared, varying, slices = fitted.roles
    labels, profiles = [None, labels_of(tensor)[shared]], fitted.factors[varying]
    if isinstance(tensor, Ragged):
        return Dense(tensor.values, labels)
    shape = len(matrix_of(profiles)), tensor.shape[shared] or 0
    if isinstance(tensor, Dense):
        return Dense(tensor.values.transpose(slices, varying, shared).reshape(shape), labels)
    assert isinstance(profiles, Slices)
    places = tensor.coordinates
    rows = profiles.offsets[places[slices]] + places[varying]
    return Sparse(np.array([rows, places[shared]]), tensor.values, shape, labels=labels)
