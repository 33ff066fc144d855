"""`herding job MODULE.FUNCTION` calls a function of the package on files, and writes its results.

Each of the function's parameters is an option, and its annotation says how the option is read. The
function returns a result, or yields several: tables, figures, data frames, runs, dicts or texts.
`--out` names their files in that order. Files that differ only in their ending share a result.
"""

import json
from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from inspect import getdoc, signature
from itertools import groupby
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, get_args, get_origin

from herding.errors import HerdingError
from herding.plots.tables import Table
from herding.runs.files import Runs, read_runs, write_run
from herding.settings.experiment import Experiment
from herding.settings.files import read_experiment
from herding.utils.files import atomic_write, check_writable
from herding.utils.user_files import OPTIONS


def run_job(name: str, arguments: Sequence[str]) -> None:
    """Call the function herding.`name` with the options in `arguments`, and write its results."""
    try:
        function = resolve_name(f"herding.{name}")
    except (AttributeError, ValueError):
        raise HerdingError(f"There is no job {name}. `snakemake -np` shows the jobs.") from None
    given = vars(_parser(name, function).parse_args(arguments))
    out, look = given.pop("out"), given.pop("look")
    user_code = {kind: given.pop(kind) for kind in OPTIONS}
    for path in out:
        check_writable(path)
    for key, parameter in signature(function).parameters.items():
        if key == "user_code":
            given[key] = user_code
        elif parameter.annotation is Runs:
            given[key] = read_runs(given[key])
    method = ", ".join(
        f"{OPTIONS[kind][2:]} {Path(each).name}" for kind in user_code for each in user_code[kind]
    )
    with _style(out, look):
        results = function(**given)
        results = results if isinstance(results, Iterator) else [results]
        groups = [list(paths) for _, paths in groupby(out, lambda path: path.with_suffix(""))]
        for result, paths in zip(results, groups, strict=True):
            _write(result, paths, method, look)


def _parser(name: str, function: Callable[..., Any]) -> ArgumentParser:
    """Return the parser of a job's options."""
    parser = ArgumentParser(f"herding job {name}", description=getdoc(function), allow_abbrev=False)
    for key, parameter in signature(function).parameters.items():
        if key == "user_code":
            continue
        kind = list[str] if parameter.annotation is Runs else parameter.annotation
        count = "*" if get_origin(kind) is list else None
        kind = next(iter(get_args(kind)), kind)  # the X of list[X], or of X | None
        parser.add_argument(
            f"--{key.replace('_', '-')}",
            type=read_experiment if kind is Experiment else kind,
            nargs=count,
            required=parameter.default is parameter.empty,
            default=SUPPRESS,
        )
    parser.add_argument("--out", type=Path, nargs="+", required=True)
    parser.add_argument("--look", type=json.loads, default={}, help="the figures' width and style")
    for kind, option in OPTIONS.items():
        parser.add_argument(option, dest=kind, action="append", default=[], metavar="FILE.py:NAME")
    return parser


def _style(out: Sequence[Path], look: dict[str, Any]) -> AbstractContextManager[None]:
    """Return a context with the figures' style, if one of the files `out` is a picture."""
    if not any(map(_is_picture, out)):
        return nullcontext()
    from herding.plots.style import styled  # slow to import

    return styled(**look)


def _is_picture(path: Path) -> bool:
    return path.suffix in (".pdf", ".png", ".svg")


def _write(result: Any, paths: list[Path], method: str, look: dict[str, Any]) -> None:
    """Write a result to its files. A table or a figure names the user's `method`, if any."""
    if isinstance(result, Table):
        (result.by_method(method) if method else result).write(paths)
    elif pictures := list(filter(_is_picture, paths)):
        from herding.plots.style import save, write_curves

        if method:
            result.suptitle(f"With your own method: {method}", size="small", parse_math=False)
        save(lambda: result, pictures, **look)
        for path in {*paths} - {*pictures}:
            write_curves(result, path)
    elif paths[0].suffix == ".nc" and result != "":
        write_run(result, paths[0])
    else:
        if isinstance(result, dict):
            result = json.dumps(result, indent=2, default=lambda number: number.item())
        elif not isinstance(result, str):
            result = result.to_csv(index=False, lineterminator="\n")
        with atomic_write(paths[0]) as file:
            file.write(result.encode())
