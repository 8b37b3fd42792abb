"""`cmtf keys`. It works on the database itself, so it needs no key and no running service."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.server import DatabaseUrl, DataDir, refusing_in_one_line

if TYPE_CHECKING:
    from worker.store.keys import Keys

cli = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


@cli.command()
def create(
    owner: Annotated[str, typer.Argument(help="Whose key it is. Keys of one owner see the same data.")],
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Print a new key. From the first one on, every request needs a key."""
    with _keys(data_dir, database_url) as keys:
        key, secret = keys.create(owner)
    typer.echo(f"Made {key.id} for {owner}. Keep the key below; it cannot be shown again.", err=True)
    typer.echo(secret)


@cli.command("list")
def list_keys(data_dir: DataDir = None, database_url: DatabaseUrl = None) -> None:
    """Show each key's id, state and owner."""
    with _keys(data_dir, database_url) as keys:
        for key in keys.list():
            made = time.strftime("%Y-%m-%d %H:%M", time.localtime(key.created_at))
            typer.echo(f"{key.id}  {made}  {'revoked' if key.revoked_at else 'active '}  {key.owner}")


@cli.command()
def revoke(
    key_id: Annotated[str, typer.Argument(help="As `cmtf keys list` shows it.")],
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Make a key useless at once. Its owner's data stays."""
    with _keys(data_dir, database_url) as keys:
        keys.revoke(key_id)
    typer.echo(f"Revoked {key_id}.")


@contextmanager
def _keys(data_dir: Path | None, database_url: str | None) -> Iterator["Keys"]:
    with refusing_in_one_line():
        from app.launcher.startup import load_settings, open_store

        settings = load_settings(data_dir=data_dir, database_url=database_url)
        if settings.database_url is None:  # A key in the wrong folder would protect nothing.
            typer.echo(f"Keys of the service in {settings.data_dir}:", err=True)
        with closing(open_store(settings, with_storage=False)) as store:
            yield store.keys
