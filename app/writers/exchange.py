"""Chooses the dataset that goes into another program's format."""

from collections.abc import Callable
from dataclasses import dataclass

from app.writers.errors import ExportError
from solver.common import DataError, Fault, SpecError, first_few, quoted, suggestion
from solver.interpretation import sample_mode
from solver.results import DatasetFactors, Factorization
from solver.spec import Spec


@dataclass(frozen=True, eq=False)
class Exported:
    """One dataset of a result, with what the request said of its samples."""

    name: str
    fitted: DatasetFactors
    spec: Spec | None
    given_mode: int | str | None

    @property
    def sample_mode(self) -> int:
        return sample_mode(self.name, self.fitted, self.spec, self.given_mode)


def content_of_one(
    content: Callable[[Exported], bytes],
    factorization: Factorization,
    spec: Spec | None,
    dataset: str | None,
    mode: int | str | None,
) -> bytes:
    """The file for the named dataset, or else for the only one that `content` does not refuse."""
    names = list(factorization.datasets)
    if dataset is not None and dataset not in names:
        detail = f"there is no dataset {quoted(dataset)}; {suggestion(dataset[:100], names)}"
        raise SpecError([Fault("/dataset", detail)])
    contents, refusals = {}, []
    for name in names if dataset is None else [dataset]:
        try:
            contents[name] = content(Exported(name, factorization.datasets[name], spec, mode))
        except DataError as error:
            refusals.append(str(error))
    if len(contents) > 1:
        choices = first_few(list(map(quoted, contents)))
        raise ExportError(f"this format holds one dataset; give `dataset`, which may be {choices}")
    if not contents:
        raise ExportError(". ".join(refusals))
    return next(iter(contents.values()))
