"""A model as the keys of a model file, and those keys as TOML that is pleasant to read."""

import json
from contextlib import suppress
from typing import Any

from exactq import ModelError, law_from_dict
from experiments.names.methods import Model

Document = dict[str, Any]  # the keys of a model file, or of a table in it

_LAWS = ("arrival", "service", "patience")
_FIRST_KEYS = ("servers", "capacity", "population", "discipline")
_TYPED_DIGITS = 10  # more than a person types, and fewer than rounding spoils


def document_of(model: Model) -> Document:
    """As `to_dict` gives it, but a law that was given by its mean and cv is written so again."""
    document = model.to_dict()
    for table in (document, *document.get("classes", [])):
        table.update({key: _shortest(table[key]) for key in _LAWS if key in table})
    return document


def _shortest(table: Document) -> Document:
    """Only a form that gives the very same law, to the last bit, will do."""
    law = law_from_dict(table)
    mean, cv, scv = (float(f"{value:.{_TYPED_DIGITS}g}") for value in (law.mean, law.cv, law.scv))
    if table["kind"] == "exponential":
        forms = [{"kind": "exponential", "mean": mean}] if len(str(mean)) < len(str(table["rate"])) else []
    else:
        forms = [{"kind": "fit", "mean": mean, "cv": cv}, {"kind": "fit", "mean": mean, "scv": scv}]
    for form in forms if "mean" not in table else ():
        with suppress(ModelError):
            if law_from_dict(form) == law:
                return form
    return table


def toml_of(document: Document) -> str:
    """With each law on one line, as in the bundled examples."""
    top = {key: document[key] for key in (*_FIRST_KEYS, *document) if key in document and key != "classes"}
    return "\n".join([_lines(top), *("[[classes]]\n" + _lines(item) for item in document.get("classes", []))])


def _lines(table: Document) -> str:
    return "".join(f"{key} = {_value(value)}\n" for key, value in table.items())


def _value(value: object) -> str:
    """TOML writes numbers, lists and printable text as JSON does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
