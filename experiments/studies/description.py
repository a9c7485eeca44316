"""Reads and checks a study.

A slip in the description is raised before anything is solved. A point of the grid whose model is invalid, say for a
load above 1, is no slip: it stays a case, with its error in place of a model.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from exactq import ModelError
from exactq.toolkit import checks, read_document
from experiments.engine.jobs import REFERENCE
from experiments.names.measures import Quantity
from experiments.names.methods import ALL, Model, checked_options
from experiments.studies.grid import Point, axes_of, lowered, points
from experiments.studies.variation import Table, model_at

Source = Mapping[str, Any] | str | os.PathLike[str]

_KEYS = ("name", "model", "grid", "methods", "measures", "reference")
_REQUIRED_KEYS = ("model", "methods")
_MOST_ENTRIES = 1000  # methods, or measures: far more than a table could show


class Case(NamedTuple):
    point: Point
    model: Model | ModelError


class Method(NamedTuple):
    label: str  # what the tables and plots call it
    name: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Study:
    name: str
    axes: list[str]  # their paths
    cases: list[Case]
    methods: list[Method]  # the reference first
    measures: list[str]


def read_study(source: Source) -> Study:
    if isinstance(source, Mapping):
        return _study(source, folder=Path(), default_name="study")
    path = Path(source)
    return _study(read_document(source), folder=path.parent, default_name=path.stem)


def _study(document: Mapping[str, Any], folder: Path, default_name: str) -> Study:
    given = checks.table(document, _KEYS, _REQUIRED_KEYS)
    base = _base_model(given["model"], folder)
    axes = axes_of(given.get("grid", {}))
    cases = [_case(base, point) for point in points(axes)]
    model = _first_valid_model(cases)
    methods = _methods(given.get("reference", "auto"), given["methods"])
    measures = _measures(given.get("measures", "mean_in_system"), model)
    return Study(str(given.get("name", default_name)), list(axes), cases, methods, measures)


def _base_model(entry: object, folder: Path) -> Table:
    if isinstance(entry, str | os.PathLike):
        entry = read_document(folder / entry)
    base = lowered(entry)
    if not isinstance(base, dict):
        raise ModelError(f"model: must be a table, or the name of a model file, not {checks.shown(base)}")
    return base


def _case(base: Table, point: Point) -> Case:
    try:
        return Case(point, model_at(base, point))
    except ModelError as error:
        return Case(point, error)


def _first_valid_model(cases: list[Case]) -> Model:
    """If there is none, that is a slip in the study, not an awkward corner of the grid."""
    errors = []
    for case in cases:
        if not isinstance(case.model, ModelError):
            return case.model
        errors.append(case.model)
    raise errors[0]


def _methods(reference_entry: object, entries: object) -> list[Method]:
    reference = _method("reference", reference_entry)._replace(label=REFERENCE)
    if reference.name not in (REFERENCE, "exact", "simulation"):
        raise ModelError("reference: must be auto, exact or simulation")
    methods = [reference]
    for k, entry in enumerate(_listed("methods", entries)):
        field = f"methods[{k}]"
        method = _method(field, entry)
        if any(method.label == earlier.label for earlier in methods):
            raise ModelError(
                f"{field}: {checks.shown(method.label)} is used twice or is reserved; give it another label"
            )
        methods.append(method)
    return methods


def _method(field: str, entry: object) -> Method:
    """From a name, or from a table with `method`, an optional `label`, and options."""
    table = lowered(entry) if isinstance(entry, Mapping) else {"method": entry}
    with checks.within(field):
        name = checks.choice("method", table.pop("method", None), ALL)
        label = table.pop("label", None)
        if field == "reference" and name == "auto":
            name = REFERENCE
            options = checked_options("simulation", table)  # they are for the simulation, if it comes to one
        else:
            options = checked_options(name, table)
    if label is None:
        settings = [f"{key}={value}" for key, value in options.items()]
        label = " ".join([name, *settings])
    return Method(str(label), name, options)


def _measures(entries: object, model: Model) -> list[str]:
    """Each once, as it was typed."""
    texts = [str(entry) for entry in _listed("measures", entries)]
    for text in texts:
        Quantity.in_model(text, model)  # only to check it
    return list(dict.fromkeys(texts))


def _listed(field: str, entries: object) -> Sequence[Any]:
    """One name may stand for a list of one."""
    return checks.items(field, [entries] if isinstance(entries, str) else entries, _MOST_ENTRIES)
