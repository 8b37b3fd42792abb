"""The whole spec of a fit."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag

from solver.common.errors import pointer
from solver.spec.base import Part
from solver.spec.couplings import Coupling
from solver.spec.datasets import Dataset, Roles
from solver.spec.sources import FileSource, source_fields

_Path = tuple[str | int, ...]


class EarlierJob(Part):
    """A result to go on from."""

    job: str = Field(description="The id of a job that has succeeded.")


Init = Annotated[
    Annotated[Literal["auto", "random", "svd"], Tag("<name>")] | Annotated[EarlierJob, Tag("<job>")],
    Discriminator(lambda value: "<job>" if isinstance(value, dict | EarlierJob) else "<name>"),
]


class Options(Part):
    """How long and how often to search."""

    starts: int = Field(8, ge=1, le=10_000, description="Independent starts; the best one is returned.")
    seed: int = Field(0, ge=0, lt=2**63, description="With a start's number, decides its random choices.")
    max_iterations: int = Field(5000, ge=1, le=10**9, description="Outer iterations, for each start.")
    tolerance: float = Field(1e-8, ge=0, description="Relative change of the objective; 0 never stops on it.")
    feasibility_tolerance: float = Field(
        1e-5, gt=0, description="Largest relative gap that counts as closed."
    )
    time_limit: float | None = Field(None, gt=0, le=10**9, description="Seconds for all starts together.")
    stabilize: bool = Field(
        True,
        description="If components cancel or blow up on missing entries, go on to the nearest sound model.",
    )
    init: Init = Field("auto", description="How the starts begin, or a job to go on from.")


class Spec(Part):
    """Minimise Σ weight × loss(dataset) + Σ penalties, under the constraints and couplings."""

    name: str | None = Field(None, max_length=200, description="A title, for lists and reports.")
    datasets: dict[Annotated[str, Field(min_length=1, max_length=100)], Dataset] = Field(
        min_length=1, description="By a name of your choice."
    )
    couplings: list[Coupling] = Field([], description="Which factors the datasets share.")
    options: Options = Field(Options(), description="How long and how often to search.")

    def weight_of(self, name: str) -> float:
        """The weight of dataset `name`, stated or by default."""
        return self.datasets[name].weight or 1 / len(self.datasets)

    def sample_mode(self, name: str, roles: Roles | None) -> int:
        """Dataset `name`'s robust mode; else its first regular one coupled by rows, its slice mode, or 0.

        `roles` are those of its modes, if it is PARAFAC2.
        """
        if robust := self.datasets[name].robust:
            return robust.mode
        coupled = (
            member.mode
            for coupling in self.couplings
            for member in coupling.members
            if coupling.pairs_rows and member.dataset == name and not (roles and member.mode == roles.varying)
        )
        return next(coupled, roles.slice if roles else 0)

    def sources(self) -> dict[str, str | FileSource]:
        """Every tensor id and file that the spec names, by JSON pointer."""
        return {pointer(*path): source for path, source in _sources(self, ())}

    def with_sources(self, replace: Callable[[str, str | FileSource], str]) -> Self:
        """A copy in which each tensor id or file is what `replace` gives for its pointer and itself."""
        document = self.model_dump(exclude_unset=True)
        for path, source in _sources(self, ()):
            parent: Any = document
            for part in path[:-1]:
                parent = parent[part]
            parent[path[-1]] = replace(pointer(*path), source)
        return self.parse(document)


def _sources(node: Any, path: _Path) -> Iterator[tuple[_Path, str | FileSource]]:
    if isinstance(node, Part):
        for field, value in node:
            if field not in source_fields(type(node)):
                yield from _sources(value, (*path, field))
            elif isinstance(value, str | FileSource):
                yield (*path, field), value
    elif isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _sources(value, (*path, key))
