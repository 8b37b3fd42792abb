"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.writers import FACTOR_FORMATS

WHOLE = "cmtf"
"""The format that holds the whole fit."""

if TYPE_CHECKING:
    Format = str
else:
    Format = StrEnum("Format", [*FACTOR_FORMATS, WHOLE])

Url = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        help="The service. Default: CMTF_URL, else http://127.0.0.1:8000. Its key is read from CMTF_API_KEY.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of text.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Print the id and leave the work running.")]
Formats = Annotated[
    list[Format] | None,
    typer.Option(
        "--format",
        "-f",
        metavar="FORMAT",
        help=f"Of the factors: {', '.join(FACTOR_FORMATS)}; or {WHOLE}, the whole fit. "
        "Default: npz. Repeatable.",
    ),
]
OutBesideSpec = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="DIR", help="Where to save. Default: a new folder beside the file."),
]
SpecOrData = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="A spec in JSON or YAML; or data, of which several files are the slices."
    ),
]
