"""Why a study's evidence is weak, and how to change its request."""

from collections.abc import Iterator, Sequence

from solver.analysis.studies.candidates import Candidate, Comparison
from solver.analysis.studies.request import Values, point_text
from solver.results.findings import Finding, Patch, finding, setting


def caveats_on(chosen: Candidate, rivals: list[Candidate], failed: Sequence[Values]) -> Iterator[Finding]:
    """About the `chosen` point, its `rivals`, the ends of the grid, and the points that `failed`."""
    yield from _doubts_about(chosen)
    yield from _doubts_from(rivals, chosen)
    yield from _edges(rivals, chosen)
    for values in failed:
        yield _caveat(
            "point_failed", f"The fit at {point_text(values)} did not succeed, so it was not compared."
        )


def for_study(own: Finding, chosen: Candidate) -> Finding:
    """A finding of the chosen fit, whose remedy patches the study's request unless the grid would undo it."""
    paths = [step["path"] for step in own.remedy or []]
    if not paths or any(path in chosen.values or path.rpartition("/")[2] in chosen.values for path in paths):
        return own.model_copy(update={"remedy": None})
    return own.model_copy(
        update={"remedy": [step | {"path": f"/spec{step['path']}"} for step in own.remedy or []]}
    )


def _caveat(code: str, message: str, remedy: Patch | None = None) -> Finding:
    return finding(code, "warning", None, message, remedy)


def _doubts_about(chosen: Candidate) -> Iterator[Finding]:
    found = chosen.evidence
    remedies = {own.code: for_study(own, chosen).remedy for own in found.findings}
    if chosen.flaw:
        yield finding("no_sound_point", "unsound", None, f"No point is sound. At {chosen}, {chosen.flaw}.")
    elif not chosen.replicates_well:
        match = f"factor match {found.replicability:.3f}"
        yield _caveat("replicates_roughly", f"The components at {chosen} replicate only roughly ({match}).")
    if chosen.rank_doubts and not chosen.flaw:
        message = f"The fit at {chosen} shows signs of too many components, although the repeats favour it."
        yield _caveat("rank_in_doubt", message)
    if 100 <= chosen.error < float("inf"):
        yield _caveat(
            "predicts_nothing", f"The model at {chosen} predicts held-out entries no better than zeros do."
        )
    if found.stop_reason in ("max_iterations", "time_limit"):
        message = f"The fit at {chosen} stopped before it converged; raise its limits."
        yield _caveat("point_unfinished", message, remedies.get(found.stop_reason))
    if found.reached_best == 1 and found.starts > 2:
        message = f"Only one start reached the best objective at {chosen}; run more starts."
        yield _caveat("point_found_once", message, remedies.get("starts_disagree"))
    if None in found.heldout_errors:
        yield _caveat("repeats_failed", f"Some repeats at {chosen} gave no held-out error.")
    if found.hidden_as_zeros:
        message = (
            "The sparse data is too large to have entries missing, so zeros stood in for the hidden ones. "
        )
        yield _caveat("zeros_for_hidden", message + "That adds noise, in which faint components are lost.")


def _doubts_from(rivals: list[Candidate], chosen: Candidate) -> Iterator[Finding]:
    if not rivals:
        yield _caveat("single_point", "There was no other point to compare with.")
    for rival in rivals:
        gain, reverse = Comparison(rival, chosen).heldout, Comparison(chosen, rival)
        is_as_simple = rival.flaw is None and rival.complexity <= chosen.complexity
        if is_as_simple and reverse.won and not reverse.heldout.is_steady:
            message = (
                f"The further components at {chosen} are faint: {rival} predicts about as well or better."
            )
            yield _caveat("faint_components", message)
        elif is_as_simple and not reverse.won:
            yield _caveat("not_separated", f"The repeats do not separate {chosen} from {rival}.")
        elif gain.is_notable and gain.is_marked:
            why = rival.flaw or "not in enough repeats"
            message = f"Held-out error is lower at {rival}, but {why}: there may be more in the data."
            yield _caveat("more_in_the_data", message)


def _edges(rivals: list[Candidate], chosen: Candidate) -> Iterator[Finding]:
    for key, value in chosen.values.items():
        others, is_rank = (
            [rival.values[key] for rival in rivals if rival.values[key] != value],
            key.endswith("rank"),
        )
        # A fit that advises fewer components is no reason to try more.
        if others and value > max(others) and not (is_rank and chosen.rank_doubts):
            remedy = setting("grid", key, "-", to=value + 1 if is_rank else 10 * value)
            yield _caveat(
                "grid_ends", f"The largest value of '{key}' was chosen; extend the grid upwards.", remedy
            )
        elif others and is_rank < value < min(others):
            remedy = setting("grid", key, "-", to=value - 1 if is_rank else value / 10)
            yield _caveat(
                "grid_ends", f"The smallest value of '{key}' was chosen; extend the grid downwards.", remedy
            )
