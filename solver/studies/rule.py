"""The rule by which a study recommends a point, with its evidence in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from solver.diagnostics.warnings import DEGENERATE
from solver.spec import Spec
from solver.studies.evidence import tensors_in
from solver.studies.figures import Evidence, Recommendation
from solver.studies.request import Values, describe

REPLICABLE = 0.9
CONSISTENT = 90.0
NOTABLE_GAIN = 0.1
_MOST_REPEATS = 0.8
_ROUNDING_GAIN = 1e-4
_MARKED_PART = 0.02

RULE = (
    "The simplest sound point that no sound point beats. Simpler means fewer components, then stronger "
    f"penalties. Sound means that no two components cancel, and that a tensor's components replicate (factor "
    f"match {REPLICABLE} or more). A point beats another when its held-out error is lower in at least "
    f"{_MOST_REPEATS:.0%} of the repeats; a gain of less than {NOTABLE_GAIN}% of the data's sum of squares "
    f"counts only if core consistency is {CONSISTENT:.0f} or more."
)


@dataclass(frozen=True, eq=False)
class Candidate:
    index: int
    values: Values
    spec: Spec
    evidence: Evidence

    def __str__(self) -> str:
        return describe(self.values)

    @property
    def error(self) -> float:
        return float("inf") if self.evidence.heldout_error is None else self.evidence.heldout_error

    @property
    def complexity(self) -> tuple[int, float]:
        datasets = self.spec.datasets.values()
        strengths = [getattr(part, "strength", 0.0) for dataset in datasets for part in dataset.constraints]
        return sum(dataset.rank for dataset in datasets), -sum(strengths)

    @property
    def flaw(self) -> str | None:
        """Why it is not sound, if it is not."""
        found = self.evidence
        if found.heldout_error is None or found.replicability is None:
            return "it could not be validated"
        if found.degeneracy is not None and found.degeneracy < DEGENERATE:
            return f"two of its components cancel (congruence {found.degeneracy:.2f})"
        if tensors_in(self.spec) and found.replicability < REPLICABLE:
            return f"its components do not replicate (factor match {found.replicability:.3f})"
        return None

    @property
    def consistent(self) -> bool:
        return not tensors_in(self.spec) or (self.evidence.core_consistency or 0.0) >= CONSISTENT


@dataclass(frozen=True)
class _Duel:
    """Two points on the same held-out entries, repeat by repeat."""

    challenger: Candidate
    holder: Candidate

    @property
    def gains(self) -> list[float]:
        pairs = zip(self.holder.evidence.heldout_errors, self.challenger.evidence.heldout_errors, strict=True)
        return [held - new for held, new in pairs if held is not None and new is not None] or [0.0]

    @property
    def gain(self) -> float:
        return median(self.gains)

    @property
    def wins(self) -> int:
        return sum(gain > _ROUNDING_GAIN for gain in self.gains)

    @property
    def lower(self) -> bool:
        return self.wins >= _MOST_REPEATS * len(self.gains)

    @property
    def won(self) -> bool:
        return self.lower and (self.gain >= NOTABLE_GAIN or self.challenger.consistent)

    def __str__(self) -> str:
        side = "lower" if self.gain > 0 else "higher"
        return f"{abs(self.gain):.3g} {side} (lower in {self.wins} of {len(self.gains)} repeats)"


def recommend(candidates: Sequence[Candidate], failed: Sequence[Values] = ()) -> Recommendation:
    """`failed` are the points that have no evidence."""
    ranked = sorted(candidates, key=lambda candidate: (candidate.complexity, candidate.error))
    field = [candidate for candidate in ranked if candidate.flaw is None] or ranked
    unbeaten = (holder for holder in field if not any(_Duel(other, holder).won for other in field))
    chosen = next(unbeaten, min(field, key=lambda candidate: candidate.error))
    rivals = [candidate for candidate in ranked if candidate is not chosen]
    caveats = [
        *_doubts_about(chosen),
        *_doubts_from(rivals, chosen),
        *_edges(rivals, chosen),
        *(f"The fit at {describe(values)} did not succeed, so it was not compared." for values in failed),
    ]
    return Recommendation(
        point=chosen.index,
        values=chosen.values,
        confidence="weak" if caveats else "strong",
        rule=RULE,
        evidence=[_summary(chosen), *(_against(rival, chosen) for rival in rivals)],
        caveats=caveats,
    )


def _summary(chosen: Candidate) -> str:
    found = chosen.evidence
    figures = {
        "fit {:.5g}%": found.fit,
        "held-out error {:.3g}%": found.heldout_error,
        "replicability {:.3f}": found.replicability,
        "core consistency {:.0f}": found.core_consistency,
    }
    listed = ", ".join(text.format(figure) for text, figure in figures.items() if figure is not None)
    return f"At {chosen}: {listed}."


def _against(rival: Candidate, chosen: Candidate) -> str:
    duel = _Duel(rival, chosen)
    if rival.evidence.heldout_error is None:
        return f"At {rival}: {rival.flaw}."
    reason = rival.flaw
    if reason is None and duel.lower and not duel.won:
        reason = "that gain is small, and core consistency does not support it"
    return f"At {rival}: held-out error is {duel}{f'; {reason}' if reason else ''}."


def _doubts_about(chosen: Candidate) -> Iterator[str]:
    found = chosen.evidence
    if chosen.flaw:
        yield f"No point is sound. At {chosen}, {chosen.flaw}."
    if 100 <= chosen.error < float("inf"):
        yield f"The model at {chosen} predicts held-out entries no better than zeros do."
    if found.stop_reason != "converged":
        yield f"The fit at {chosen} stopped before it converged; raise its limits."
    if found.reached_best == 1 and found.starts > 2:
        yield f"Only one start reached the best objective at {chosen}; run more starts."
    if None in found.heldout_errors:
        yield f"Some repeats at {chosen} gave no held-out error."


def _doubts_from(rivals: list[Candidate], chosen: Candidate) -> Iterator[str]:
    if not rivals:
        yield "There was no other point to compare with."
    for rival in rivals:
        duel, reverse = _Duel(rival, chosen), _Duel(chosen, rival)
        if duel.gain >= max(NOTABLE_GAIN, _MARKED_PART * chosen.error):
            why = rival.flaw or "not in enough repeats"
            yield f"Held-out error is lower at {rival}, but {why}: there may be more in the data."
        elif rival.flaw is None and rival.complexity <= chosen.complexity and not reverse.lower:
            yield f"The repeats do not separate {chosen} from {rival}."


def _edges(rivals: list[Candidate], chosen: Candidate) -> Iterator[str]:
    for key, value in chosen.values.items():
        others = [rival.values[key] for rival in rivals if rival.values[key] != value]
        floor = 1 if key.endswith("rank") else 0
        if others and value > max(others):
            yield f"The largest value of '{key}' was chosen; extend the grid upwards."
        elif others and floor < value < min(others):
            yield f"The smallest value of '{key}' was chosen; extend the grid downwards."
