"""What a constraint on the training samples' scores asks of new samples.

Most ask the same. The others speak of whole columns, that is, of the training samples as a set.
"""

from solver.spec import Constraint, Spec
from solver.spec.constraints import Nonnegative, Penalty
from solver.spec.constraints.hard import L1Ball, L2Ball, L2Sphere, Simplex

Ball = L1Ball | L2Ball | L2Sphere


def carried_over(constraint: Constraint, spec: Spec, growth: float) -> list[Constraint]:
    """`growth` is the number of new samples over that of the training ones."""
    if isinstance(constraint, Penalty) and constraint.type == "l2":
        # A column's norm pulls on each entry in inverse proportion to itself.
        return [constraint.model_copy(update={"strength": constraint.strength * growth**0.5})]
    if isinstance(constraint, Ball | Simplex) and constraint.along == "columns":
        signs: list[Constraint] = [Nonnegative(type="nonnegative")] if isinstance(constraint, Simplex) else []
        # Without a penalty to push against it, a column's size only settles the scale, which is frozen now.
        return [*signs, _bound(constraint, max(growth, 1.0))] if _has_penalty(spec) else signs
    return [] if constraint.type in ("orthonormal", "fixed", "quadratic") else [constraint]


def _bound(constraint: Ball | Simplex, growth: float) -> Ball:
    size = constraint.total if isinstance(constraint, Simplex) else constraint.radius
    if constraint.type in ("simplex", "l1_ball"):
        return L1Ball(type="l1_ball", radius=min(size * growth, 1e30))
    return L2Ball(type="l2_ball", radius=min(size * growth**0.5, 1e30))


def _has_penalty(spec: Spec) -> bool:
    return any(
        getattr(part, "strength", 0) for dataset in spec.datasets.values() for part in dataset.constraints
    )
