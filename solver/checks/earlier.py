"""Whether a fit can go on from an earlier result."""

from collections.abc import Iterator, Mapping

from solver.common.arrays import Slices
from solver.common.errors import Fault, SpecError
from solver.common.text import shape_text
from solver.data.description import Description
from solver.results.factorization import DatasetFactors, Factorization
from solver.results.reconstruction import shape_of
from solver.spec import Dataset, Spec


def check_earlier(spec: Spec, descriptions: Mapping[str, Description], earlier: Factorization) -> None:
    """Datasets pair up by name, and must have the same model and shape. Ranks and all else may differ."""
    paired = {name: dataset for name, dataset in spec.datasets.items() if name in earlier.datasets}
    details = [
        detail
        for name, dataset in paired.items()
        for detail in _misfits(name, dataset, descriptions[str(dataset.data)], earlier.datasets[name])
    ]
    if not paired:
        names = ", ".join(f"'{name}'" for name in earlier.datasets)
        details = [f"datasets pair up by name, but the earlier fit has only {names}"]
    if details:
        raise SpecError(Fault("/options/init/job", detail) for detail in details)


def _misfits(name: str, dataset: Dataset, data: Description, fitted: DatasetFactors) -> Iterator[str]:
    lengths = next((f.lengths.tolist() for f in fitted.factors if isinstance(f, Slices)), None)
    if dataset.model != fitted.model:
        yield f"'{name}' has the model '{dataset.model}' here but '{fitted.model}' in the earlier fit"
    elif data.shape != shape_of(fitted):
        here, there = shape_text(data.shape), shape_text(shape_of(fitted))
        yield f"'{name}' is {here} here but {there} in the earlier fit"
    elif dataset.roles(data.shape) != fitted.roles:
        yield f"'{name}' has another slice_mode or varying_mode than in the earlier fit"
    elif fitted.ragged and data.slice_lengths != lengths:
        yield f"the slices of '{name}' have other lengths than in the earlier fit"
