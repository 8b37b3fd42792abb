"""Preprocessing steps. One either transforms each entry alike, or learns from groups of entries."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from pydantic import Field

from solver.common.arrays import Floats
from solver.spec.base import Mode, Part, any_kind_of


@dataclass(frozen=True, kw_only=True)
class StepTraits:
    """None has a default, so that an incomplete kind fails at once."""

    centres: bool
    """Whether it subtracts means, which makes entries negative and sparse data dense."""
    scales: bool
    """Whether it divides by a spread, after which the data's units no longer matter."""


class BaseStep(Part):
    """One step of a dataset's preprocessing."""

    type: str
    traits: ClassVar[StepTraits]

    @property
    def entrywise(self) -> "EntryStep | None":
        """What it does to each entry before it learns anything."""
        return None


class ModeStep(BaseStep):
    """Learns a mean or a spread for each of several groups of entries."""

    mode: Mode
    across: ClassVar[bool]
    """Whether a group runs across `mode`. Otherwise it is all entries at one index of `mode`."""

    def groups_by(self, mode: int) -> bool:
        """Whether it learns its numbers apart for each index of a `mode`."""
        return (mode == self.mode) != self.across


class EntryStep(BaseStep):
    """A rising function of each entry."""

    @property
    def entrywise(self) -> "EntryStep":
        return self

    @property
    @abstractmethod
    def above(self) -> float:
        """Entries must be greater than this."""

    @property
    def keeps_zeros(self) -> bool:
        """Whether zero stays zero, and so sparse data sparse."""
        zero = np.zeros(1)
        if self.above < 0:
            self.apply(zero)
        return self.above < 0 and not zero.any()

    @abstractmethod
    def apply(self, values: Floats) -> None:
        """Transform `values` in place."""

    @abstractmethod
    def undo(self, values: Floats) -> None:
        """Transform `values` back, in place."""


class Center(ModeStep):
    """Subtracts the mean across a mode."""

    type: Literal["center"]
    traits, across = StepTraits(centres=True, scales=False), True


class Scale(ModeStep):
    """Gives each index of a mode a root mean square of 1."""

    type: Literal["scale"]
    traits, across = StepTraits(centres=False, scales=True), False


class Standardize(ModeStep):
    """Gives each index of a mode mean 0 and variance 1."""

    type: Literal["standardize"]
    traits, across = StepTraits(centres=True, scales=True), False


class Log1p(EntryStep):
    """x becomes log(1 + x)."""

    type: Literal["log1p"]
    traits = StepTraits(centres=False, scales=False)

    @property
    def above(self) -> float:
        return -1.0

    def apply(self, values: Floats) -> None:
        np.log1p(values, out=values)

    def undo(self, values: Floats) -> None:
        with np.errstate(over="ignore"):
            np.expm1(values, out=values)


class Log(EntryStep):
    """x becomes log(x + offset)."""

    type: Literal["log"]
    offset: float = Field(0, ge=-1e100, le=1e100)
    traits = StepTraits(centres=False, scales=False)

    @property
    def above(self) -> float:
        return 0.0 - self.offset

    def apply(self, values: Floats) -> None:
        np.log(np.add(values, self.offset, out=values), out=values)

    def undo(self, values: Floats) -> None:
        with np.errstate(over="ignore"):
            np.subtract(np.exp(values, out=values), self.offset, out=values)


class CentredLogRatio(ModeStep):
    """x becomes log(x + offset), less the mean of that across a mode."""

    type: Literal["clr"]
    offset: float = Field(1, ge=-1e100, le=1e100)
    traits, across = StepTraits(centres=True, scales=False), True

    @property
    def entrywise(self) -> EntryStep:
        return Log(type="log", offset=self.offset)


if TYPE_CHECKING:
    Step = ModeStep | EntryStep
else:
    Step = any_kind_of(BaseStep)
