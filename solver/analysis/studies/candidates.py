"""The points of a study as contenders: which are sound, and which beats which."""

from dataclasses import dataclass
from math import isfinite
from statistics import median

from solver.analysis.studies.evidence import tensors_in
from solver.analysis.studies.request import Values, point_text
from solver.results.congruence import DEGENERATE
from solver.results.findings import FEWER_COMPONENTS, Finding
from solver.results.studies import Evidence
from solver.spec import Spec
from solver.spec.constraints import Penalty

REPLICABLE, WELL_REPLICABLE = 0.8, 0.9
CONSISTENT = 90.0
MOST_REPEATS = 0.8
NOTABLE_GAIN = 0.1
"""In percent of the data's sum of squares."""
MARKED_PART, DECISIVE_PART = 0.02, 0.8
"""Of an error."""
_ROUNDING_GAIN = 1e-5


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the grid whose fit succeeded."""

    index: int
    values: Values
    spec: Spec
    evidence: Evidence

    def __str__(self) -> str:
        return point_text(self.values)

    @property
    def error(self) -> float:
        return float("inf") if self.evidence.heldout_error is None else self.evidence.heldout_error

    @property
    def components(self) -> int:
        return sum(dataset.rank for dataset in self.spec.datasets.values())

    @property
    def complexity(self) -> tuple[int, float]:
        constraints = [part for dataset in self.spec.datasets.values() for part in dataset.constraints]
        strengths = [part.strength for part in constraints if isinstance(part, Penalty)]
        strengths += [coupling.strength or 0.0 for coupling in self.spec.couplings]
        strengths += [dataset.cross_product_strength for dataset in self.spec.datasets.values()]
        return self.components, -sum(filter(isfinite, strengths))

    @property
    def has_tensor(self) -> bool:
        """Matrices alone can be rotated, so their components' likeness says nothing of the rank."""
        return bool(tensors_in(self.spec))

    @property
    def flaw(self) -> str | None:
        """Why it is not sound, if it is not."""
        found = self.evidence
        if found.heldout_error is None or found.replicability is None:
            return "it could not be validated"
        if self.has_tensor and found.degeneracy is not None and found.degeneracy < DEGENERATE:
            return f"two of its components cancel (congruence {found.degeneracy:.2f})"
        if self.has_tensor and found.replicability < REPLICABLE:
            return f"its components do not replicate (factor match {found.replicability:.3f})"
        return None

    @property
    def replicates_well(self) -> bool:
        return not self.has_tensor or (self.evidence.replicability or 0.0) >= WELL_REPLICABLE

    @property
    def is_clean(self) -> bool:
        """Whether it replicates well, and its core is as consistent as the noise lets it be."""
        tensors = [self.evidence.datasets.get(name) for name in tensors_in(self.spec)]
        consistent = (self.evidence.core_consistency or 0.0) >= CONSISTENT or all(
            own and (own.core_is_noise_limited or (own.core_consistency or 0.0) >= CONSISTENT)
            for own in tensors
        )
        return consistent and self.replicates_well

    @property
    def rank_doubts(self) -> list[Finding]:
        """The findings of its fit that advise fewer components."""
        return [finding for finding in self.evidence.findings if finding.code in FEWER_COMPONENTS]


class Gain:
    """How much lower one error is than another, repeat by repeat on the same entries."""

    def __init__(self, before: list[float | None], after: list[float | None]) -> None:
        pairs = [pair for pair in zip(before, after, strict=True) if None not in pair]
        known = [(old or 0.0, new or 0.0) for old, new in pairs] or [(0.0, 0.0)]
        self.size = median(old - new for old, new in known)
        self._wins, self._repeats = sum(old - new > _ROUNDING_GAIN for old, new in known), len(known)
        self.is_steady = self._wins >= MOST_REPEATS * self._repeats
        error = median(old for old, _ in known)
        self.is_notable = self.size >= min(NOTABLE_GAIN, max(DECISIVE_PART * error, _ROUNDING_GAIN))
        self.is_marked = self.size >= MARKED_PART * error

    def __str__(self) -> str:
        side = "lower" if self.size > 0 else "higher"
        return f"{abs(self.size):.3g} {side} (lower in {self._wins} of {self._repeats} repeats)"


class Comparison:
    """Whether the repeats speak for a challenger, against the point that would otherwise be chosen."""

    def __init__(self, challenger: Candidate, holder: Candidate) -> None:
        self.heldout = Gain(holder.evidence.heldout_errors, challenger.evidence.heldout_errors)
        self.unexplained = Gain(holder.evidence.unexplained, challenger.evidence.unexplained)
        self._challenger, self._holder = challenger, holder
        self._adds_components = challenger.components > holder.components

    @property
    def won(self) -> bool:
        if Comparison(self._holder, self._challenger)._finds_faint_components:
            return False
        return self._finds_faint_components or self._counts(self.heldout)

    @property
    def _finds_faint_components(self) -> bool:
        """A real component can cost more in parameters than it gains in prediction, above all in PARAFAC2."""
        eligible = self._adds_components and self._challenger.has_tensor
        return eligible and self.unexplained.is_marked and self._counts(self.unexplained)

    def _counts(self, gain: Gain) -> bool:
        """Measured data always holds some slight structure; that alone is no reason for a component."""
        return gain.is_steady and (gain.is_notable or self._challenger.is_clean or not self._adds_components)
