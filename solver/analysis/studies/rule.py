"""The rule by which a study recommends a point, with its evidence in words."""

from collections.abc import Sequence

from solver.analysis.studies import candidates as limits
from solver.analysis.studies.candidates import Candidate, Comparison
from solver.analysis.studies.caveats import caveats_on, for_study
from solver.analysis.studies.request import Values
from solver.results.findings import Finding
from solver.results.studies import Recommendation

RULE = (
    "The simplest sound point that no sound point beats. Simpler means fewer components, then stronger "
    "penalties. A model with a tensor is sound if no two components cancel and replicability is at least "
    f"{limits.REPLICABLE}. Of two such models, the one with more components wins if it leaves at least "
    f"{limits.MARKED_PART:.0%} less unexplained. Otherwise the lower held-out error wins. Either gain must "
    f"show in {limits.MOST_REPEATS:.0%} of the repeats, and further components that gain less than "
    f"{limits.NOTABLE_GAIN}% of the data's sum of squares and less than {limits.DECISIVE_PART:.0%} of the "
    f"error count only with replicability of {limits.WELL_REPLICABLE} and core consistency of "
    f"{limits.CONSISTENT:.0f}, or as high as noise allows."
)


def recommend(
    candidates: Sequence[Candidate], failed: Sequence[Values] = ()
) -> tuple[Recommendation, list[Finding]]:
    """With the study's findings: its caveats, then the chosen fit's. `failed` points have no evidence."""
    ranked = sorted(candidates, key=lambda candidate: (candidate.complexity, candidate.error))
    field = [candidate for candidate in ranked if candidate.flaw is None] or ranked
    unbeaten = (holder for holder in field if not any(Comparison(other, holder).won for other in field))
    chosen = next(unbeaten, min(field, key=lambda candidate: candidate.error))
    rivals = [candidate for candidate in ranked if candidate is not chosen]
    caveats = list(caveats_on(chosen, rivals, failed))
    recommendation = Recommendation(
        point=chosen.index,
        values=chosen.values,
        confidence="weak" if caveats else "strong",
        rule=RULE,
        evidence=[_summary(chosen), *(_against(rival, chosen) for rival in rivals)],
        caveats=[caveat.message for caveat in caveats],
    )
    return recommendation, [*caveats, *(for_study(finding, chosen) for finding in chosen.evidence.findings)]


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
    if rival.evidence.heldout_error is None:
        return f"At {rival}: {rival.flaw}."
    comparison = Comparison(rival, chosen)
    clauses = [f"held-out error is {comparison.heldout}"]
    if rival.flaw:
        clauses.append(rival.flaw)
    elif rival.components < chosen.components and not Comparison(chosen, rival).heldout.is_steady:
        clauses.append(f"the unexplained error is {comparison.unexplained}")
    elif comparison.heldout.is_steady and not comparison.won:
        clauses.append("that gain is slight, and core consistency or replicability does not support it")
    return f"At {rival}: {'; '.join(clauses)}."
