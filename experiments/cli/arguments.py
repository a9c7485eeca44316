"""Arguments that several commands share."""

import functools
import json
import os
import re
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

import exactq
from exactq import ModelError
from exactq.toolkit import limits

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Pdf = Annotated[bool, typer.Option("--pdf", help="Write figures as PDF too.")]
Workers = Annotated[int | None, typer.Option(help="Local processes.  [default: one for each core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Options = Annotated[
    list[str] | None, typer.Option("--option", metavar="KEY=VALUE", help="An option of the method. Repeatable.")
]

_MODEL = typer.Argument(
    metavar="MODEL", help="A TOML or JSON file, - for standard input, or a notation such as M/G/8/30."
)
_KENDALL = {
    "load": "With a notation: the offered load per server.",
    "arrival_rate": "With a notation: the arrival rate, in place of the load.",
    "arrival_cv": "With a notation: the cv of the time between arrivals.",
    "service_cv": "With a notation: the cv of the service time.",
    "service_mean": "With a notation: the mean service time.  [default: 1]",
}


def takes_model(for_sizing: bool = False) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command the argument MODEL and the options of Kendall's notation, and passes it the model.

    `for_sizing` passes a file on by name, since its servers may be too few, and lets a notation have c for them.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(model: str, **given: Any) -> None:
            options = {name: value for name in _KENDALL if (value := given.pop(name)) is not None}
            command(_model(model, options, for_sizing), **given)

        kinds: dict[str, Any] = {
            name: Annotated[float | None, typer.Option(help=text)] for name, text in _KENDALL.items()
        }
        added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in kinds.items()]
        model, *own = signature(command).parameters.values()
        parameters = [model.replace(annotation=Annotated[str, _MODEL]), *own, *added]
        run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _model(name: str, options: dict[str, float], for_sizing: bool) -> Any:
    parts = name.replace(" ", "").split("/")
    if os.path.exists(name) or not re.fullmatch(r"\w{1,5}(/[-\w∞]+){2,5}", "/".join(parts)):
        for option in options:
            raise ModelError(f"--{option.replace('_', '-')}: goes with a notation such as M/G/8, not with a file")
        return name if for_sizing else exactq.load_model(name)
    if for_sizing and parts[2] == "c":
        if "arrival_rate" not in options:
            raise ModelError("--arrival-rate: is missing; with c servers, a load would not tell it")
        parts[2:] = ["1", parts[3].replace("c", "1"), *parts[4:]] if parts[3:] else [str(limits.SERVERS)]
    return exactq.kendall("/".join(parts), **options)


def parsed_options(pairs: list[str] | None, taken: tuple[str, ...] = ()) -> dict[str, Any]:
    """Values are read as JSON if they can be, and as text otherwise. `taken` are the command's own names."""
    options = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key in ("model", "method", *taken):
            raise ModelError(f"--option: write an option of the method as KEY=VALUE, not {pair!r}")
        try:
            options[key] = json.loads({"none": "null", "true": "true", "false": "false"}.get(text.lower(), text))
        except ValueError:
            options[key] = text
    return options
