"""Models from files and dictionaries."""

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


def model_from_dict(values: Mapping[str, Any]) -> Any:
    """The Queue or SlottedQueue that a dictionary with the keys of a model file describes."""
    if not isinstance(values, Mapping):
        raise ModelError(f"model: must be a table of keys and values, not {checks.shown(values)}")
    continuous, in_slots = ([field.name for field in fields(kind)] for kind in (Queue, SlottedQueue))
    given = checks.table(values, dict.fromkeys(continuous + in_slots))
    usual = "global-fcfs" if "arrivals_per_slot" in given else "fcfs"
    discipline = checks.choice("discipline", given.get("discipline", usual), queue.DISCIPLINES + slotted.DISCIPLINES)
    if discipline in queue.DISCIPLINES:
        if "arrivals_per_slot" in given:
            raise ModelError(f"arrivals_per_slot: is for the disciplines {' and '.join(slotted.DISCIPLINES)}")
        return Queue(**checks.table(given, continuous, ["servers"]))
    if given.pop("servers", 2) != 2:
        raise ModelError("servers: slotted time has two servers; leave it out")
    for key in given.keys() - in_slots:
        raise ModelError(f"{key}: has no meaning in slotted time, which takes only {', '.join(in_slots)}")
    return SlottedQueue(**checks.table(given, in_slots, ["arrivals_per_slot", "classes"]))


def load_model(path: str | os.PathLike[str]) -> Any:
    """The model in a TOML or JSON file. The path "-" stands for standard input."""
    return model_from_dict(read_document(path))
