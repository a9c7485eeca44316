"""What all models share."""

from dataclasses import fields, replace
from typing import Any, Self

from exactq import checks
from exactq.display import Displayed
from exactq.errors import ModelError
from exactq.models.classes import CustomerClass


class Model(Displayed):
    """The base of the frozen dataclasses that describe a queue."""

    classes: Any
    discipline: str

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @property
    def shares(self) -> tuple[float, ...]:
        """Each class's share of the arrivals. A model with no classes counts as one."""
        return tuple(item.share for item in self.classes) or (1.0,)

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return replace(self, **changes)  # type: ignore[type-var]

    def to_dict(self) -> dict[str, Any]:
        """The model as a model file gives it."""
        return _table(self)


def _table(record: Any) -> dict[str, Any]:
    given = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: _saved(name, value) for name, value in given.items() if value is not None and value != ()}


def _saved(name: str, value: Any) -> Any:
    if callable(value):
        raise ModelError(f"{name}: a function of n cannot be written to a file; use {name}_factor")
    if isinstance(value, tuple):
        return [_saved(name, item) for item in value]
    if isinstance(value, CustomerClass):
        return _table(value)
    return value.to_dict() if hasattr(value, "to_dict") else value


def checked_model(model: Any) -> Any:
    if not isinstance(model, Model):
        raise ModelError(
            f"model: must be a model, not {checks.shown(model)}; load_model reads one from a file, "
            "and model_from_dict from a dictionary"
        )
    return model
