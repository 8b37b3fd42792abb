"""How much memory one start needs."""

from collections.abc import Mapping

from solver.checks.described import DescribedDataset, described_datasets
from solver.data.description import Description
from solver.spec import Spec

LARGEST_EXTRAPOLATED = 1 << 23
"""Larger arrays are left to follow the others: their history would not fit in memory."""

_FLOAT = 8
_BYTES_A_NONZERO = 40
_COPIES_FOR_OTHER_LOSSES = 4
_COPIES_OF_A_FACTOR = 12
_COPIES_FOR_A_CONSTRAINT = 2
_COPIES_FOR_EXTRAPOLATION = 11


def estimate_memory(spec: Spec, descriptions: Mapping[str, Description]) -> int:
    """In bytes, for a spec that has passed `check`. Memory-mapped files and the interpreter don't count."""
    return sum(
        _data(described) + _factors(described)
        for described in described_datasets(spec, descriptions).values()
    )


def _data(described: DescribedDataset) -> int:
    description = described.description
    if description.nonzeros is not None:
        return _BYTES_A_NONZERO * description.nonzeros
    copies = 1 if described.dataset.loss.traits.quadratic else 1 + _COPIES_FOR_OTHER_LOSSES
    mask = 1 if description.missing else 0
    return description.entries * (copies * _FLOAT + mask)


def _factors(described: DescribedDataset) -> int:
    rank, roles = described.dataset.rank, described.roles
    rows = sum(
        factor.packed_rows * (_COPIES_OF_A_FACTOR + _COPIES_FOR_A_CONSTRAINT * len(factor.constraints[1:]))
        for factor in described.factors
    )
    # A rank × rank matrix or two for each slice; with missing entries, one for each row.
    grams = 2 * described.factors[roles.slice].size if roles else 0
    if described.description.missing:
        grams += max(factor.packed_rows for factor in described.factors)
    sizes = [rank * factor.packed_rows for factor in described.factors]
    history = _COPIES_FOR_EXTRAPOLATION * sum(size for size in sizes if size <= LARGEST_EXTRAPOLATED)
    return _FLOAT * (rank * (rows + grams * rank) + history)
