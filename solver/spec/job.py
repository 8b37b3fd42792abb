"""The whole spec of a fit."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag

from solver.common.errors import pointer
from solver.spec.base import Part
from solver.spec.couplings import Coupling
from solver.spec.datasets import Dataset
from solver.spec.sources import FileSource

_SOURCE_FIELDS = {
    *("data", "values", "matrix", "transition"),
    *("left", "right", "shared_left", "shared_right", "transform", "shared_transform"),
}
_Path = tuple[str | int, ...]


class EarlierJob(Part):
    job: str = Field(description="The id of a job that has succeeded.")


Init = Annotated[
    Annotated[Literal["auto", "random", "svd"], Tag("<name>")] | Annotated[EarlierJob, Tag("<job>")],
    Discriminator(lambda value: "<job>" if isinstance(value, dict | EarlierJob) else "<name>"),
]


class Options(Part):
    starts: int = Field(8, ge=1, le=10_000, description="Independent starts; the best one is returned.")
    seed: int = Field(0, ge=0, lt=2**63)
    max_iterations: int = Field(5000, ge=1, le=10**9, description="Outer iterations, for each start.")
    tolerance: float = Field(1e-8, ge=0, description="Relative change of the objective; 0 never stops on it.")
    feasibility_tolerance: float = Field(
        1e-5, gt=0, description="Largest relative gap that counts as closed."
    )
    time_limit: float | None = Field(None, gt=0, le=10**9, description="Seconds for all starts together.")
    init: Init = "auto"


class Spec(Part):
    """Minimise Σ weight × loss(dataset) + Σ penalties, under the constraints and couplings."""

    name: str | None = Field(None, max_length=200)
    datasets: dict[Annotated[str, Field(min_length=1, max_length=100)], Dataset] = Field(min_length=1)
    couplings: list[Coupling] = []
    options: Options = Options()

    def weight_of(self, name: str) -> float:
        return self.datasets[name].weight or 1 / len(self.datasets)

    def sources(self) -> dict[str, str | FileSource]:
        """Every tensor id and file that the spec names, by JSON pointer."""
        return {pointer(*path): source for path, source in _sources(self, ())}

    def with_sources(self, replace: Callable[[str, str | FileSource], str]) -> Self:
        """A copy in which each tensor id or file is the id that `replace(pointer, source)` gives."""
        document = self.model_dump()
        for path, source in _sources(self, ()):
            parent: Any = document
            for part in path[:-1]:
                parent = parent[part]
            parent[path[-1]] = replace(pointer(*path), source)
        return self.parse(document)


def _sources(node: Any, path: _Path) -> Iterator[tuple[_Path, str | FileSource]]:
    if isinstance(node, Part):
        for field, value in node:
            if field not in _SOURCE_FIELDS:
                yield from _sources(value, (*path, field))
            elif isinstance(value, str | FileSource):
                yield (*path, field), value
    elif isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _sources(value, (*path, key))
