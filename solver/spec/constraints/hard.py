"""Hard constraints: sets in which a factor must lie."""

from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from solver.common.arrays import Floats
from solver.spec.base import Component
from solver.spec.constraints.base import BaseConstraint, Traits
from solver.spec.demands import NONNEGATIVE, Demands, Interval, MatrixReader, dense
from solver.spec.sources import MatrixSource

Along = Annotated[Literal["columns", "rows"], Field(description="Whether each column or each row obeys it.")]
Size = Annotated[float, Field(ge=1e-30, le=1e30, description="The norm, or the most that it may be.")]


class Nonnegative(BaseConstraint):
    """No entry is below zero."""

    type: Literal["nonnegative"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=False, scale_free=True, acts_on="entries")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.bounds &= NONNEGATIVE


class Nonpositive(BaseConstraint):
    """No entry is above zero."""

    type: Literal["nonpositive"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=False, scale_free=True, acts_on="entries")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.bounds &= Interval(upper=0.0)


class Box(BaseConstraint):
    """Every entry lies between two bounds."""

    type: Literal["box"]
    lower: float | None = Field(None, description="Default: no lower bound.")
    upper: float | None = Field(None, description="Default: no upper bound.")

    @property
    def bounds(self) -> Interval:
        """With infinity for a bound that is left out."""
        return Interval(-inf if self.lower is None else self.lower, inf if self.upper is None else self.upper)

    @property
    def traits(self) -> Traits:
        symmetric = self.bounds.lower == -self.bounds.upper
        return Traits(
            convex=True, sign_symmetric=symmetric, scale_free=self.bounds.is_cone, acts_on="entries"
        )

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.bounds &= self.bounds

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError("a box needs 'lower', 'upper' or both")
        if self.bounds.lower > self.bounds.upper:
            raise ValueError(f"lower ({self.lower}) is above upper ({self.upper})")
        return self


class Simplex(BaseConstraint):
    """Non-negative entries that sum to `total`."""

    type: Literal["simplex"]
    total: Size = 1.0
    along: Along = "columns"

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=False, scale_free=False, acts_on=self.along)

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.bounds &= NONNEGATIVE
        demands.limit_norm(self.along, 1, Interval(self.total, self.total))

    def for_new_samples(self) -> BaseConstraint:
        return self if self.along == "rows" else Nonnegative(type="nonnegative")


class _Norm(BaseConstraint):
    radius: Size = 1.0
    along: Along = "columns"


class L1Ball(_Norm):
    """Magnitudes that sum to at most `radius`."""

    type: Literal["l1_ball"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on=self.along)

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.limit_norm(self.along, 1, Interval(upper=self.radius))


class L2Ball(_Norm):
    """A Euclidean norm of at most `radius`."""

    type: Literal["l2_ball"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on=self.along)

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.limit_norm(self.along, 2, Interval(upper=self.radius))


class L2Sphere(_Norm):
    """A Euclidean norm of exactly `radius`."""

    type: Literal["l2_sphere"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=False, sign_symmetric=True, scale_free=False, acts_on=self.along)

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.limit_norm(self.along, 2, Interval(self.radius, self.radius))


class Monotone(BaseConstraint):
    """Each column runs one way."""

    type: Literal["monotone"]
    direction: Literal["increasing", "decreasing"] = Field("increasing", description="Down the column.")

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=False, scale_free=True, acts_on="neighbours")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.shapes.add(self.direction)


class Unimodal(BaseConstraint):
    """Each column rises to one peak, and falls after it."""

    type: Literal["unimodal"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=False, sign_symmetric=False, scale_free=True, acts_on="neighbours")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.shapes.add("unimodal")


class Orthonormal(BaseConstraint):
    """XᵀX = I."""

    type: Literal["orthonormal"]

    @property
    def traits(self) -> Traits:
        return Traits(convex=False, sign_symmetric=True, scale_free=False, acts_on="columns")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.shapes.add("orthonormal")


class Fixed(BaseConstraint):
    """Known columns, such as pure spectra."""

    type: Literal["fixed"]
    values: MatrixSource = Field(description="One column for each entry of `components`.")
    components: list[Component] | None = Field(None, min_length=1, description="Default: all.")

    @property
    def traits(self) -> Traits:
        return Traits(convex=True, sign_symmetric=False, scale_free=False, acts_on="positions")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.fixed |= self.columns(matrix)

    def columns(self, matrix: MatrixReader) -> dict[int, Floats]:
        """The known column of each component that it names. `matrix` reads its `values`."""
        columns = dense(matrix(self.values)).T
        return dict(zip(self.components or range(len(columns)), columns, strict=True))
