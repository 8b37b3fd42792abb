"""Losses. Each declares its properties, and gives its value for each entry."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field

from solver.common.arrays import Floats
from solver.spec.base import Part, any_kind_of

Link = Literal["identity", "logit"]
LEAST_RATIO = 1e-300
"""Of data to model. The far tail of a peak would otherwise round to a ratio of 0, whose logarithm is −∞."""
_UNCLIPPED_PART = 0.85


def expected_values(link: Link, model: Floats) -> Floats:
    """The data's mean where the factors make `model`."""
    return model if link == "identity" else 0.5 + 0.5 * np.tanh(model / 2)


@dataclass(frozen=True, kw_only=True)
class LossTraits:
    """None has a default, so that an incomplete kind fails at once."""

    quadratic: bool
    """Whether it is least squares, which two products over the data serve. Others visit every entry."""
    domain: Literal["any", "non-negative", "positive", "binary"]
    """The data for which it has a meaning."""
    nonnegative_factors: bool
    """Whether it needs a positive model, and so makes every factor non-negative."""
    sparse: bool
    """Whether sums over the factors give the loss of all zeros, so that only non-zeros are visited."""
    robust: bool
    """Whether its slope is bounded however far an entry lies out."""
    link: Link
    """What the factors make: the data's expected value, or the log-odds of a 1."""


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

    def working_residuals(self, data: Floats, model: Floats) -> Floats:
        """Residuals in the `model`'s units, with the say that each entry has in the fit."""
        return data - model

    def variances(self, means: Floats) -> Floats:
        """Of the noise that the loss assumes at these `means`, up to a common factor."""
        return np.ones_like(means)

    def stand_in(self, data: Floats) -> Floats:
        """Values whose least-squares fit is a good start for a fit of these observed ones."""
        return data

    def after_dividing(self, scale: float) -> Self:
        """The same loss, for data that has been divided by `scale`."""
        return self

    @property
    def needs_noise_level(self) -> bool:
        """Whether it has a parameter that `at_noise_level` is to set."""
        return False

    def at_noise_level(self, deviation: float) -> Self:
        """For noise with this standard `deviation`."""
        return self


class Frobenius(BaseLoss):
    """(x − m)²: least squares."""

    type: Literal["frobenius"]

    @property
    def traits(self) -> LossTraits:
        return LossTraits(
            quadratic=True,
            domain="any",
            nonnegative_factors=False,
            sparse=True,
            robust=False,
            link="identity",
        )

    def terms(self, data: Floats, model: Floats) -> Floats:
        return (data - model) ** 2

    def derivatives(self, data: Floats, model: Floats, typical: float) -> tuple[Floats, Floats]:
        return 2 * (model - data), np.full_like(model, 2.0)


class Huber(BaseLoss):
    """r² up to |r| = threshold, and 2 threshold |r| − threshold² beyond: for data with spikes."""

    type: Literal["huber"]
    threshold: float | None = Field(
        None,
        ge=1e-100,
        le=1e100,
        description="In the data's units after preprocessing, before `normalize`. Default: 1.345 times a "
        "robust estimate of the noise.",
    )

    @property
    def traits(self) -> LossTraits:
        return LossTraits(
            quadratic=False,
            domain="any",
            nonnegative_factors=False,
            sparse=False,
            robust=True,
            link="identity",
        )

    def terms(self, data: Floats, model: Floats) -> Floats:
        clipped = self.working_residuals(data, model)
        return clipped * (2 * (data - model) - clipped)

    def derivatives(self, data: Floats, model: Floats, typical: float) -> tuple[Floats, Floats]:
        """The curvature is that of iteratively reweighted least squares, which bounds the loss from above."""
        errors = model - data
        curvature = 2 / np.maximum(np.abs(errors) / (self.threshold or np.inf), 1.0)
        return curvature * errors, curvature

    def working_residuals(self, data: Floats, model: Floats) -> Floats:
        return np.clip(data - model, -(self.threshold or np.inf), self.threshold or np.inf)

    def stand_in(self, data: Floats) -> Floats:
        limit = np.quantile(np.abs(data[data != 0]), _UNCLIPPED_PART)
        return np.clip(data, -limit, limit)

    def after_dividing(self, scale: float) -> Self:
        return self.model_copy(update={"threshold": self.threshold and self.threshold / scale})

    @property
    def needs_noise_level(self) -> bool:
        return self.threshold is None

    def at_noise_level(self, deviation: float) -> Self:
        """Huber's (1964) choice, which loses 5% of least squares' efficiency where there are no spikes."""
        return self.model_copy(update={"threshold": 1.345 * deviation})


class Bernoulli(BaseLoss):
    """log(1 + eᵐ) − x m: for data of 0 and 1. The model is the log-odds of a 1."""

    type: Literal["bernoulli"]

    @property
    def traits(self) -> LossTraits:
        return LossTraits(
            quadratic=False,
            domain="binary",
            nonnegative_factors=False,
            sparse=False,
            robust=False,
            link="logit",
        )

    def terms(self, data: Floats, model: Floats) -> Floats:
        return np.log1p(np.exp(-np.abs(model))) + (np.maximum(model, 0) - data * model)

    def derivatives(self, data: Floats, model: Floats, typical: float) -> tuple[Floats, Floats]:
        chances = expected_values("logit", model)
        errors = chances - data
        # A sure but wrong entry has a slope and next to no curvature, which would throw the step far out.
        return errors, np.maximum(chances * (1 - chances), 0.05 * np.abs(errors) + 1e-9)

    def working_residuals(self, data: Floats, model: Floats) -> Floats:
        return 4 * (data - expected_values("logit", model))

    def stand_in(self, data: Floats) -> Floats:
        return self.working_residuals(data, np.zeros_like(data))


class _BetaDivergence(BaseLoss):
    @property
    @abstractmethod
    def exponent(self) -> float:
        """β."""

    @property
    def traits(self) -> LossTraits:
        domain: Literal["non-negative", "positive"] = "non-negative" if self.exponent > 0 else "positive"
        return LossTraits(
            quadratic=False,
            domain=domain,
            nonnegative_factors=True,
            sparse=self.exponent == 1,
            robust=False,
            link="identity",
        )

    def terms(self, data: Floats, model: Floats) -> Floats:
        beta = self.exponent
        if beta == 1:
            from scipy.special import xlogy  # Slow to import, and a spec alone does without.

            return xlogy(data, np.maximum(data / model, LEAST_RATIO)) - data + model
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

    def variances(self, means: Floats) -> Floats:
        return np.maximum(means, 1e-9 * means.mean()) ** (2 - self.exponent)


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
