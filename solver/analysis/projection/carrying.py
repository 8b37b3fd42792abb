"""What acted on the training samples' scores, as it applies to each new sample by itself.

Some constraints speak of whole columns, that is, of the training samples as a set. Each sample felt such a
one as a price on its score, its Lagrange multiplier. New samples pay the same price, whatever their batch.
"""

import numpy as np

from solver.analysis.projection.planning import Plan
from solver.aoadmm.models.profiles import nearest_profiles
from solver.aoadmm.prox import combine
from solver.aoadmm.regularisers import Price
from solver.common.arrays import Floats, Slices, offsets_of
from solver.results.reconstruction import component_norms, label_steps, matrix_of
from solver.spec.constraints import demands_of
from solver.spec.demands import Demands, Interval, MatrixReader

_STEP = 1e-4


def price_for(plan: Plan, name: str, matrix: MatrixReader) -> Price:
    """For the scores of a dataset that has new samples."""
    fitted, mode = plan.model.datasets[name], plan.targets[name].model_mode
    scores = matrix_of(fitted.factors[mode])
    norms = {order: np.maximum(np.linalg.norm(scores, order, axis=0), 1e-100) for order in (1, 2)}
    demands = demands_of(plan.constraints_on_scores(name), matrix)
    sizes = component_norms(fitted)
    # Each is the slope of a term in the logarithm of a column's scale.
    slopes = {
        1: np.zeros_like(sizes),
        2: fitted.shrinkage * sizes + demands.strengths.get("l2", 0.0) * norms[2],
    }
    if limit := _column_limit(demands):
        order, size = limit
        is_reached = norms[order] > (1 - _STEP) * size.upper
        slopes[order] += is_reached * np.maximum(_multipliers(plan, name, matrix), 0.0)
    return Price(ridge=slopes[2] / (2 * norms[2] ** 2), l1=slopes[1] / norms[1])


def _column_limit(demands: Demands) -> tuple[int, Interval] | None:
    """The order and the limits of the norm that bounds each column, if one does."""
    if "orthonormal" in demands.shapes:
        return 2, Interval(1.0, 1.0)
    return next(((order, size) for (along, order), size in demands.norms.items() if along == "columns"), None)


def _multipliers(plan: Plan, name: str, matrix: MatrixReader) -> Floats:
    """What the limit on each column holds back; coupled columns share it among the members with a limit."""
    tied = {name: list(range(plan.model_spec.datasets[name].rank))}
    for coupling in plan.model_spec.couplings:
        members = {m.dataset: m for m in coupling.members if plan.is_new(m.dataset, m.mode)}
        if coupling.selects and name in members:
            tied = {
                own: m.shared_columns(plan.model_spec.datasets[own].rank) or [] for own, m in members.items()
            }
    total, limits = np.zeros((2, 1 + max(max(columns) for columns in tied.values())))
    for own, columns in tied.items():
        mode = plan.targets[own].model_mode
        total[columns] += _pull(plan, own, matrix) - _penalty_slopes(plan, own, mode, matrix)
        limits[columns] += _column_limit(demands_of(plan.constraints_on_scores(own), matrix)) is not None
    return total[tied[name]] / limits[tied[name]]


def _pull(plan: Plan, name: str, matrix: MatrixReader) -> Floats:
    """How fast the loss would fall if each component grew.

    At the optimum, every mode resists that equally. One that nothing bounds resists by its penalties alone.
    """
    coupled = {
        m.mode for coupling in plan.model_spec.couplings for m in coupling.members if m.dataset == name
    }
    modes = set(range(len(plan.model.datasets[name].factors))) - coupled - {plan.targets[name].model_mode}
    none = np.zeros(plan.model_spec.datasets[name].rank)
    return np.max([none, *(_penalty_slopes(plan, name, mode, matrix) for mode in modes)], axis=0)


def _penalty_slopes(plan: Plan, name: str, mode: int, matrix: MatrixReader) -> Floats:
    factor = plan.model.datasets[name].factors[mode]
    values = np.ascontiguousarray(matrix_of(factor).T)
    rank, length = values.shape
    offsets = factor.offsets if isinstance(factor, Slices) else offsets_of([length])
    penalty = combine(
        plan.constraints_on(name, mode), rank, length, matrix, label_steps(plan.model.datasets[name], mode)
    ).penalty
    changes = [_STEP * values * column[:, None] for column in np.eye(rank)]
    rises = np.array([penalty(values + own, offsets) - penalty(values - own, offsets) for own in changes])
    strength = plan.model_spec.datasets[name].cross_product_strength
    if isinstance(factor, Slices) and 0 < strength < np.inf:
        rises += 4 * _STEP * strength * ((values - nearest_profiles(values, offsets)[0]) ** 2).sum(axis=1)
    return rises / (2 * _STEP)
