"""How much memory one start needs."""

from collections.abc import Mapping
from math import inf

from solver.checks.described import DescribedDataset, described_datasets, factor_of
from solver.data.description import Description
from solver.spec import ModeStep, Spec

LARGEST_EXTRAPOLATED = 1 << 23
"""Larger arrays are left to follow the others: their history would not fit in memory."""

_FLOAT = 8
_BYTES_A_NONZERO = 40
_COPIES_FOR_OTHER_LOSSES = 4
_COPIES_FOR_WEIGHTS = 3
_COPIES_OF_A_ROW, _COPIES_OF_ROW_GRAMS = 4, 4
_COPIES_OF_A_FACTOR = 12
_COPIES_FOR_A_CONSTRAINT = 2
_COPIES_FOR_EXTRAPOLATION = 11


def estimate_memory(spec: Spec, descriptions: Mapping[str, Description]) -> int:
    """In bytes, for a spec that has passed `check`. Memory-mapped files and the interpreter don't count."""
    datasets = described_datasets(spec, descriptions)
    members = [member for coupling in spec.couplings for member in coupling.members]
    sharing = {member.dataset for member in members if factor_of(member, datasets).varies}
    return sum(_data(own) + _factors(own, name in sharing) for name, own in datasets.items())


def _data(described: DescribedDataset) -> int:
    description = described.description
    dataset = described.dataset
    if description.nonzeros is not None and dataset.keeps_sparse:
        return _BYTES_A_NONZERO * description.nonzeros + (_centring(described) if dataset.centring else 0)
    copies = (
        1
        + (description.nonzeros is not None)
        + (0 if dataset.loss.traits.quadratic else _COPIES_FOR_OTHER_LOSSES)
    )
    copies += _COPIES_FOR_WEIGHTS * sum(own is not None for own in (dataset.weights, dataset.robust))
    mask = 1 if description.missing else 0
    return description.entries * (copies * _FLOAT + mask)


def _centring(described: DescribedDataset) -> int:
    """Of sparse data: the means, and a product for each row of the unfolding, as none is empty any more."""
    entries, sizes = described.description.entries, [max(factor.lengths) for factor in described.factors]
    steps = [step for step in described.dataset.preprocess if isinstance(step, ModeStep) and step.across]
    means = sum(entries // sizes[step.mode] for step in steps)
    rows = 0 if described.roles else 2 * entries // max(sizes)
    return _FLOAT * (2 * means + _COPIES_OF_A_ROW * described.dataset.rank * rows)


def _factors(described: DescribedDataset, shares_profiles: bool) -> int:
    rank, roles = described.dataset.rank, described.roles
    rows = sum(
        factor.packed_rows * (_COPIES_OF_A_FACTOR + _COPIES_FOR_A_CONSTRAINT * len(factor.constraints[1:]))
        for factor in described.factors
    )
    # A rank × rank matrix or two for each slice; with missing entries, one for each row.
    grams = 2 * described.factors[roles.slice].size if roles else 0
    dataset, longest = described.dataset, max(factor.packed_rows for factor in described.factors)
    if not dataset.loss.traits.quadratic or dataset.cross_product_strength < inf or shares_profiles:
        grams += _COPIES_OF_ROW_GRAMS * longest
    elif described.description.missing or dataset.weights is not None or dataset.robust:
        grams += longest
    sizes = [rank * factor.packed_rows for factor in described.factors]
    history = _COPIES_FOR_EXTRAPOLATION * sum(size for size in sizes if size <= LARGEST_EXTRAPOLATED)
    return _FLOAT * (rank * (rows + grams * rank) + history)
