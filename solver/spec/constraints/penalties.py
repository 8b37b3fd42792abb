"""Penalties: each adds its strength times a formula to the objective."""

from typing import Literal

from pydantic import Field

from solver.spec.constraints.base import Penalty, Traits
from solver.spec.demands import Demands, MatrixReader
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


class Smooth(Penalty):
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


class Temporal(Penalty):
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
            demands.transitions.append((self.strength, matrix(self.transition)))
