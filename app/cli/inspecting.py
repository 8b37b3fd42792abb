"""`cmtf inspect`."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.flags import READING, as_flags, with_flags
from app.cli.options import Json

_MOST_SHOWN = 4


@with_flags(READING)
def inspect(
    options: dict[str, Any],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Several files are the slices.")],
    as_json: Json = False,
) -> None:
    """Show how a data file is read: its modes, labels, gaps and doubts. It needs no service."""
    from app.cli.session import connected
    from app.cli.terminal import table
    from cmtf.keywords import OF_READERS, refuse_unknown, source_of
    from cmtf.specs import Draft

    with connected(None, as_json) as session:
        session.takes_flags = True
        refuse_unknown(options, OF_READERS)
        [source] = Draft({"data": source_of(files, "data", options)}, {}, Path()).sources
        tensor, terminal = session.local().describe(source), session.terminal
        session.stop_progress()
        rows = [_mode_row(tensor, mode) for mode in range(len(tensor["shape"]))]
        terminal.out.print(table(["Mode", "Name", "Size", "Labels", "Metadata"], rows, ["Size"]), "")
        for line in _facts(tensor):
            terminal.say(line)
        model = "matrix" if len(rows) == 2 else "parafac2" if None in tensor["shape"] else "cp"
        names = shlex.join(map(str, files)) if len(files) <= _MOST_SHOWN else "FILE..."
        words = ["cmtf fit", names, as_flags(options), f"--model {model} --rank 2 --local"]
        terminal.say(f"A first fit: {' '.join(filter(None, words))}")
        terminal.document({"tensor": tensor})


def _mode_row(tensor: dict[str, Any], mode: int) -> list[Any]:
    from app.cli.summaries import sizes_of

    labels = tensor["labels"][mode] or []
    is_ragged = bool(labels) and isinstance(labels[0], list)
    shown = f"{_some(labels[0])} in the first slice" if is_ragged else _some(labels)
    name, columns = tensor["mode_names"][mode], list(tensor["metadata"][mode] or [])
    return [mode, name or "–", sizes_of(tensor)[mode], shown, _some(columns)]


def _facts(tensor: dict[str, Any]) -> list[str]:
    understood = {
        name: value for name, value in tensor["understood"].items() if name not in tensor["options"]
    }
    facts = [f"Format: {tensor['format']}" + (f", as with {as_flags(understood)}" if understood else "")]
    if tensor["minimum"] is not None:
        facts.append(
            f"Values: {tensor['minimum']:.6g} to {tensor['maximum']:.6g}, {tensor['missing']:,} missing"
        )
    if tensor["nonzeros"] is not None:
        facts.append(f"Sparse, with {tensor['nonzeros']:,} stored entries")
    for part in ("rows", "columns"):
        if skipped := tensor[f"skipped_{part}"]:
            facts.append(f"{part.capitalize()} that are not data: {_some(skipped)}")
    return facts


def _some(names: Sequence[Any]) -> str:
    shown = names if len(names) <= _MOST_SHOWN else [*names[: _MOST_SHOWN - 1], "…", names[-1]]
    return ", ".join(map(str, shown)) or "–"
