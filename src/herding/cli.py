"""The `herding` command. It imports late, so that help and errors in the settings come at once."""

import gc
import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import herding
from herding.utils import raise_gc_threshold
from herding.utils.files import RUN_FILE, check_output, drawn_by

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

RunFile = Annotated[Path, typer.Argument(metavar="RUN.nc", help="A run file.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Like crowd.size=4000. Repeat for more."),
]
Controller = Annotated[
    str | None, typer.Option(metavar="FILE.py:NAME", help="Your own function to steer the dogs.")
]
Forces = Annotated[
    list[str] | None,
    typer.Option("--force", metavar="FILE.py:NAME", help="Your own force. Repeat for more."),
]
Costs = Annotated[
    list[str] | None,
    typer.Option("--cost", metavar="FILE.py:NAME", help="Your own cost. Repeat for more."),
]
Guesses = Annotated[
    list[str] | None,
    typer.Option(
        "--guess", metavar="FILE.py:NAME", help="Your own controller, for the planner to improve."
    ),
]
Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", show_default="all cores", help="Threads.")
]
Cores = Annotated[
    str | None,
    typer.Option(metavar="N", show_default="a profile's, or all", help="How many cores to use."),
]
Directory = Annotated[
    Path | None, typer.Option(metavar="DIR", show_default="here", help="Where results/ is made.")
]
View = Annotated[
    str | None,
    typer.Option(metavar="X0,X1,Y0,Y1", show_default="the action", help="The part of the field."),
]
Size = Annotated[int | None, typer.Option(metavar="PIXELS", help="The picture's width.")]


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
    raise_gc_threshold()


@contextmanager
def _one_message() -> Iterator[None]:
    """Show our errors and warnings from within as plain messages, and exit on an error."""
    from herding.utils.terminal import plain_warnings

    try:
        with plain_warnings():
            yield
    except BrokenPipeError:  # as under `| head`, which typer knows
        raise
    except (herding.HerdingError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None


def _exit_quickly() -> None:
    """Spare Python's exit its search for cycles, unless a user's code may have left files open."""
    from herding.utils.user_files import USERS_MODULE

    if USERS_MODULE not in sys.modules:
        gc.freeze()


@app.command()
def init(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", show_default="the paper's", help="An example."),
    ] = None,
    is_list: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    crowd: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A crowd file, to which all is moved and scaled."),
    ] = None,
    changes: Changes = None,
) -> None:
    """Print a commented experiment to start from: herding init > mine.yaml"""
    from herding.settings.files import listing
    from herding.template import template_text

    with _one_message():
        text = listing() if is_list else template_text(name, crowd, changes or [])
        typer.echo(text.encode(), nl=False)


@app.command()
def run(
    out: Annotated[Path, typer.Option(metavar="RUN.nc", help="The run file to write.")],
    experiment: Annotated[
        Path | None,
        typer.Argument(metavar="[EXPERIMENT.yaml]", help="Settings; every key is optional."),
    ] = None,
    changes: Changes = None,
    threads: Threads = None,
    controller: Controller = None,
    forces: Forces = None,
    costs: Costs = None,
    guesses: Guesses = None,
) -> None:
    """Run one experiment, and write its run file. After a stop, the same command goes on."""
    from herding.settings.files import experiment_from
    from herding.utils.user_files import OPTIONS, file_and_name, load_functions

    with _one_message():
        settings = experiment_from(experiment, changes or [], has_user_controller=bool(controller))
        sources = {
            "controller": [controller] if controller else [],
            "forces": forces or [],
            "costs": costs or [],
            "guesses": guesses or [],
        }
        files = [
            (f"the {option.removeprefix('--')}", file_and_name(source, option)[0])
            for kind, option in OPTIONS.items()
            for source in sources[kind]
        ]
        if experiment:
            files.append(("the experiment", experiment))
        check_output(out, RUN_FILE, files)
        from herding.runs.summary import summary_text
        from herding.simulation.inputs import inputs_of
        from herding.simulation.run import run_arrays

        functions = load_functions(sources, settings.crowd.seed)
        result = run_arrays(inputs_of(settings, threads=threads, **functions), out)
        typer.echo(f"{summary_text(result)}\nWrote {out}")
    _exit_quickly()


@app.command()
def sweep(
    out: Annotated[Path, typer.Option(metavar="TABLE.csv", help="The table: .csv or .xlsx.")],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT.yaml]",
            help="The settings that all runs share. Snakemake's own options may follow after --.",
        ),
    ] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A list like dogs.count=1,2,4, or a range like crowd.noise=0..1 or "
            "crowd.friction=log:0.1..10. Repeat for more.",
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", show_default="1", help="Runs of each combination.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="How many points to draw from the ranges.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="SWEEP.yaml", help="A file of over, seeds, samples and more."),
    ] = None,
    changes: Changes = None,
    forces: Forces = None,
    costs: Costs = None,
    guesses: Guesses = None,
    column: Annotated[
        str | None,
        typer.Option(
            "--plot", metavar="COLUMN", show_default="penned_time, or mean_cost", help="To draw."
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="KEY", show_default="the first", help="Its x-axis.")
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", show_default="TABLE.png", help="A .png, .pdf or .svg."),
    ] = None,
    cores: Cores = None,
    directory: Directory = None,
) -> None:
    """Run an experiment with many settings and seeds, and write a table and a figure."""
    with _one_message():
        from herding.sweeps.sweep import sweep_command

        sweep_command(
            arguments or [],
            changes=changes or [],
            config=config,
            over=over or [],
            out=out,
            figure=figure,
            column=column,
            against=against,
            directory=directory or Path(),
            cores=cores,
            seeds=seeds,
            samples=samples,
            forces=forces,
            costs=costs,
            guesses=guesses,
        )


