"""What all models share: classes, a discipline, copies with changes, and the way back to a model file."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Self, TypeVar

from exactq import checks
from exactq.display import Displayed
from exactq.errors import ModelError
from exactq.models.classes import CustomerClass

SATURATED = 1 - 1e-14  # a load above this is 1 but for rounding, or more

Checked = TypeVar("Checked")


class Model(Displayed):
    """The base of the frozen dataclasses that describe a queue."""

    classes: Sequence[CustomerClass]
    discipline: str

    def _set(self, name: str, value: object) -> None:
        """For `__post_init__`, which puts the checked value in place of the given one."""
        object.__setattr__(self, name, value)

    @property
    def shares(self) -> tuple[float, ...]:
        """Each class's share of the arrivals. A model with no classes counts as one."""
        return tuple(item.share or 0.0 for item in self.classes) or (1.0,)

    def replace(self, **changes: Any) -> Self:
        """A copy of the model with some fields changed.

        Parameters
        ----------
        **changes
            Any parameters of the model's class, with their new values. None takes an optional one away.

        Returns
        -------
        Queue or SlottedQueue
            Of the same class, and checked as a new model is.

        Raises
        ------
        ModelError
            If the changed model is not valid, or is unstable.
        TypeError
            If a name is not that of a parameter.

        Examples
        --------
        >>> import exactq
        >>> model = exactq.kendall("M/M/2", arrival_rate=1)
        >>> [round(exactq.solve(model.replace(servers=c)).wait_probability, 4) for c in (2, 3, 4)]
        [0.3333, 0.0909, 0.0204]
        """
        return replace(self, **changes)  # type: ignore[type-var]

    def to_dict(self) -> dict[str, Any]:
        """The model as a model file gives it.

        Returns
        -------
        dict
            The keys that are set, ready for JSON. `model_from_dict` makes the model again.

        Raises
        ------
        ModelError
            If a law is a function of n, which no file can hold.

        Examples
        --------
        >>> import exactq
        >>> classes = [exactq.CustomerClass("A", 0.3), exactq.CustomerClass("B", 0.7)]
        >>> model = exactq.SlottedQueue(arrivals_per_slot=exactq.Poisson(1), classes=classes)
        >>> model.to_dict()["classes"]
        [{'name': 'A', 'share': 0.3}, {'name': 'B', 'share': 0.7}]
        """
        return _keys_of(self)


def _keys_of(record: Any) -> dict[str, Any]:
    """The fields of a dataclass that are set."""
    given = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: _saved(name, value) for name, value in given.items() if value is not None and value != ()}


def _saved(name: str, value: object) -> object:
    if callable(value):
        raise ModelError(f"{name}: a function of n cannot be written to a file; use {name}_factor")
    if isinstance(value, tuple):
        return [_saved(name, item) for item in value]
    if isinstance(value, CustomerClass):
        return _keys_of(value)
    return value.to_dict() if hasattr(value, "to_dict") else value


def checked_model(model: Checked) -> Checked:
    """Checks that an argument is a model.

    Parameters
    ----------
    model : object
        What the user gave.

    Returns
    -------
    Queue or SlottedQueue
        The same object.

    Raises
    ------
    ModelError
        If it is anything else, such as a file's name. The message says how to make a model.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import checked_model
    >>> checked_model(exactq.kendall("M/M/2", load=0.5)).servers
    2
    >>> checked_model("desk.toml")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    exactq.errors.ModelError: model: must be a model, not 'desk.toml'; load_model reads one from a file, ...
    """
    if not isinstance(model, Model):
        raise ModelError(
            f"model: must be a model, not {checks.shown(model)}; load_model reads one from a file, "
            "and model_from_dict from a dictionary"
        )
    return model
