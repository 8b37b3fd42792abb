"""The rule by which a study recommends a point, with its evidence in words."""

from collections.abc import Iterator, Sequence

from solver.analysis.studies import candidates as limits
from solver.analysis.studies.candidates import Candidate, Comparison
from solver.analysis.studies.request import Values, point_text
from solver.results.studies import Recommendation

RULE = (
    "The simplest sound point that no sound point beats. Simpler means fewer components, then stronger "
    "penalties. A model with a tensor is sound if no two components cancel and replicability is at least "
    f"{limits.REPLICABLE}. Of two such models, the one with more components wins if it leaves at least "
    f"{limits.MARKED_PART:.0%} less unexplained. Otherwise the lower held-out error wins. Either gain must "
    f"show in {limits.MOST_REPEATS:.0%} of the repeats, and further components that gain less than "
    f"{limits.NOTABLE_GAIN}% of the data's sum of squares count only with replicability of "
    f"{limits.WELL_REPLICABLE} and core consistency of {limits.CONSISTENT:.0f}."
)


def recommend(candidates: Sequence[Candidate], failed: Sequence[Values] = ()) -> Recommendation:
    """`failed` are the points that have no evidence."""
    ranked = sorted(candidates, key=lambda candidate: (candidate.complexity, candidate.error))
    field = [candidate for candidate in ranked if candidate.flaw is None] or ranked
    unbeaten = (holder for holder in field if not any(Comparison(other, holder).won for other in field))
    chosen = next(unbeaten, min(field, key=lambda candidate: candidate.error))
    rivals = [candidate for candidate in ranked if candidate is not chosen]
    caveats = [
        *_doubts_about(chosen),
        *_doubts_from(rivals, chosen),
        *_edges(rivals, chosen),
        *(f"The fit at {point_text(values)} did not succeed, so it was not compared." for values in failed),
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


def _doubts_about(chosen: Candidate) -> Iterator[str]:
    found = chosen.evidence
    if chosen.flaw:
        yield f"No point is sound. At {chosen}, {chosen.flaw}."
    elif not chosen.replicates_well:
        yield f"The components at {chosen} replicate only roughly (factor match {found.replicability:.3f})."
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
        gain, reverse = Comparison(rival, chosen).heldout, Comparison(chosen, rival)
        is_as_simple = rival.flaw is None and rival.complexity <= chosen.complexity
        if is_as_simple and reverse.won and not reverse.heldout.is_steady:
            yield f"The further components at {chosen} are faint: {rival} predicts about as well or better."
        elif is_as_simple and not reverse.won:
            yield f"The repeats do not separate {chosen} from {rival}."
        elif gain.is_notable and gain.is_marked:
            why = rival.flaw or "not in enough repeats"
            yield f"Held-out error is lower at {rival}, but {why}: there may be more in the data."


def _edges(rivals: list[Candidate], chosen: Candidate) -> Iterator[str]:
    for key, value in chosen.values.items():
        others = [rival.values[key] for rival in rivals if rival.values[key] != value]
        floor = 1 if key.endswith("rank") else 0
        if others and value > max(others):
            yield f"The largest value of '{key}' was chosen; extend the grid upwards."
        elif others and floor < value < min(others):
            yield f"The smallest value of '{key}' was chosen; extend the grid downwards."
