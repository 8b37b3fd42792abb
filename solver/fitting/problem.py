"""A spec joined with its data: checked, preprocessed and packed once, for all of a job's starts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.couplings.building import build_coupling
from solver.aoadmm.formulation import Formulation, Term
from solver.aoadmm.layout.packing import Packed, pack
from solver.aoadmm.prox import combine
from solver.aoadmm.regularisers import Regulariser
from solver.checks import Matrices, check, check_earlier, with_settled_scales
from solver.common.arrays import Floats
from solver.common.errors import DataError, Fault, SpecError
from solver.data.description import Description, describe
from solver.data.edits.library import with_edits_made
from solver.data.inputs import as_tensor
from solver.data.matching import match_rows, match_slices
from solver.data.matrices import read_matrix, read_tensor
from solver.data.spacing import steps_of
from solver.data.tensors import Tensor, labels_of
from solver.data.weights import Placed, placed
from solver.fitting.relaxation import Relaxation
from solver.results.factorization import Factorization
from solver.spec import Coupling as StatedCoupling
from solver.spec import Spec, with_mode_numbers


class Problem:
    """What all starts of a job read and none changes."""

    def __init__(
        self,
        spec: Spec,
        data: Mapping[str, Any],
        earlier: Factorization | None = None,
        frozen: Mapping[tuple[str, int], Floats] | None = None,
        regularisers: Mapping[str, Regulariser] | None = None,
    ) -> None:
        """`data` holds each tensor that the spec names; a dataset may also go by its own name.

        `earlier` is a result to go on from. `frozen` gives factors (rows × rank) that are not fitted, by
        dataset and mode; for a varying mode it gives the slices' cross-product. Couplings of frozen factors
        are not enforced. `regularisers` add to datasets' terms.
        """
        spec, data = with_edits_made(spec, data)
        spec = _with_known_sources(spec, data)
        self.earlier = earlier
        self._tensors: dict[str, Tensor] = {}
        self._matrix = partial(read_matrix, self._tensors.__getitem__)
        self.descriptions: dict[str, Description] = {}
        for source in dict.fromkeys(map(str, spec.sources().values())):
            with _naming(source):
                self._tensors[source] = as_tensor(data[source])
                self.descriptions[source] = describe(self._tensors[source])
        datasets = {name: str(dataset.data) for name, dataset in spec.datasets.items()}
        names = {name: self.descriptions[source].mode_names for name, source in datasets.items()}
        spec = with_mode_numbers(spec, names)
        check(spec, self.descriptions, Matrices(self._tensors.__getitem__))
        self.spec, self.notes = with_settled_scales(spec, self.descriptions)
        if earlier is not None:
            check_earlier(spec, self.descriptions, earlier)
        self.labels = {name: labels_of(self._tensors[source]) for name, source in datasets.items()}
        self.ragged = {name: None in self._tensors[source].shape for name, source in datasets.items()}
        self.weights = {name: self._weights(name, source) for name, source in datasets.items()}
        self.packed = {name: self._pack(name, source) for name, source in datasets.items()}
        terms = {name: self._term(name, frozen or {}, (regularisers or {}).get(name)) for name in datasets}
        self.formulation = Formulation(
            terms, [self._coupling(coupling, terms) for coupling in spec.couplings]
        )
        self.relaxations = {name: Relaxation(term) for name, term in terms.items()}

    def tensor_of(self, name: str) -> Tensor:
        """A dataset's data, before its preprocessing."""
        return self._tensors[str(self.spec.datasets[name].data)]

    def _pack(self, name: str, source: str) -> Packed:
        with _naming(name):
            return pack(
                self._tensors[source],
                self.spec.datasets[name],
                self.descriptions[source].missing > 0,
                self.weights[name],
            )

    def _weights(self, name: str, source: str) -> Placed | None:
        if (given := self.spec.datasets[name].weights) is None:
            return None
        return placed(read_tensor(self._tensors.__getitem__, given), self.descriptions[source])

    def _term(
        self, name: str, frozen: Mapping[tuple[str, int], Floats], regulariser: Regulariser | None
    ) -> Term:
        dataset, data = self.spec.datasets[name], self.packed[name].data
        shape = self._tensors[str(dataset.data)].shape
        stated = [dataset.constraints_on(mode, shape) + dataset.implied_constraints for mode in data.modes]
        constraints = [
            combine(
                stated[mode],
                dataset.rank,
                data.sizes[mode],
                self._matrix,
                steps_of(self.labels[name], mode, data.roles, len(data.offsets(mode)) - 1),
            )
            for mode in data.modes
        ]
        given = {
            mode: np.array(frozen[name, mode].T, order="C") for mode in data.modes if (name, mode) in frozen
        }
        return Term(
            data,
            dataset.rank,
            self.spec.weight_of(name),
            dataset.loss.after_dividing(self.packed[name].scale),
            constraints,
            given,
            regulariser,
            dataset.cross_product_strength,
            dataset.robust.mode if dataset.robust else None,
        )

    def _coupling(self, coupling: StatedCoupling, terms: dict[str, Term]) -> Coupling:
        keys = [Key(member.dataset, member.mode) for member in coupling.members]
        shapes = [(terms[name].data.sizes[mode], terms[name].rank) for name, mode in keys]
        data = [terms[name].data for name, _ in keys]
        if data[0].is_varying(keys[0].mode):
            labels = [
                self.labels[name][own.roles.slice]
                for (name, _), own in zip(keys, data, strict=True)
                if own.roles
            ]
            lengths = [np.diff(own.offsets(mode)) for (_, mode), own in zip(keys, data, strict=True)]
            match = match_slices(coupling.matching, labels, lengths)
        else:
            match = match_rows(
                coupling.matching,
                [self.labels[name][mode] for name, mode in keys],
                [rows for rows, _ in shapes],
            )
        return build_coupling(coupling, shapes, match, self._matrix)


def _with_known_sources(spec: Spec, data: Mapping[str, Any]) -> Spec:
    """The spec with a key of `data` wherever it names data."""
    datasets = {
        name: dataset.model_copy(update={"data": name})
        if dataset.data is None or (name in data and str(dataset.data) not in data)
        else dataset
        for name, dataset in spec.datasets.items()
    }
    spec = spec.model_copy(update={"datasets": datasets})
    faults = [
        Fault(place, f"there is no data called {source!r}; given are {', '.join(map(repr, data)) or 'none'}")
        if isinstance(source, str)
        else Fault(place, "the solver reads no files; pass the array, and name it here by its key")
        for place, source in spec.sources().items()
        if not isinstance(source, str) or source not in data
    ]
    if faults:
        raise SpecError(faults)
    return spec


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"'{name}': {error}") from None
