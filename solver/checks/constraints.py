"""Whether each constraint, taken alone, has a meaning on the modes that it names."""

from collections.abc import Iterator

from solver.checks.described import DescribedDataset, Factor
from solver.checks.matrices import Matrices
from solver.common.errors import DataError, Fault
from solver.common.text import counted, shape_text
from solver.data.spacing import steps_of
from solver.spec import Constraint
from solver.spec.constraints import DifferencePenalty, Fixed, Quadratic
from solver.spec.constraints.hard import Box, Orthonormal
from solver.spec.demands import Matrix
from solver.spec.sources import source_fields

_LARGEST_BOUND = 1e30


def constraint_faults(described: DescribedDataset, matrices: Matrices) -> Iterator[Fault]:
    """Modes that do not exist, and constraints that do not suit their factor's size."""
    for index, constraint in enumerate(described.dataset.constraints):
        for position, mode in enumerate(constraint.modes or []):
            if mode >= described.order:
                yield described.fault(
                    "constraints", index, "modes", position, detail=described.no_such_mode(mode)
                )
        if constraint.traits.acts_on == "slices" and described.roles is None:
            detail = (
                f"'{constraint.type}' needs the varying mode of 'parafac2'; "
                f"the model is '{described.dataset.model}'"
            )
            yield described.fault("constraints", index, detail=detail)
    for factor in described.factors:
        for place, constraint in factor.constraints:
            for field, detail in _misfits(constraint, factor, matrices):
                yield Fault(f"{place}/{field}" if field else place, detail)
            if isinstance(constraint, DifferencePenalty) and (defect := _spacing_defect(constraint, factor)):
                yield Fault(f"{place}/spacing", defect)


def _spacing_defect(constraint: DifferencePenalty, factor: Factor) -> str | None:
    described, across_slices = factor.described, constraint.traits.acts_on == "slices"
    if constraint.spacing is None or (across_slices and not factor.varies):
        return None
    try:
        steps_of(described.description.labels, factor.mode, described.roles, 1)(across_slices)
    except DataError as error:
        labelled = Factor(described, described.roles.slice) if across_slices and described.roles else factor
        hint = "" if constraint.modes or across_slices else "; without 'modes' it acts on every mode"
        return f"'spacing' needs the times or positions of {labelled}, but {error}{hint}"
    return None


def _misfits(constraint: Constraint, factor: Factor, matrices: Matrices) -> Iterator[tuple[str, str]]:
    """Each as the field at fault (or none) and the reason."""
    hint = "" if constraint.modes else "; without 'modes' it acts on every mode"
    if isinstance(constraint, Orthonormal) and factor.size < factor.rank:
        yield (
            "",
            f"{factor} has too few rows ({factor.size}) for {factor.rank} orthonormal columns{hint}",
        )
    elif isinstance(constraint, Box):
        for field, sign in (("lower", 1), ("upper", -1)):
            if sign * (getattr(constraint, field) or 0) > _LARGEST_BOUND:
                yield field, f"'{field}' forces magnitudes above 1e30; change the data's units"
    elif constraint.traits.acts_on == "slices" and not factor.varies:
        if roles := factor.described.roles:
            where = f"the varying mode, which is {roles.varying}, not for {factor}"
            yield "modes", f"'{constraint.type}' is for {where}"
    elif constraint.traits.needs_one_length:
        yield from _matrix_misfits(constraint, factor, matrices, hint)


def _matrix_misfits(
    constraint: Constraint, factor: Factor, matrices: Matrices, hint: str
) -> Iterator[tuple[str, str]]:
    (field,) = source_fields(type(constraint))
    source = getattr(constraint, field)
    if factor.size != max(factor.lengths):
        lengths = f"from {factor.size} to {max(factor.lengths)} rows"
        yield "", f"'{constraint.type}' needs slices of one length, but those of {factor} have {lengths}"
    elif source is None:
        return
    elif defect := matrices.defect(source):
        yield field, f"'{field}' {defect}"
    elif isinstance(constraint, Fixed):
        yield from _fixed_misfits(constraint, factor, matrices.read(source), hint)
    elif (matrix := matrices.read(source)).shape != (factor.size, factor.size):
        sides = f"'{field}' is {shape_text(matrix.shape)} but {factor} has {counted(factor.size, 'row')}"
        hint = hint if isinstance(constraint, Quadratic) else ""
        yield field, f"{sides}, so it must be {factor.size} × {factor.size}{hint}"
    elif isinstance(constraint, Quadratic) and not matrices.is_positive_semidefinite(source):
        why = "so the penalty has no minimum; for a graph give the Laplacian, not the adjacency matrix"
        yield field, f"'matrix' is not positive semi-definite, {why}"


def _fixed_misfits(constraint: Fixed, factor: Factor, values: Matrix, hint: str) -> Iterator[tuple[str, str]]:
    rows, columns = values.shape
    components, rank = constraint.components, f"the rank of '{factor.described.name}' is {factor.rank}"
    if rows != factor.size:
        yield "values", f"'values' has {counted(rows, 'row')} but {factor} has {factor.size}{hint}"
    if components is None:
        if columns != factor.rank:
            yield "values", f"'values' has {counted(columns, 'column')} but {rank}; name them in 'components'"
    elif max(components) >= factor.rank:
        yield "components", f"there is no component {max(components)}: they count from 0, and {rank}"
    elif len(set(components)) < len(components):
        yield "components", "'components' names a component twice"
    elif columns != len(components):
        yield "values", f"'values' has {counted(columns, 'column')} but 'components' names {len(components)}"
