"""Hard constraints and penalties, as a spec states them."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from solver.spec.base import Component, Mode, Part
from solver.spec.sources import MatrixSource

Along = Annotated[Literal["columns", "rows"], Field(description="Whether each column or each row obeys it.")]
Size = Annotated[float, Field(ge=1e-30, le=1e30)]


class _OnModes(Part):
    modes: list[Mode] | None = Field(None, min_length=1, description="The modes it acts on; default all.")


class _Penalty(_OnModes):
    strength: float = Field(ge=0, le=1e30, description="Refers to the scale of the normalized data.")


class Nonnegative(_OnModes):
    type: Literal["nonnegative"]


class Box(_OnModes):
    type: Literal["box"]
    lower: float | None = None
    upper: float | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError("a box needs 'lower', 'upper' or both")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"lower ({self.lower}) is above upper ({self.upper})")
        return self


class Simplex(_OnModes):
    """Non-negative entries that sum to `total`."""

    type: Literal["simplex"]
    total: Size = 1.0
    along: Along = "columns"


class Ball(_OnModes):
    """A norm of at most `radius`; for the sphere, of exactly `radius`."""

    type: Literal["l1_ball", "l2_ball", "l2_sphere"]
    radius: Size = 1.0
    along: Along = "columns"


class Monotone(_OnModes):
    type: Literal["monotone"]
    direction: Literal["increasing", "decreasing"] = "increasing"


class Unimodal(_OnModes):
    type: Literal["unimodal"]


class Orthonormal(_OnModes):
    type: Literal["orthonormal"]


class Fixed(_OnModes):
    """Known columns, such as pure spectra."""

    type: Literal["fixed"]
    values: MatrixSource = Field(description="One column for each entry of `components`.")
    components: list[Component] | None = Field(None, min_length=1, description="Default: all.")


class Penalty(_Penalty):
    type: Literal["l1", "l0", "l2", "ridge", "smooth", "total_variation"]


class Quadratic(_Penalty):
    """strength × tr(XᵀLX)."""

    type: Literal["quadratic"]
    matrix: MatrixSource = Field(description="L: positive semi-definite, such as a graph Laplacian.")


class Temporal(_Penalty):
    """strength × Σ ‖Bₖ − H Bₖ₋₁‖², on the varying mode."""

    type: Literal["temporal"]
    transition: MatrixSource | None = Field(None, description="H; default the identity.")


Constraint = Annotated[
    Nonnegative
    | Box
    | Simplex
    | Ball
    | Monotone
    | Unimodal
    | Orthonormal
    | Fixed
    | Penalty
    | Quadratic
    | Temporal,
    Field(discriminator="type"),
]

PENALTY_TYPES = frozenset(
    name for kind in _Penalty.__subclasses__() for name in get_args(kind.model_fields["type"].annotation)
)
