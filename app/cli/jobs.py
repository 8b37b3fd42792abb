"""`cmtf jobs`. Wherever a job's id goes, so does a study's."""

from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from app.cli.options import Formats, Json, Url

cli = typer.Typer(help="List, show, wait for, cancel and download jobs and studies.", no_args_is_help=True)

Id = Annotated[str, typer.Argument(metavar="ID", help="Of a job or a study.")]


class Status(StrEnum):
    queued = "queued"
    running = "running"
    succeeded = "succeeded"
    failed = "failed"
    canceled = "canceled"


@cli.command("list")
def list_jobs(
    status: Annotated[Status | None, typer.Option(help="Only those with this status.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most so many.")] = 20,
    studies: Annotated[bool, typer.Option("--studies", help="List studies instead.")] = False,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """List jobs, newest first."""
    from app.cli.session import connected
    from app.cli.summaries import show_list

    with connected(url, as_json) as session:
        client = session.client
        found = (
            list(islice(client.studies(status), limit))
            if studies
            else list(islice(client.jobs(status), limit))
        )
        show_list(session.terminal, found)
        session.terminal.document({"items": [work.state for work in found]})


@cli.command()
def show(id: Id, url: Url = None, as_json: Json = False) -> None:
    """Show its progress or its result."""
    from app.cli.session import connected

    with connected(url, as_json) as session:
        session.conclude(session.find(id))


@cli.command()
def wait(
    id: Id,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="Save it here too.")] = None,
    formats: Formats = None,
    timeout: Annotated[float | None, typer.Option(min=0, help="Give up after so many seconds.")] = None,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Follow it to its end, and show the result."""
    from app.cli.session import connected

    with connected(url, as_json) as session:
        session.attend(session.find(id), out, formats, timeout=timeout)


@cli.command()
def cancel(id: Id, url: Url = None, as_json: Json = False) -> None:
    """Stop it."""
    from app.cli.session import connected

    with connected(url, as_json) as session:
        session.conclude(session.find(id).cancel())


@cli.command()
def download(
    id: Id,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="Default: ID.")] = None,
    formats: Formats = None,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Save its factors, metrics and report."""
    from app.cli.session import connected

    with connected(url, as_json) as session:
        work = session.find(id)
        session.attend(work, out or Path(work.id), formats, timeout=0)
