"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from app.writers import FORMATS, FormatName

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
    list[FormatName] | None,
    typer.Option(
        "--format",
        "-f",
        metavar="FORMAT",
        help=f"Of the factors: {', '.join(FORMATS)}. Default: npz. Repeatable.",
    ),
]
OutBesideSpec = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="DIR", help="Where to save. Default: a new folder beside the spec."),
]
SpecFile = Annotated[
    Path, typer.Argument(metavar="SPEC", help="JSON or YAML. Its files are found beside it.")
]
