"""Whether a spec fits its data, judged from descriptions of the data and without fitting."""

from collections.abc import Mapping

from solver.checks.constraints import constraint_faults
from solver.checks.contradictions import contradictions
from solver.checks.couplings import coupling_faults
from solver.checks.datasets import model_faults, value_faults
from solver.checks.described import described_datasets, description_of
from solver.checks.earlier import check_earlier
from solver.checks.findings import short_slices, spec_findings
from solver.checks.matrices import Matrices
from solver.checks.memory import estimate_memory
from solver.checks.scale import pinned_datasets
from solver.checks.settling import with_settled_scales
from solver.checks.weights import weight_faults
from solver.common.errors import Fault, SpecError, pointer
from solver.data.description import Description
from solver.spec import Spec

__all__ = [
    "Matrices",
    "check",
    "check_earlier",
    "estimate_memory",
    "pinned_datasets",
    "short_slices",
    "spec_findings",
    "with_settled_scales",
]


def check(spec: Spec, descriptions: Mapping[str, Description], matrices: Matrices) -> None:
    """Raise a `SpecError` that lists the faults, if there are any.

    `descriptions` is keyed by tensor id, or by the dataset's name where `data` is left out. `matrices` reads
    the other tensors that the spec names. Each stage relies on the ones before it having passed.
    """
    _refuse([_no_data(spec, name) for name in spec.datasets if not description_of(spec, name, descriptions)])
    datasets = described_datasets(spec, descriptions)
    _refuse([fault for described in datasets.values() for fault in model_faults(described)])
    _refuse(
        [
            *(fault for described in datasets.values() for fault in value_faults(described)),
            *(fault for described in datasets.values() for fault in constraint_faults(described, matrices)),
            *(fault for own in datasets.values() for fault in weight_faults(own, descriptions, matrices)),
            *coupling_faults(spec, datasets, matrices),
        ]
    )
    _refuse(list(contradictions(spec, datasets, matrices.read)))


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise SpecError(dict.fromkeys(faults))


def _no_data(spec: Spec, name: str) -> Fault:
    source = spec.datasets[name].data
    detail = f"there is no tensor '{source}'" if isinstance(source, str) else f"'{name}' was given no data"
    return Fault(pointer("datasets", name, "data"), detail)
