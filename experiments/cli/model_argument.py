"""The argument MODEL, which is a file, or Kendall's notation with options for what that leaves open.

Several commands take it. So that none has to list those options, the decorator `takes_model` adds them to the signature
that typer sees, and hands the command a finished model.
"""

import functools
import os
import re
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

import exactq
from exactq import ModelError
from experiments.names.methods import Model

Command = Callable[..., None]
Reader = Callable[[str, dict[str, str]], object]  # from MODEL and the notation's options to what a command gets

_MODEL = typer.Argument(
    metavar="MODEL", help="A TOML or JSON file, - for standard input, or a notation such as M/G/8/30 or M/M/10+M."
)
_NOTATION_OPTIONS = {
    "load": "With a notation: the offered load per server.",
    "arrival_rate": "With a notation: the arrival rate, in place of the load. With a population, of one idle source.",
    "arrival_cv": "With a notation: the cv of the time between arrivals.",
    "service_cv": "With a notation: the cv of the service time.",
    "service_mean": "With a notation: the mean service time.  [default: 1]",
    "patience_mean": "With a notation such as M/M/10+M: the mean patience.",
    "patience_cv": "With a notation such as M/M/10+G: the cv of the patience.",
}
# Three to seven fields between slashes. It is loose, so that a slip in a notation is not reported as a missing file.
_NOTATION = r"\w{1,5}/[-+\w∞]+(/[-+\w∞]*){1,5}"


def read_model(text: str, options: dict[str, str]) -> Model:
    if _is_file(text):
        _refuse_with_a_file(options)
        return exactq.load_model(text)
    return exactq.kendall(text.replace(" ", ""), **options)


def read_model_to_size(text: str, options: dict[str, str]) -> Model | str:
    """A file is passed on by name, since its servers may be too few. A notation may have c for them."""
    if _is_file(text):
        _refuse_with_a_file(options)
        return text
    fields, plus, patience = text.replace(" ", "").partition("+")
    return exactq.kendall("/".join(_without_c(fields.split("/"), options)) + plus + patience, **options)


def _without_c(fields: list[str], options: dict[str, str]) -> list[str]:
    """Any number of servers will do that gives a valid model, since the search sets its own."""
    if len(fields) < 3 or fields[2].lower() != "c":
        return fields
    if "arrival_rate" not in options:
        raise ModelError("--arrival-rate: is missing; with c servers, a load would not tell it")
    arrival, service, _, *rest = fields
    if rest and rest[0].lower() == "c":  # no waiting room, as in M/M/c/c
        rest[0] = "1"
    has_capacity = bool(rest) and rest[0].isdecimal()
    return [arrival, service, "1" if has_capacity else "inf", *rest]


def _is_file(text: str) -> bool:
    return os.path.exists(text) or not re.fullmatch(_NOTATION, text.replace(" ", ""))


def _refuse_with_a_file(options: dict[str, str]) -> None:
    if options:
        flag = "--" + next(iter(options)).replace("_", "-")
        raise ModelError(f"{flag}: goes with a notation such as M/G/8, not with a file")


def takes_model(read: Reader = read_model) -> Callable[[Command], Command]:
    """For a command whose first parameter is `model`. It gets there what `read` makes of the user's input."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(model: str, **arguments: Any) -> None:
            options = {name: arguments.pop(name) for name in _NOTATION_OPTIONS}
            given = {name: value for name, value in options.items() if value is not None}
            command(read(model, given), **arguments)

        parameters = _parameters_for_typer(command)
        run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameters_for_typer(command: Command) -> list[Parameter]:
    """MODEL as text, then the command's own parameters, then the notation's options."""
    model, *own = signature(command).parameters.values()
    parameters = [model.replace(annotation=Annotated[str, _MODEL]), *own]
    for name, help_text in _NOTATION_OPTIONS.items():
        option = Annotated[str | None, typer.Option(metavar="X", help=help_text)]  # as text, which may be a fraction
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=option))
    return parameters
