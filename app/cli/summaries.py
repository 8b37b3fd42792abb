"""Jobs, results and studies in a few lines of text."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from app.cli.terminal import Terminal, plain, table
from cmtf import Job, Study
from cmtf.engines import Finished

_STYLES = {"succeeded": "green", "failed": "red", "canceled": "yellow", "running": "cyan", "queued": "dim"}
_MOST_OUTLIERS = 20
_SEVERITIES = {"note": ("Note", "dim"), "warning": ("Warning", "yellow"), "unsound": ("Warning", "red")}


def sizes_of(tensor: dict[str, Any]) -> list[str]:
    lengths = tensor["slice_lengths"]
    return [f"{min(lengths):,}–{max(lengths):,}" if size is None else f"{size:,}" for size in tensor["shape"]]


def tensor_line(name: str, tensor: dict[str, Any]) -> str:
    missing = f", {tensor['missing']:,} missing" if tensor["missing"] else ""
    return f"Read {name} as {' × '.join(sizes_of(tensor))}{missing}"


def steps_of(work: Job | Study) -> tuple[int, int, str]:
    """How many pieces of the work are done, of how many, and what they are."""
    unit = "jobs" if isinstance(work, Study) else "starts"
    return work.state["progress"][f"{unit}_done"], work.state["progress"][unit], unit


def progress_line(work: Job | Study) -> str:
    done, total, unit = steps_of(work)
    progress = work.state["progress"]
    parts = [f"{done}/{total} {unit}"]
    if progress.get("iterations"):
        parts.append(f"{progress['iterations']:,} iterations")
    if progress.get("objective") is not None:
        parts.append(f"objective {progress['objective']:.6g}")
    return ", ".join(parts)


def show_list(terminal: Terminal, works: Sequence[Job | Study]) -> None:
    rows = [
        (
            work.id,
            plain(work.status, _STYLES[work.status]),
            "{}/{}".format(*steps_of(work)),
            f"{datetime.fromisoformat(work.state['created_at']).astimezone():%Y-%m-%d %H:%M}",
            work.state["name"] or "",
        )
        for work in works
    ]
    terminal.out.print(table(["Id", "Status", "Done", "Created", "Name"], rows) if rows else "Nothing found.")


def show_state(terminal: Terminal, work: Job | Study) -> None:
    name = f" ({work.state['name']})" if work.state["name"] else ""
    detail = "" if work.status == "succeeded" else f": {progress_line(work)}"
    terminal.say(f"{work.id}{name} {'' if work.done else 'is '}{work.status}{detail}", _STYLES[work.status])
    if work.state["error"]:
        terminal.say(work.state["error"]["detail"], "red")


def show_result(terminal: Terminal, job: Finished, result: dict[str, Any]) -> None:
    if result["projection"]:
        _show_projection(terminal, job, result["projection"])
    elif result.get("validation"):
        _show_validation(terminal, job, result["validation"])
    else:
        _show_fit(terminal, job, result)
    _show_warnings(terminal, result)


def show_study(terminal: Terminal, study: Study) -> None:
    from solver.analysis import point_text

    points, recommendation = study.state["points"], study.state["recommendation"]
    measures = {
        "Fit %": ("fit", ".2f"),
        "Held-out error %": ("heldout_error", "#.3g"),
        "Replicability": ("replicability", ".3f"),
        "Core consistency": ("core_consistency", ".0f"),
    }
    rows = [
        [point_text(point["values"])]
        + [_figure((point["evidence"] or {}).get(field), style) for field, style in measures.values()]
        for point in points
    ]
    grid = table(["Point", *measures], rows, numbers=list(measures))
    grid.rows[recommendation["point"]].style = "bold green"
    terminal.out.print("", grid, "")
    chosen = points[recommendation["point"]]
    terminal.say(
        f"Recommended: {point_text(chosen['values'])} ({recommendation['confidence']} evidence)", "bold"
    )
    for line in recommendation["evidence"]:
        terminal.say(f"  {line}")
    _show_warnings(terminal, {"warnings": recommendation["caveats"]})
    _show_warnings(terminal, chosen["evidence"])


def _show_fit(terminal: Terminal, job: Finished, result: dict[str, Any]) -> None:
    diagnostics = result["diagnostics"]
    rows = [
        (
            name,
            dataset["model"],
            dataset["rank"],
            _figure(result["datasets"][name]["fit"], ".2f"),
            _figure(diagnostics["datasets"][name]["core_consistency"], ".0f"),
        )
        for name, dataset in job.state["spec"]["datasets"].items()
    ]
    numbers = ["Rank", "Fit %", "Core consistency"]
    terminal.out.print("", table(["Dataset", "Model", *numbers], rows, numbers), "")
    how = "converged" if result["stop_reason"] == "converged" else f"stopped by {result['stop_reason']}"
    terminal.say(f"Objective {result['objective']:.6g}, {how} after {result['iterations']:,} iterations.")
    starts = diagnostics["starts"]
    terminal.say(f"{starts['reached_best']} of {starts['total']} starts reached it.")
    for number, coupling in enumerate(result["couplings"]):
        if coupling["match"] == "label":
            terminal.say(
                f"Coupling {number}: {coupling['matched']:,} of {coupling['rows']:,} labels matched."
            )


def _show_validation(terminal: Terminal, job: Finished, validation: dict[str, Any]) -> None:
    rows = [
        (
            name,
            number,
            "  ".join(_figure(value, ".3f") for value in component["congruence"]),
            plain("yes", "green") if component["validated"] else plain("no", "red"),
        )
        for name, dataset in validation["datasets"].items()
        for number, component in enumerate(dataset["components"])
    ]
    terminal.out.print("", table(["Dataset", "Component", "Congruence by mode", "Validated"], rows), "")
    verdict = job.summary()["verdict"]
    terminal.say(" ".join([f"{verdict['headline']}.", *verdict["facts"]]))


def _show_projection(terminal: Terminal, job: Finished, projection: dict[str, Any]) -> None:
    for name, scored in projection["datasets"].items():
        terminal.say(
            f"{name}: {len(scored['outliers'])} of {len(scored['residuals'])} new samples stand out."
        )
        if outliers := scored["outliers"]:
            labels = job.factors()[name].labels[scored["mode"]]
            names = [labels[index] if labels else f"index {index}" for index in outliers[:_MOST_OUTLIERS]]
            terminal.say(f"  {', '.join(names)}{', …' * (len(outliers) > _MOST_OUTLIERS)}", "yellow")
    for name in projection["predicted"]:
        terminal.say(f"{name}: predicted.")


def _show_warnings(terminal: Terminal, document: dict[str, Any]) -> None:
    """An older result has warnings without findings."""
    severities = {finding["message"]: finding["severity"] for finding in document.get("findings", [])}
    for warning in document["warnings"]:
        word, style = _SEVERITIES[severities.get(warning, "warning")]
        terminal.say(f"{word}: {warning}", style)


def _figure(value: float | None, style: str) -> str:
    return "–" if value is None else format(value, style)
