"""The `exactq` command."""

import os
import sys
from typing import Annotated, Any

import typer

import exactq
from experiments.cli import compare, example, explain, fit, reproduce, size, solve, study

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True, rich_markup_mode=None)
for _command in (
    solve.solve,
    compare.compare,
    size.size,
    fit.fit,
    explain.explain,
    study.study,
    reproduce.reproduce,
    example.example,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"exactq {exactq.__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Solve multi-server queues exactly, and measure the published approximations against that."""


def _unraisable(details: Any) -> None:
    """Ctrl-C inside a callback of the compiler cannot be raised, and would end in an unrelated traceback."""
    if details.exc_type is KeyboardInterrupt:
        os._exit(130)
    sys.__unraisablehook__(details)


def main() -> None:
    """Exits with 2 for bad input, and with 1 for a valid model that cannot be solved."""
    sys.unraisablehook = _unraisable
    try:
        app(prog_name="exactq")
    except exactq.ExactqError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, exactq.ModelError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
