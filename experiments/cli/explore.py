"""`exactq explore` serves the interactive page."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from exactq import ModelError
from exactq.toolkit import checks
from experiments.cli.model_argument import read_model, takes_model
from experiments.names.methods import Model

_HIGHEST_PORT = 65_535


def _read(text: str | None, options: dict[str, str]) -> tuple[str, Model] | None:
    """The model, with a name for the page's list."""
    if text is None:
        if options:
            raise ModelError("MODEL: is missing; give the notation that the options go with, such as M/G/8")
        return None
    model = read_model(text, options)
    if text == "-":
        return "standard input", model
    name = Path(text).name if Path(text).exists() else text
    return name.encode(errors="replace").decode(), model  # a file's name may hold bytes that are not text


@takes_model(_read)
def explore(
    model: Any = None,
    port: Annotated[int, typer.Option(metavar="N", help="By default, any that is free.", show_default=False)] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Open a page on which to change a queue, and watch the exact answer beside the approximations."""
    port = checks.count("port", port, 0, _HIGHEST_PORT)
    if find_spec("shiny") is None:
        raise ModelError('explore: needs Shiny; in exactq\'s folder, run: pip install ".[explore]"')
    from experiments.explore.page import Given
    from experiments.explore.server import serve

    serve(model and Given(*model), port, open_browser=not no_browser)
