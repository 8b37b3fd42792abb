"""`cmtf fit`, `cmtf study` and `cmtf example`."""

import re
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from app.cli.flags import MODEL, RANK, READING, with_flags
from app.cli.options import Formats, Json, NoWait, OutBesideSpec, SpecOrData, Url
from cmtf.errors import BadInput


@with_flags(RANK | MODEL | READING)
def fit(
    keywords: dict[str, Any],
    files: SpecOrData,
    out: OutBesideSpec = None,
    formats: Formats = None,
    local: Annotated[bool, typer.Option("--local", help="Fit here, without a service.")] = False,
    no_wait: NoWait = False,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Fit a data file or a spec, and save the factors and the report."""
    from app.cli.saving import new_folder_beside
    from app.cli.session import connected
    from app.cli.spec_files import request_of

    if local and (url or no_wait):
        raise typer.BadParameter(
            "it needs no service, so --url and --no-wait do not apply", param_hint="--local"
        )
    with connected(url, as_json) as session:
        spec, folder, session.takes_flags = request_of(files, keywords)
        out = out or new_folder_beside(files[0])
        if local:
            job = session.local().fit(spec, {}, folder, session.counting("Fitting", "starts"))
            session.conclude(job, out, formats)
        else:
            session.begin(session.client.submit(spec, folder=folder), out, formats, wait=not no_wait)


@with_flags(MODEL | READING)
def study(
    keywords: dict[str, Any],
    files: SpecOrData,
    rank: Annotated[str | None, typer.Option(metavar="LIST", help="Ranks to try: 1-5 or 2,4,8.")] = None,
    strength: Annotated[
        str | None, typer.Option(metavar="LIST", help="Strengths to try for every penalty: 0.01,0.1,1.")
    ] = None,
    out: OutBesideSpec = None,
    formats: Formats = None,
    no_wait: NoWait = False,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Compare ranks or strengths, recommend one, and save the evidence and that fit."""
    from app.cli.saving import new_folder_beside
    from app.cli.session import connected
    from app.cli.spec_files import request_of

    given = {"rank": rank, "strength": strength}
    grid = {key: _numbers(text, f"--{key}") for key, text in given.items() if text is not None}
    with connected(url, as_json) as session:
        document, folder, session.takes_flags = request_of(files, keywords, grid.get("rank", [None])[0])
        request = document if "spec" in document else {"spec": document}
        if isinstance(request.setdefault("grid", {}), dict):
            request["grid"] |= grid
        if not request["grid"]:
            raise BadInput("say what to compare, for example with --rank 1-5")
        started = session.client.submit_study(request, folder=folder)
        session.begin(started, out or new_folder_beside(files[0], "study"), formats, wait=not no_wait)


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: NAME.")] = None,
) -> None:
    """Write a ready spec with generated data."""
    from app.cli.terminal import Terminal, table
    from app.examples import EXAMPLES
    from solver.common import suggestion

    terminal = Terminal(as_json=False)
    if name is None:
        terminal.out.print(
            table(["Name", "Shows"], [(key, entry.summary) for key, entry in EXAMPLES.items()])
        )
        return
    if name not in EXAMPLES:
        raise typer.BadParameter(
            f"there is no example '{name}'; {suggestion(name, EXAMPLES)}", param_hint="NAME"
        )
    folder = folder or Path(name)
    try:
        path = _write_without_loss(name, folder)
    except OSError as error:
        raise typer.BadParameter(
            f"cannot write {error.filename}: {error.strerror}", param_hint="DIR"
        ) from None
    terminal.say(f"Wrote {path} and its data. Fit it with: {shlex.join(['cmtf', 'fit', str(path)])}")


def _write_without_loss(name: str, folder: Path) -> Path:
    from app.examples import write

    with TemporaryDirectory() as scratch:
        for fresh in write(name, Path(scratch)).parent.iterdir():
            present = folder / fresh.name
            if present.exists() and present.read_bytes() != fresh.read_bytes():
                raise typer.BadParameter(
                    f"{present} would be overwritten; name a new folder", param_hint="DIR"
                )
    return write(name, folder)


def _numbers(text: str, option: str) -> list[int | float]:
    numbers: list[int | float] = []
    for part in text.replace(" ", "").split(","):
        if (span := re.fullmatch(r"(\d{1,4})(?:-|\.\.)(\d{1,4})", part)) and int(span[1]) <= int(span[2]):
            numbers += range(int(span[1]), int(span[2]) + 1)
            continue
        try:
            numbers.append(int(part) if part.isdecimal() else float(part))
        except ValueError:
            raise typer.BadParameter(
                f"'{part}' is no number, or range such as 1-5", param_hint=option
            ) from None
    return numbers
