"""The `exactq` command.

Each subcommand is a function in a module of its name. typer makes its options from that function's parameters, and its
help from the docstring. A subcommand reads its arguments, calls the library, and prints. `main` reports any error.
"""

import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import Annotated

import typer

import exactq
from experiments.cli import compare, example, explain, explore, fit, replay, reproduce, size, solve, study, transient
from experiments.cli.streams import Guarded, fill_closed_descriptors
from experiments.output.files import WriteError

_DONE = 0
_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130  # as shells report Ctrl-C: 128 and the number of SIGINT

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True, rich_markup_mode=None)
for _command in (
    solve.solve,
    transient.transient,
    compare.compare,
    size.size,
    fit.fit,
    replay.replay,
    explain.explain,
    explore.explore,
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


def _on_unraisable(details: "sys.UnraisableHookArgs") -> None:
    """Ctrl-C inside a callback of the compiler cannot be raised, and would end in an unrelated traceback."""
    if details.exc_type is KeyboardInterrupt:
        os._exit(_INTERRUPTED)
    sys.__unraisablehook__(details)


def main() -> None:
    """Exits with 2 for bad input, and with 1 if a valid model cannot be solved or the results cannot be written."""
    sys.unraisablehook = _on_unraisable
    fill_closed_descriptors()
    output = Guarded(sys.stdout)
    messages = Guarded(sys.stderr)
    with redirect_stdout(output), redirect_stderr(messages):  # type: ignore[type-var]
        code = _run()
        output.flush()
        if output.failure and code == _DONE:
            code = _reported(f"standard output: cannot be written ({output.failure.strerror})", _FAILED)
        messages.flush()
    if messages.failure and code == _DONE:  # a warning may have been lost
        code = _FAILED
    sys.exit(code)


def _run() -> int | str:
    """The exit code."""
    try:
        app(prog_name="exactq")
    except SystemExit as end:
        return end.code or _DONE
    except WriteError as error:
        return _reported(error, _FAILED)
    except exactq.ModelError as error:
        return _reported(error, _BAD_INPUT)
    except (exactq.ExactqError, OSError) as error:
        return _reported(error, _FAILED)
    return _DONE


def _reported(error: Exception | str, code: int) -> int:
    print(f"error: {error}", file=sys.stderr)
    return code
