"""Models from files and dictionaries."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from exactq import checks
from exactq.errors import ModelError
from exactq.models.documents import read_document
from exactq.models.queue import Queue


def model_from_dict(values: Mapping[str, Any]) -> Queue:
    """The model that a dictionary with the keys of a model file describes."""
    if not isinstance(values, Mapping):
        raise ModelError(f"model: must be a table of keys and values, not {checks.shown(values)}")
    known = [field.name for field in fields(Queue)]
    return Queue(**checks.table(values, known, ["servers"]))


def load_model(path: str | os.PathLike[str]) -> Queue:
    """The model in a TOML or JSON file. The path "-" stands for standard input."""
    return model_from_dict(read_document(path))
