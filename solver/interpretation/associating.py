"""Which components follow which columns of metadata."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from solver.common.arrays import Floats, Slices
from solver.common.errors import DataError
from solver.interpretation.columns import Column, read_column
from solver.interpretation.rank_tests import (
    benjamini_hochberg,
    correlations,
    kruskal_wallis,
    ranks_of,
    spearman,
)
from solver.interpretation.samples import has_scores
from solver.results.factorization import DatasetFactors, Factorization

_MOST_LISTED = 2000
_FEWEST_SAMPLES = 3


class _OfColumn(BaseModel):
    dataset: str
    mode: int
    column: str


class Association(_OfColumn):
    """One component's scores against one column of their mode's metadata."""

    component: int
    measure: Literal["correlation", "auc", "effect_size"] = Field(
        description="Spearman's ρ for numbers and dates, the AUC for two groups, Kruskal–Wallis η² for more."
    )
    value: float = Field(
        description="Of that measure. An AUC is that of the `highest` group, so 0.5 or more."
    )
    pearson: float | None = Field(None, description="For numbers, also their linear correlation.")
    highest: str | None = Field(None, description="The group whose scores rank highest.")
    groups: int | None = Field(None, description="How many groups were compared.")
    samples: int = Field(description="How many had both a score and a value.")
    p_value: float = Field(description="Two-sided, for samples that are independent.")
    p_adjusted: float = Field(description="By Benjamini and Hochberg, over all that were tried.")


class UntestedColumn(_OfColumn):
    """A column of metadata that says nothing that scores could follow."""

    reason: str


class Associations(BaseModel):
    """Every component against every column of metadata, in all modes but a varying one."""

    associations: list[Association] = Field(
        [], description=f"The smallest p first, and no more than {_MOST_LISTED}."
    )
    associations_tried: int = 0
    untested_columns: list[UntestedColumn] = []


def associations(factorization: Factorization) -> Associations:
    """Test the scores in a `factorization` against the metadata that it holds."""
    tried: list[dict[str, Any]] = []
    untested = []
    for name, fitted in factorization.datasets.items():
        for mode, columns in enumerate(fitted.metadata or []):
            if not columns or isinstance(fitted.factors[mode], Slices):
                continue
            scores = _Scores(fitted, mode)
            for column, values in columns.items():
                place: dict[str, Any] = {"dataset": name, "mode": mode, "column": column}
                try:
                    tried += (place | found for found in scores.against(column, values))
                except DataError as error:
                    untested.append(UntestedColumn(**place, reason=str(error)))
    tried.sort(key=lambda found: (found["p_value"], -abs(found["value"])))
    adjusted = benjamini_hochberg(np.array([found["p_value"] for found in tried]))
    listed = [
        Association(**own, p_adjusted=p) for own, p in zip(tried[:_MOST_LISTED], adjusted, strict=False)
    ]
    return Associations(associations=listed, associations_tried=len(tried), untested_columns=untested)


class _Scores:
    """One mode's scores, ranked once for all columns that have no gaps."""

    def __init__(self, fitted: DatasetFactors, mode: int) -> None:
        self._rows = np.flatnonzero(has_scores(fitted, mode))
        self._scores: Floats = np.asarray(fitted.factors[mode])[self._rows]
        self._ranks = ranks_of(self._scores)

    def against(self, name: str, values: list[Any]) -> Iterator[dict[str, Any]]:
        """The fields of an `Association` for each component whose scores differ among the samples."""
        column = read_column(name, [values[row] for row in self._rows.tolist()])
        known = ~np.isnan(column.values)
        if known.sum() < _FEWEST_SAMPLES:
            raise DataError(f"it has fewer than {_FEWEST_SAMPLES} values")
        scores = self._scores[known]
        fields = _tested(
            column, column.values[known], scores, self._ranks if known.all() else ranks_of(scores)
        )
        for component in np.flatnonzero(np.ptp(scores, axis=0)).tolist():
            yield {"component": component, "samples": len(scores), **fields[component]}


def _tested(column: Column, values: Floats, scores: Floats, ranks: Floats) -> list[dict[str, Any]]:
    details: list[dict[str, Any]]
    if (groups := column.groups) is None:
        measure, outcome = "correlation", spearman(values, ranks)
        details = [{"pearson": None if column.is_order_only else r} for r in correlations(values, scores)]
    else:
        measure = "auc" if len(groups) == 2 else "effect_size"
        outcome = kruskal_wallis(values.astype(np.int64), ranks)
        details = [{"highest": groups[top], "groups": len(groups)} for top in np.asarray(outcome.highest)]
    return [
        {"measure": measure, "value": effect, "p_value": p, **own}
        for effect, p, own in zip(outcome.effects, outcome.p_values, details, strict=True)
    ]
