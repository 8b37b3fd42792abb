"""The `cmtf` command. Its modules import anything heavy inside their commands, so that help is quick."""

from typing import Annotated

import typer

from app.cli import fitting, inspecting, jobs, keys, sequels, server

cli = typer.Typer(
    help="Fit coupled matrix and tensor factorizations (PARAFAC2, CP, matrix), and run the service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    fitting.example,
    inspecting.inspect,
    fitting.fit,
    fitting.study,
    sequels.validate,
    sequels.project,
):
    cli.command(rich_help_panel="Fit models")(command)
cli.add_typer(jobs.cli, name="jobs", rich_help_panel="Fit models")
cli.command(rich_help_panel="Run the service")(server.serve)
cli.command(rich_help_panel="Run the service")(server.api)
cli.command(rich_help_panel="Run the service")(server.worker)
cli.add_typer(keys.cli, name="keys", rich_help_panel="Run the service")


def _print_version(wanted: bool) -> None:
    if wanted:
        from app.version import version

        typer.echo(f"cmtf {version()}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    cli(prog_name="cmtf")
