"""Penalties: each adds its strength times a formula to the objective."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solver.common.arrays import Floats
from solver.spec.constraints.base import Penalty, Traits
from solver.spec.demands import Demands, MatrixReader, StepReader
from solver.spec.sources import MatrixSource


class L1(Penalty):
    """strength × Σ |x|, the lasso."""

    type: Literal["l1"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="entries")


class L0(Penalty):
    """strength × the number of non-zero entries."""

    type: Literal["l0"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=False, sign_symmetric=True, scale_free=True, acts_on="entries")


class L2(Penalty):
    """strength × the sum of the columns' norms, the group lasso."""

    type: Literal["l2"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="columns")


class Ridge(Penalty):
    """strength × Σ x²."""

    type: Literal["ridge"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="entries")


class DifferencePenalty(Penalty):
    """Charges for the squared differences between neighbours, which may lie unevenly far apart."""

    spacing: Literal["labels"] | None = Field(
        None, description="Divide each squared difference by the step between the labels, in units of `step`."
    )
    step: float | None = Field(
        None, ge=1e-100, le=1e100, description="With `spacing`. Default: the median step. For dates, in days."
    )

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        super().add_to(demands, matrix)
        demands.links[self.type] = demands.links.get(self.type, 0.0) + self._links(demands.steps)

    def usual_step(self, steps: StepReader) -> float:
        """The one at which a difference costs `strength`."""
        own = steps(self.traits.acts_on == "slices")
        return self.step or (float(np.median(own[own < np.inf])) if (own < np.inf).any() else 1.0)

    def _links(self, steps: StepReader | None) -> float | Floats:
        if self.spacing is None or steps is None:
            return self.strength
        return self.strength * self.usual_step(steps) / steps(self.traits.acts_on == "slices")

    @model_validator(mode="after")
    def _step_needs_spacing(self) -> Self:
        if self.step is not None and self.spacing is None:
            raise ValueError("'step' has a meaning only with 'spacing'")
        return self

    def __str__(self) -> str:
        return super().__str__() + (" by the labels' spacing" if self.spacing else "")


class Smooth(DifferencePenalty):
    """strength × Σ (xᵢ₊₁ − xᵢ)² down each column."""

    type: Literal["smooth"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="neighbours")


class TotalVariation(Penalty):
    """strength × Σ |xᵢ₊₁ − xᵢ| down each column."""

    type: Literal["total_variation"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="neighbours")


class Quadratic(Penalty):
    """strength × tr(XᵀLX)."""

    type: Literal["quadratic"]
    matrix: MatrixSource = Field(description="L: positive semi-definite, such as a graph Laplacian.")

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="positions")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.quadratics.append((self.strength, matrix(self.matrix)))


class Temporal(DifferencePenalty):
    """strength × Σ ‖Bₖ − H Bₖ₋₁‖², on the varying mode."""

    type: Literal["temporal"]
    transition: MatrixSource | None = Field(None, description="H; default the identity.")

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="slices")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        if self.transition is None:
            super().add_to(demands, matrix)
        else:
            demands.transitions.append((self._links(demands.steps), matrix(self.transition)))
