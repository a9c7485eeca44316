"""Models from files and dictionaries.

The keys of a model file are the fields of `Queue` or of `SlottedQueue`, and the discipline decides which. The values
are checked by the models themselves, so that a file and a call in Python get the same messages.
"""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from exactq import checks
from exactq.errors import ModelError
from exactq.models import queue, slotted
from exactq.models.documents import read_document
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue

_QUEUE_KEYS = [field.name for field in fields(Queue)]
_SLOTTED_KEYS = [field.name for field in fields(SlottedQueue)]


def model_from_dict(values: Mapping[str, Any]) -> Any:
    """The model that a dictionary with the keys of a model file describes.

    Parameters
    ----------
    values : mapping
        The keys are the parameters of `Queue` or of `SlottedQueue`, in any letter case. A law is a table as for
        `law_from_dict`, and a class is a table with the parameters of `CustomerClass`.

    Returns
    -------
    Queue or SlottedQueue
        The `discipline` decides which. With none given, it is the latter if there is a key `arrivals_per_slot`.

    Raises
    ------
    ModelError
        If a key is unknown or missing, a value is not valid, or the queue is unstable.

    See Also
    --------
    load_model : The same from a file.

    Examples
    --------
    >>> import exactq
    >>> arrival = {"kind": "exponential", "rate": 3}
    >>> service = {"kind": "fit", "mean": 1, "cv": 2}
    >>> print(exactq.model_from_dict({"servers": 4, "arrival": arrival, "service": service}))
    4 servers, fcfs, no capacity limit, load 0.75
      arrival   Exponential, mean 0.333333, cv 1
      service   Hyperexponential, 2 phases, mean 1, cv 2
    """
    if not isinstance(values, Mapping):
        raise ModelError(f"model: must be a table of keys and values, not {checks.shown(values)}")
    given = checks.table(values, dict.fromkeys(_QUEUE_KEYS + _SLOTTED_KEYS))
    default = "global-fcfs" if "arrivals_per_slot" in given else "fcfs"
    discipline = queue.checked_discipline(given.get("discipline", default), queue.DISCIPLINES + slotted.DISCIPLINES)
    return _queue(given) if discipline in queue.DISCIPLINES else _slotted_queue(given)


def _queue(given: dict[str, Any]) -> Queue:
    if "arrivals_per_slot" in given:
        raise ModelError(f"arrivals_per_slot: is for the disciplines {' and '.join(slotted.DISCIPLINES)}")
    return Queue(**checks.table(given, _QUEUE_KEYS, required=["servers"]))


def _slotted_queue(given: dict[str, Any]) -> SlottedQueue:
    if given.pop("servers", 2) != 2:
        raise ModelError("servers: slotted time has two servers; leave it out")
    for key in given:
        if key not in _SLOTTED_KEYS:
            raise ModelError(f"{key}: has no meaning in slotted time, which takes only {', '.join(_SLOTTED_KEYS)}")
    return SlottedQueue(**checks.table(given, _SLOTTED_KEYS, required=["arrivals_per_slot", "classes"]))


def load_model(path: str | os.PathLike[str]) -> Any:
    """The model in a TOML or JSON file.

    Parameters
    ----------
    path : str or os.PathLike
        The file, which has the keys of `model_from_dict`. The path "-" stands for standard input.

    Returns
    -------
    Queue or SlottedQueue
        Whichever the file describes.

    Raises
    ------
    ModelError
        If the file cannot be read, or does not describe a valid model.

    See Also
    --------
    experiments.example : The bundled models.

    Examples
    --------
    >>> import exactq
    >>> with open("desk.toml", "w") as file:
    ...     print('servers = 4', file=file)
    ...     print('arrival = { kind = "exponential", rate = 3 }', file=file)
    ...     print('service = { kind = "erlang", phases = 2, mean = 1 }', file=file)
    >>> round(exactq.load_model("desk.toml").load, 6)
    0.75
    """
    return model_from_dict(read_document(path))
