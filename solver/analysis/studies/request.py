"""The request for a study, and the spec at each point of its grid."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Annotated, Any

from pydantic import Field, model_validator

from solver.common.errors import Fault, SpecError, pointer
from solver.common.text import suggestion
from solver.spec import Part, Spec
from solver.spec.base import Mode, kinds_of
from solver.spec.constraints import Penalty

MOST_POINTS = 200

Values = dict[str, int | float]
"""One point: a value for each key of the grid."""


class Validation(Part):
    """The extra fits at each point, each on part of the data."""

    repeats: int = Field(
        5, ge=3, le=20, description="Each repeat leaves out its own 1 / repeats of the samples."
    )
    holdout: float = Field(
        0.1, ge=0.01, le=0.5, description="The part of the remaining entries that a repeat does not see."
    )
    starts: int | None = Field(
        None, ge=1, le=10_000, description="For each repeat. Default: the spec's, but at most 3."
    )
    sample_modes: dict[str, Mode] = Field(
        {},
        description="For a dataset, the mode that holds its samples. Default: the robust or the coupled "
        "mode, else a PARAFAC2 model's slice mode, else the one that names and labels point to, else 0.",
    )


class StudySpec(Part):
    """Fit `spec` at every combination of the values in `grid`."""

    name: str | None = Field(None, max_length=200)
    spec: Spec
    grid: dict[str, Annotated[list[int | float], Field(min_length=1)]] = Field(
        min_length=1,
        description="`rank` sets the rank of every dataset, and `strength` that of every penalty and soft "
        "tie. A JSON pointer into the spec, such as /datasets/visits/weight, sets one rank, strength or "
        "weight.",
    )
    validation: Validation = Validation()

    @model_validator(mode="before")
    @classmethod
    def _let_the_grid_supply_values(cls, document: Any) -> Any:
        try:
            grid, spec = document["grid"], document["spec"]
            datasets = {name: _completed(name, dataset, grid) for name, dataset in spec["datasets"].items()}
            couplings = [
                ({"strength": 1} if pointer("couplings", index, "strength") in grid else {}) | coupling
                for index, coupling in enumerate(spec.get("couplings", []))
            ]
        except (KeyError, TypeError, AttributeError):
            return document  # Field validation says what is wrong with it.
        return {**document, "spec": {**spec, "datasets": datasets, "couplings": couplings}}

    def points(self) -> list[Values]:
        """Every combination, the last key running fastest. Raises `SpecError` for a faulty grid."""
        if faults := list(self._grid_faults()):
            raise SpecError(faults)
        return [dict(zip(self.grid, values, strict=True)) for values in product(*self.grid.values())]

    def spec_at(self, values: Values) -> Spec:
        document = self.spec.model_dump(exclude_unset=True)
        places = _places(document)
        for key, value in values.items():
            for place in _named(key, places):
                places[place][place.rpartition("/")[2]] = value
        prefix = self.name or self.spec.name or "study"
        return Spec.parse({**document, "name": f"{prefix[:100]}: {point_text(values)}"[:170]})

    def _grid_faults(self) -> Iterator[Fault]:
        places = _places(self.spec.model_dump())
        taken: set[str] = set()
        for key, values in self.grid.items():
            named = _named(key, places)
            if not named:
                yield Fault(pointer("grid", key), _unknown(key, places))
            elif clash := taken.intersection(named):
                yield Fault(pointer("grid", key), f"another key of the grid sets {min(clash)} too")
            elif len(set(values)) < len(values):
                yield Fault(pointer("grid", key), "a value is listed twice")
            else:
                yield from self._value_faults(key, values[:MOST_POINTS])
            taken.update(named)
        count = prod(len(values) for values in self.grid.values())
        if count > MOST_POINTS:
            yield Fault("/grid", f"the grid has {count} points, but a study takes at most {MOST_POINTS}")

    def _value_faults(self, key: str, values: list[int | float]) -> Iterator[Fault]:
        for index, value in enumerate(values):
            try:
                self.spec_at({key: value})
            except SpecError as error:
                yield Fault(pointer("grid", key, index), error.faults[0].detail)


def point_text(values: Values) -> str:
    """A point in words, such as "rank 3, visits/weight 0.5"."""
    return ", ".join(f"{re.sub('^/datasets/', '', key)} {value:g}" for key, value in values.items())


def _completed(name: str, dataset: Mapping[str, Any], grid: Mapping[str, Any]) -> dict[str, Any]:
    """With a stand-in for each rank and strength that the dataset leaves to the grid."""

    def stand_in(*path: str | int) -> dict[Any, int]:
        return {path[-1]: 1} if path[-1] in grid or pointer("datasets", name, *path) in grid else {}

    constraints = [
        stand_in("constraints", index, "strength") | constraint
        if constraint.get("type") in kinds_of(Penalty)
        else constraint
        for index, constraint in enumerate(dataset.get("constraints", []))
    ]
    is_soft = (
        pointer("datasets", name, "cross_product", "strength") in grid or dataset.get("cross_product") == {}
    )
    soft = (
        {"cross_product": stand_in("cross_product", "strength")}
        if is_soft and not dataset.get("cross_product")
        else {}
    )
    return {**stand_in("rank"), **dataset, **soft, "constraints": constraints}


def _places(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The pointer to everything that a grid may set, with the part of the document that holds it."""
    places: dict[str, dict[str, Any]] = {}
    for name, dataset in document["datasets"].items():
        places |= {pointer("datasets", name, field): dataset for field in ("rank", "weight")}
        for index, constraint in enumerate(dataset.get("constraints", [])):
            if "strength" in constraint:
                places[pointer("datasets", name, "constraints", index, "strength")] = constraint
        if isinstance(dataset.get("cross_product"), dict):
            places[pointer("datasets", name, "cross_product", "strength")] = dataset["cross_product"]
    for index, coupling in enumerate(document.get("couplings", [])):
        if coupling.get("strength") is not None:
            places[pointer("couplings", index, "strength")] = coupling
    return places


def _named(key: str, places: Mapping[str, Any]) -> list[str]:
    if key in ("rank", "strength"):
        return [place for place in places if place.endswith(f"/{key}")]
    return [key] if key in places else []


def _unknown(key: str, places: Mapping[str, Any]) -> str:
    if key == "strength":
        return "the spec has no penalty or soft coupling whose strength could vary"
    return f"'{key}' names no rank, strength or weight; {suggestion(key, ['rank', 'strength', *places])}"
