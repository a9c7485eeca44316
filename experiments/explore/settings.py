"""The model that the controls describe, and its file.

Settings are the model that was opened, with the values of those controls that have been moved. Each moved control edits
its own keys of the model file, and the rest stays as it was, to the last digit. The arrival rate comes last, and is set
so that the load is what its control says: more servers, or longer services, leave the load as it is.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from exactq import ModelError, Queue, law_from_dict, model_from_dict
from exactq.toolkit import checks, limits
from experiments.explore.controls import Control, Value, controls_of
from experiments.explore.model_file import Document, document_of, toml_of
from experiments.names.methods import Model

_SAME_LOAD = 1e-13  # a relative difference that is only rounding
_KEPT_DIGITS = 15  # of a computed number, so that 0.3 is not written as 0.30000000000000004
_TO_STABILIZE = "lower the load, or set a capacity or a patience"
_LEAST_CV = 0.05  # its law has 400 phases. With more, even building the model would hold up the page
_MOST_CV = 1000
_FAMILIES_WITH_ANY_CV = ("gamma", "lognormal")


@dataclass(frozen=True)
class Settings:
    opened: Model
    moved: Mapping[str, Value] = field(default_factory=dict)  # by the control's key

    @cached_property
    def controls(self) -> dict[str, Control]:
        return {control.key: control for control in controls_of(self.opened)}

    def value(self, key: str) -> Any:
        return self.moved.get(key, self.controls[key].start)

    def with_values(self, values: Mapping[str, Value]) -> Self:
        """A control that is back at its start counts as never moved."""
        merged = {**self.moved, **values}
        return type(self)(self.opened, {key: new for key, new in merged.items() if new != self.controls[key].start})

    def matters(self, key: str) -> bool:
        needs = self.controls[key].needs
        return needs is None or bool(self.value(needs))

    def model(self) -> Model:
        """Raises ModelError, with one sentence, if the settings are invalid or the queue is unstable."""
        try:
            return model_from_dict(self.document())
        except ModelError as error:
            if "unstable" not in str(error):
                raise
            _, _, message = str(error).partition(": ")
            if "load" in self.controls:  # more servers would not help, since they leave the load as it is
                message = f"{message.partition('; ')[0]}; {_TO_STABILIZE}"
            raise ModelError(message) from None

    def document(self) -> Document:
        moved = {key: _checked(self.controls[key], value) for key, value in self.moved.items() if self.matters(key)}
        document = document_of(self.opened)
        if "discipline" in moved:
            document["discipline"] = moved["discipline"]
        _set_shares(document, moved)
        if not isinstance(self.opened, Queue):
            if "per_slot" in moved:
                document["arrivals_per_slot"]["mean"] = moved["per_slot"]
            return document
        _set_sizes(document, moved)
        _add_second_class(document, moved)
        _set_laws(document, moved)
        _set_laws_of_classes(document, moved)
        if "rate" in moved:
            document["arrival"] = _changed_law(document["arrival"], mean=1 / moved["rate"])
        if "load" in self.controls:
            assert self.opened.load is not None
            _set_load(document, moved.get("load", self.opened.load))
        return document

    def model_file(self) -> str:
        return toml_of(self.document())


def _checked(control: Control, value: Value) -> Any:
    """A refusal names the control, as the page does."""
    if control.choices:
        return checks.choice(control.label, value, control.choices)
    if value is None:
        if control.if_empty is None:
            raise ModelError(f"{control.label}: is empty; enter a number")
        return None
    if control.key == "servers":
        return checks.count(control.label, value, 1, limits.SERVERS)
    if control.key in ("capacity", "population"):
        return checks.count(control.label, value, 1, limits.CAPACITY)
    if re.search("share|weight", control.key):
        return checks.fraction(control.label, value)
    if "cv" in control.key:
        cv = checks.number(control.label, value)
        if cv != 0 and not _LEAST_CV <= cv <= _MOST_CV:
            raise ModelError(
                f"{control.label}: must be from {_LEAST_CV} to {_MOST_CV}, or 0 for a constant, not {cv:g}"
            )
        return cv
    return checks.positive(control.label, value)


def _set_shares(document: Document, moved: Document) -> None:
    classes = document.get("classes", [])
    if "share" in moved:
        classes[0]["share"] = moved["share"]
        classes[1]["share"] = _tidy(1 - moved["share"])
    if any(key.startswith("weight") for key in moved):
        weights = [moved.get(f"weight_{k}", item["share"]) for k, item in enumerate(classes)]
        if not any(weights):
            raise ModelError("Arrival weight: is 0 for every class; give one a weight above 0")
        for item, weight in zip(classes, weights, strict=True):
            item["share"] = weight / math.fsum(weights)


def _set_sizes(document: Document, moved: Document) -> None:
    """A list with an entry for each server, or for each n, is cut short, or its last entry is repeated."""
    for key in ("servers", "capacity", "population"):
        if key in moved:
            document[key] = moved[key]
    if document.get("capacity") is None:
        document.pop("capacity", None)
    if "speeds" in document:
        document["speeds"] = _resized(document["speeds"], document["servers"])
    for key in ("arrival_factor", "service_factor"):
        if key in document and ("capacity" in document or "population" in document):
            least = 1 if document["servers"] == "inf" else document["servers"]
            top = document.get("capacity") or max(document["population"], least)
            document[key] = _resized(document[key], top + 1)


def _resized(entries: list[float], length: int) -> list[float]:
    return entries[:length] + entries[-1:] * (length - len(entries))


def _add_second_class(document: Document, moved: Document) -> None:
    """Its law starts from the one that was opened, whatever is done to the first class's."""
    if "second_share" in moved:
        share = moved["second_share"]
        law = _changed_law(document["service"], moved.get("second_mean"), moved.get("second_cv"))
        document["classes"] = [
            {"name": "first", "share": _tidy(1 - share)},
            {"name": "second", "share": share, "service": law},
        ]