@app.command()
def reproduce(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TARGET]...",
            show_default="all",
            help="all, table1, table2, figure1 to figure5, claims, report, printed, departures, "
            "questions, explanation, refinement, convergence, foresight, robustness, "
            "robustness_check, favourable, trials, herders, budgets, or a file. "
            "Snakemake's own options may follow after --.",
        ),
    ] = None,
    cores: Cores = None,
    directory: Directory = None,
    config: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Lies over the paper's study. Repeat for more."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Like experiment.crowd.friction=0.5."),
    ] = None,
    smoke: Annotated[bool, typer.Option("--smoke", help="At toy sizes, in smoke/.")] = False,
    controller: Controller = None,
    forces: Forces = None,
    costs: Costs = None,
) -> None:
    """Make the paper's tables, figures and verdicts. Only what is out of date runs."""
    with _one_message():
        from herding.paper.launch import reproduce

        reproduce(
            targets or [],
            cores=cores,
            directory=directory,
            files=config or [],
            assignments=changes or [],
            smoke=smoke,
            method={"controller": controller, "force": forces, "cost": costs},
        )


@app.command(hidden=True, add_help_option=False, context_settings={"ignore_unknown_options": True})
def job(name: str, arguments: Annotated[list[str] | None, typer.Argument()] = None) -> None:
    """Do the work of one of the workflow's rules: herding job paper.tables.table1 --help"""
    with _one_message():
        from herding.scheduling.jobs import run_job

        run_job(name, arguments or [])
    _exit_quickly()


@app.command()
def compare(
    run: RunFile,
    reference: Annotated[
        Path, typer.Argument(metavar="REFERENCE", help="The run or tracks to measure it against.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Print a run's errors against another run, or against tracks."""
    from herding.tracks.comparison import comparison_text

    with _one_message():
        errors = herding.compare(run, reference)
        finite = {name: error if math.isfinite(error) else None for name, error in errors.items()}
        typer.echo(json.dumps(finite) if as_json else comparison_text(errors))


@app.command()
def export(
    run: RunFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", show_default="RUN.csv", help="A .csv.")
    ] = None,
) -> None:
    """Write a run's sheep and dogs as tracks."""
    with _one_message():
        result = herding.read_run(run)
        out = out or run.with_suffix(".csv")
        herding.export(result, out)
        typer.echo(f"Wrote {out}")


@app.command()
def fit(
    tracks: Annotated[
        list[Path],
        typer.Argument(metavar="TRACKS...", help="Files of tracks: one for each drive or collar."),
    ],
    out: Annotated[Path, typer.Option(metavar="FITTED.yaml", help="The experiment to write.")],
    start: Annotated[
        Path | None,
        typer.Option(
            metavar="EXPERIMENT.yaml", show_default="found in the tracks", help="The model to fit."
        ),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY,…",
            show_default="those of all forces",
            help="The settings to fit, like crowd.friction.",
        ),
    ] = None,
    changes: Changes = None,
    horizon: Annotated[
        float | None,
        typer.Option(metavar="T", show_default="found in the tracks", help="Of the forecasts."),
    ] = None,
    held_out: Annotated[
        list[Path] | None,
        typer.Option(metavar="TRACKS", help="Tracks to judge the model by. Repeat for more."),
    ] = None,
    cut_jumps: Annotated[
        bool, typer.Option("--cut-jumps", help="Cut a track where it jumps, instead of stopping.")
    ] = False,
    forces: Forces = None,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", show_default="FITTED.png", help="A .png, .pdf or .svg."),
    ] = None,
    threads: Threads = None,
) -> None:
    """Fit the model to tracks, and write it as an experiment, with a figure of what it knows."""
    with _one_message():
        from herding.fit.fit import fit_command

        report = fit_command(
            tracks,
            out=out,
            start=start,
            changes=changes or [],
            forces=forces or [],
            figure=figure,
            held_out=held_out or [],
            free=free,
            horizon=horizon,
            cut_jumps=cut_jumps,
            threads=threads,
        )
        typer.echo(report)


@app.command()
def plot(
    run: RunFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", show_default="RUN.png", help="A .png, .pdf or .svg."),
    ] = None,
    time: Annotated[
        float | None, typer.Option(metavar="T", show_default="the end", help="Of the field.")
    ] = None,
    view: View = None,
    size: Size = None,
) -> None:
    """Draw a run: the field, the cost and the dogs' speeds."""
    with _one_message():
        result = herding.read_run(run)
        out = out or check_output(run.with_suffix(".png"), drawn_by("plot"))
        herding.plot(result, out, time=time, view=_numbers(view), size=size)
        typer.echo(f"Wrote {out}")


@app.command()
def animate(
    run: RunFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", show_default="RUN.gif", help="A .gif.")
    ] = None,
    view: View = None,
    size: Size = None,
) -> None:
    """Make a GIF of a run."""
    with _one_message():
        result = herding.read_run(run)
        out = out or check_output(run.with_suffix(".gif"), drawn_by("animate"))
        herding.animate(result, out, view=_numbers(view), size=size)
        typer.echo(f"Wrote {out}")


def _numbers(text: str | None) -> Any:
    """Return the numbers in a text like 0,10,-5,5 or [[0, 10], [-5, 5]], or else that text."""
    try:
        return [float(each.strip("[] ")) for each in text.split(",")] if text else text
    except ValueError:
        return text
