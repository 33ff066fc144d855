"""The `herding` command."""

from pathlib import Path
from typing import Annotated

import typer

import herding
from herding.startup import spare_the_collector

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"herding {herding.__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Dogs steer a crowd of sheep, as particles or as a density (arXiv:1903.12407)."""


@app.command()
def run(
    experiment: Annotated[
        Path, typer.Argument(metavar="EXPERIMENT.yaml", help="Settings; every key is optional.")
    ],
    out: Annotated[Path, typer.Option(metavar="RUN.nc", help="The run file to write.")],
    threads: Annotated[
        int | None, typer.Option(min=1, metavar="N", show_default="all cores", help="Threads.")
    ] = None,
) -> None:
    """Run one experiment, and write its run file."""
    spare_the_collector()
    # Imported late, so that help and errors in the settings come at once.
    from herding.model.settings import checked
    from herding.model.yaml_text import read_yaml

    try:
        settings = checked(herding.Experiment, read_yaml(experiment), experiment)
        from herding.runs.files import check_writable, write_run

        check_writable(out)
        if out.exists() and out.samefile(experiment):
            raise herding.HerdingError("--out would overwrite the experiment. Name another file.")
        write_run(herding.run(settings, threads=threads), out)
    except herding.HerdingError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    typer.echo(f"Wrote {out}")