def _set_laws(document: Document, moved: Document) -> None:
    for key in ("arrival", "service"):
        if f"{key}_cv" in moved:
            document[key] = _changed_law(document[key], cv=moved[f"{key}_cv"])
    mean = moved.get("patience_mean")
    if "patience_mean" in moved and mean is None:
        del document["patience"]
    elif mean or "patience_cv" in moved:
        law = document.get("patience", {"kind": "exponential", "mean": mean})
        document["patience"] = _changed_law(law, mean, moved.get("patience_cv"))


def _set_laws_of_classes(document: Document, moved: Document) -> None:
    for k, item in enumerate(document.get("classes", [])):
        for key in ("service", "patience"):
            mean = moved.get(f"{key}_mean_{k}")
            cv = moved.get(f"{key}_cv_{k}")
            if mean is not None or cv is not None:
                item[key] = _changed_law(item.get(key) or document[key], mean, cv)


def _changed_law(law: Document, mean: float | None = None, cv: float | None = None) -> Document:
    """Another mean keeps the shape. Another cv takes the two-moment fit, unless the family has a law with that cv."""
    if cv is None:
        if mean is None:
            return law
        return law | {"mean": _tidy(mean)} if "mean" in law else law_from_dict(law).with_mean(mean).to_dict()
    mean = _tidy(mean or law_from_dict(law).mean)
    if cv == 0:
        return {"kind": "deterministic", "mean": mean}
    if law["kind"] in _FAMILIES_WITH_ANY_CV:
        return {"kind": law["kind"], "mean": mean, "scv": _tidy(cv**2)}
    if cv == 1:
        return {"kind": "exponential", "mean": mean}
    return {"kind": "fit", "mean": mean, "cv": cv}


def _set_load(document: Document, load: float) -> None:
    # With a capacity a model is valid at any load, and so can tell what its load is.
    draft = model_from_dict({"capacity": document["servers"]} | document)
    if not math.isclose(draft.load, load, rel_tol=_SAME_LOAD):
        document["arrival"] = _changed_law(document["arrival"], mean=draft.arrival.mean * draft.load / load)


def _tidy(value: float) -> float:
    return float(f"{value:.{_KEPT_DIGITS}g}")
