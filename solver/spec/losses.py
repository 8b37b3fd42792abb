"""Losses. Each declares its properties, and gives its value for each entry."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from solver.common.arrays import Floats
from solver.spec.base import Part, any_kind_of


@dataclass(frozen=True, kw_only=True)
class LossTraits:
    """None has a default, so that an incomplete kind fails at once."""

    quadratic: bool
    """Whether it is least squares, which two products over the data serve. Others visit every entry."""
    domain: Literal["any", "non-negative", "positive"]
    """The data for which it is finite."""
    nonnegative_factors: bool
    """Whether it needs a positive model, and so makes every factor non-negative."""


class BaseLoss(Part):
    """What the misfit of one entry costs."""

    type: str

    @property
    @abstractmethod
    def traits(self) -> LossTraits:
        """Its mathematical properties."""

    @abstractmethod
    def terms(self, data: Floats, model: Floats) -> Floats:
        """The loss of each entry of `data`, given the `model`'s value for it."""

    @abstractmethod
    def derivatives(self, data: Floats, model: Floats, typical: float) -> tuple[Floats, Floats]:
        """Each term's slope in the `model`, and a positive curvature. `typical` is the mean of `data`."""


class Frobenius(BaseLoss):
    """(x − m)²: least squares."""

    type: Literal["frobenius"]

    @property
    def traits(self) -> LossTraits:
        return LossTraits(quadratic=True, domain="any", nonnegative_factors=False)

    def terms(self, data: Floats, model: Floats) -> Floats:
        return (data - model) ** 2

    def derivatives(self, data: Floats, model: Floats, typical: float) -> tuple[Floats, Floats]:
        return 2 * (model - data), np.full_like(model, 2.0)


class _BetaDivergence(BaseLoss):
    @property
    @abstractmethod
    def exponent(self) -> float:
        """β."""

    @property
    def traits(self) -> LossTraits:
        domain: Literal["non-negative", "positive"] = "non-negative" if self.exponent > 0 else "positive"
        return LossTraits(quadratic=False, domain=domain, nonnegative_factors=True)

    def terms(self, data: Floats, model: Floats) -> Floats:
        beta = self.exponent
        if beta == 1:
            from scipy.special import xlogy  # Slow to import, and a spec alone does without.

            return xlogy(data, data / model) - data + model
        if beta == 0:
            ratio = data / model
            return ratio - np.log(ratio) - 1
        power = model ** (beta - 1)
        return (data**beta + power * ((beta - 1) * model - beta * data)) / (beta * (beta - 1))

    def derivatives(self, data: Floats, model: Floats, typical: float) -> tuple[Floats, Floats]:
        """The curvature is the true one wherever the loss is convex enough."""
        beta = self.exponent
        expected = model ** (beta - 2)
        curvature = expected * np.maximum(
            (beta - 1) + (2 - beta) * data / model, 0 if 1 <= beta <= 2 else 0.5
        )
        # At a zero of the data the curvature vanishes or has no bound, and either would stall the step.
        at_zero = max(beta - 1, 1e-3) * np.maximum(model, 0.1 * typical) ** (beta - 2)
        return expected * (model - data), np.where(data > 0, curvature, at_zero)


class KullbackLeibler(_BetaDivergence):
    """x log(x / m) − x + m: for counts."""

    type: Literal["kl"]

    @property
    def exponent(self) -> float:
        return 1.0


class ItakuraSaito(_BetaDivergence):
    """x / m − log(x / m) − 1: for noise in proportion to the signal."""

    type: Literal["itakura_saito"]

    @property
    def exponent(self) -> float:
        return 0.0


class BetaLoss(_BetaDivergence):
    """(xᵝ + (β − 1) mᵝ − β x mᵝ⁻¹) / (β (β − 1))."""

    type: Literal["beta"]
    beta: float = Field(ge=-3, le=5, description="1 gives `kl`, and 0 `itakura_saito`.")

    @property
    def exponent(self) -> float:
        return self.beta


if TYPE_CHECKING:
    Loss = BaseLoss
else:
    Loss = any_kind_of(BaseLoss)
