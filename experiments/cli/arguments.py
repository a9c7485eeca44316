"""Arguments that several commands share."""

import json
from typing import Annotated, Any

import typer

import exactq
from exactq import ModelError, Queue

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A TOML or JSON file, or - for standard input.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Pdf = Annotated[bool, typer.Option("--pdf", help="Write figures as PDF too.")]
Workers = Annotated[int | None, typer.Option(help="Local processes.  [default: one for each core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="An option of the method. Repeatable."),
]


def read_model(name: str) -> Queue:
    return exactq.load_model(name)


def parsed_options(pairs: list[str] | None, taken: tuple[str, ...] = ()) -> dict[str, Any]:
    """Values are read as JSON if they can be, and as text otherwise."""
    options = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key in ("model", "method", *taken):
            raise ModelError(f"--option: write an option of the method as KEY=VALUE, not {pair!r}")
        try:
            options[key] = json.loads(
                {"none": "null", "true": "true", "false": "false"}.get(text.lower(), text)
            )
        except ValueError:
            options[key] = text
    return options
