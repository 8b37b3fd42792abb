"""One dataset of a spec: its data, model, loss and preprocessing."""

from collections.abc import Sequence
from math import inf
from typing import Annotated, Literal, NamedTuple

from pydantic import Discriminator, Field, Tag

from solver.spec.base import Mode, ModeOfThree, Part
from solver.spec.constraints import Constraint, Nonnegative
from solver.spec.edits import Edits
from solver.spec.losses import Frobenius, Loss
from solver.spec.sources import Source, TensorSource
from solver.spec.steps import Step

ModelName = Literal["matrix", "cp", "parafac2"]


class Roles(NamedTuple):
    """Which mode of the data plays which part in a PARAFAC2 model."""

    shared: int
    varying: int
    slice: int


class SoftCrossProduct(Part):
    """strength × Σ ‖Bₖ − Pₖ M‖²: the flexible PARAFAC2 of Cohen and Bro (2018)."""

    strength: float = Field(ge=0, le=1e30)


CrossProduct = Annotated[
    Annotated[Literal["equal", "free"], Tag("<name>")] | Annotated[SoftCrossProduct, Tag("<soft>")],
    Discriminator(lambda value: "<soft>" if isinstance(value, dict | SoftCrossProduct) else "<name>"),
]


class Robust(Part):
    """Samples that the model does not describe lose their weight."""

    mode: Mode


class Dataset(Part):
    """Data, how it is prepared, and the model that is fitted to it."""

    data: Source | None = Field(None, description="Only a library call may leave it out.")
    edits: Edits = []
    model: ModelName = Field(description="`matrix` for 2 modes, `cp` for 3 or more, `parafac2` for 3.")
    rank: int = Field(ge=1, le=1000, description="Number of components.")
    slice_mode: ModeOfThree | None = Field(None, description="PARAFAC2 only. Default 2.")
    varying_mode: ModeOfThree | None = Field(
        None, description="PARAFAC2 only. Default: the ragged mode if there is one, else 1."
    )
    cross_product: CrossProduct | None = Field(
        None, description="PARAFAC2 only: whether BₖᵀBₖ is the same in all slices. Default `equal`."
    )
    weights: TensorSource | None = Field(
        None,
        description="Multiply each entry's loss. They have the data's shape, or one that broadcasts to it.",
    )
    robust: Robust | None = Field(None, description="Lets whole samples lose their weight.")
    weight: float | None = Field(None, ge=1e-30, le=1e30, description="Default 1 / number of datasets.")
    normalize: bool = Field(
        True,
        description="Scale to Frobenius norm 1 after preprocessing. Where constraints or couplings pin "
        "the model's scale, the default is false.",
    )
    preprocess: list[Step] = Field([], description="Steps, run in order.")
    loss: Loss = Field(Frobenius(type="frobenius"), description="What the misfit of an entry costs.")
    constraints: list[Constraint] = Field([], description="Hard constraints and penalties.")

    def roles(self, shape: Sequence[int | None]) -> Roles | None:
        """None unless the model is PARAFAC2. A default gives way to a mode that the spec names."""
        if self.model != "parafac2":
            return None
        varying, slices = self.varying_mode, self.slice_mode
        if varying is None and None in shape:
            varying = list(shape).index(None)
        if slices is None:
            slices = 0 if varying == 2 else 2
        if varying is None:
            varying = 2 if slices == 1 else 1
        return Roles(3 - varying - slices, varying, slices)

    def constraints_on(self, mode: int, shape: Sequence[int | None]) -> list[Constraint]:
        """What acts on one mode. Without `modes`, `temporal` takes the varying mode and the rest take all."""
        roles = self.roles(shape)
        varying = roles is not None and mode == roles.varying
        return [
            constraint
            for constraint in self.constraints
            if (
                mode in constraint.modes
                if constraint.modes
                else varying or constraint.traits.acts_on != "slices"
            )
        ]

    @property
    def implied_constraints(self) -> list[Constraint]:
        """What the loss asks of every factor."""
        return [Nonnegative(type="nonnegative")] if self.loss.traits.nonnegative_factors else []

    @property
    def cross_product_strength(self) -> float:
        """How firmly the slices are held to one cross-product: 0 if free, infinite if equal."""
        if isinstance(self.cross_product, SoftCrossProduct):
            return self.cross_product.strength
        return 0.0 if self.cross_product == "free" else inf

    @property
    def keeps_sparse(self) -> bool:
        """Whether sparse data is fitted at a cost in its non-zeros. Otherwise its zeros are written out."""
        is_centred = False
        for step in self.preprocess:
            if step.entrywise and (is_centred or not step.entrywise.keeps_zeros):
                return False
            is_centred |= step.traits.centres
        return self.loss.traits.sparse and self.weights is None and self.robust is None

    @property
    def keeps_zeros(self) -> bool:
        """Whether sparse data is still sparse once it is preprocessed, and not only implicitly so."""
        return self.keeps_sparse and self.centring is None

    @property
    def centring(self) -> Step | None:
        """The first step that subtracts means, if there is one."""
        return next((step for step in self.preprocess if step.traits.centres), None)
