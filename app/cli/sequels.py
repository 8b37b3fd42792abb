"""`cmtf project` and `cmtf validate`, which go on from a fit on the service or in a file."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.flags import READING, with_flags
from app.cli.options import Formats, Json, NoWait, Url
from cmtf.errors import BadInput

Model = Annotated[
    str, typer.Argument(metavar="FIT", help="A job's id; or a .cmtf file, or the folder that --local saved.")
]
Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="Default: a new folder.")]
Saved = Annotated[
    bool, typer.Option("--local", help="FIT is a file or folder. That is the default if it exists.")
]


@with_flags(READING)
def project(
    options: dict[str, Any],
    model: Model,
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="New samples, as DATASET=FILE for a coupled fit."),
    ],
    mode: Annotated[str | None, typer.Option(metavar="M", help="The mode that holds the samples.")] = None,
    prepared: Annotated[bool, typer.Option("--prepared", help="Do not repeat the fit's edits.")] = False,
    out: Out = None,
    formats: Formats = None,
    local: Saved = False,
    no_wait: NoWait = False,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Score new samples with a fit, and say which stand out. Files are read like the fit's own."""
    from app.cli.saving import new_folder_beside
    from app.cli.session import connected
    from cmtf.keywords import new_samples
    from cmtf.specs import projection_of

    with connected(url, as_json) as session:
        session.takes_flags = True
        fit = session.find_fit(model, local)
        named = _by_dataset(files, fit.state["spec"]["datasets"])
        data = {name: new_samples(own, name, options, fit.reader_options) for name, own in named.items()}
        request = projection_of(data, dict.fromkeys(data, mode), None, not prepared, None)
        folder = out or new_folder_beside(next(iter(named.values()))[0], "scores")
        session.follow(fit, "projections", request, data, folder, formats, wait=not no_wait)


def validate(
    model: Model,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="split_half; or for intervals, bootstrap or jackknife.")
    ] = "split_half",
    resamples: Annotated[int | None, typer.Option(metavar="N", help="Of a bootstrap. Default: 200.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of its random choices.")] = None,
    out: Out = None,
    formats: Formats = None,
    local: Saved = False,
    no_wait: NoWait = False,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Refit on other samples, to see whether the components come back, or for intervals."""
    from app.cli.saving import new_folder_beside
    from app.cli.session import connected

    given = {"method": method.replace("-", "_"), "resamples": resamples, "seed": seed}
    request = {name: value for name, value in given.items() if value is not None}
    with connected(url, as_json) as session:
        fit = session.find_fit(model, local)
        folder = out or new_folder_beside(Path(model), method.replace("_", "-"))
        session.follow(fit, "validations", request, {}, folder, formats, wait=not no_wait)


def _by_dataset(files: list[str], datasets: Collection[str]) -> dict[str, list[Path]]:
    """A file belongs to the dataset that was named last, or to the only one."""
    named: dict[str, list[Path]] = {}
    current = next(iter(datasets)) if len(datasets) == 1 else None
    for file in files:
        name, _, rest = file.partition("=")
        current, file = (name, rest) if rest and name in datasets else (current, file)
        if current is None:
            raise BadInput(f"say whose {file} is, as DATASET={file}; the fit has {', '.join(datasets)}")
        named.setdefault(current, []).append(Path(file))
    return named
