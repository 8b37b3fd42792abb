"""`cmtf serve`, `cmtf api` and `cmtf worker`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Host = Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")]
Port = Annotated[int | None, typer.Option(help="The port; 0 takes a free one.", show_default="8000")]
DataDir = Annotated[Path | None, typer.Option(help="The folder for local data.", show_default="cmtf-data")]
Workers = Annotated[int | None, typer.Option(help="Starts that run at a time.", show_default="one a core")]
AllowAnonymous = Annotated[
    bool | None, typer.Option("--allow-anonymous", help="Serve other machines although there are no keys.")
]
BrokerUrl = Annotated[str | None, typer.Option(help="A redis:// URL.")]
DatabaseUrl = Annotated[str | None, typer.Option(help="A postgresql:// URL.", show_default="SQLite")]
StorageUrl = Annotated[str | None, typer.Option(help="An s3:// URL or a folder.", show_default="in the data")]

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    workers: Workers = None,
    allow_anonymous: AllowAnonymous = None,
) -> None:
    """Run everything on this machine: the API, workers and a broker. CMTF_* variables set the rest."""
    with refusing_in_one_line():
        from app.launcher.serve import run_all
        from app.launcher.startup import load_settings

        settings = load_settings(
            host=host, port=port, data_dir=data_dir, workers=workers, allow_anonymous=allow_anonymous
        )
        run_all(settings, lambda url: typer.echo(f"cmtf is ready at {url} (Ctrl-C stops it)"))


def api(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    allow_anonymous: AllowAnonymous = None,
    broker_url: BrokerUrl = None,
    database_url: DatabaseUrl = None,
    storage_url: StorageUrl = None,
    socket: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone. Any number can share a broker, a database and storage."""
    with refusing_in_one_line():
        from app.launcher.api import run_api
        from app.launcher.startup import load_settings

        urls = {"broker_url": broker_url, "database_url": database_url, "storage_url": storage_url}
        run_api(
            load_settings(host=host, port=port, data_dir=data_dir, allow_anonymous=allow_anonymous, **urls),
            socket,
        )


def worker(
    workers: Workers = None,
    data_dir: DataDir = None,
    broker_url: BrokerUrl = None,
    database_url: DatabaseUrl = None,
    storage_url: StorageUrl = None,
) -> None:
    """Run workers alone. Any number can share a broker, a database and storage."""
    # Before NumPy loads. Threads of several processes would contend, and would change the last bits.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    with refusing_in_one_line():
        from app.launcher.startup import load_settings, prepare_store, require_broker
        from worker.logs import configure_logging

        urls = {"broker_url": broker_url, "database_url": database_url, "storage_url": storage_url}
        settings = load_settings(workers=workers, data_dir=data_dir, **urls)
        configure_logging(settings)
        require_broker(settings)
        prepare_store(settings)

        from worker.process import run_worker

        raise typer.Exit(run_worker(settings))


@contextmanager
def refusing_in_one_line() -> Iterator[None]:
    from app.launcher.startup import CannotStart
    from worker.store.errors import StoreError

    try:
        yield
    except (CannotStart, StoreError) as error:
        typer.echo(f"cmtf: {error}", err=True)
        raise typer.Exit(1) from None
