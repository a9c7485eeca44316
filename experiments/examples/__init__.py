"""The bundled model files."""

import tomllib
from importlib.resources import files

from exactq import Queue, model_from_dict
from exactq.toolkit import checks

DEFAULT = "bursty"


def example_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in files(__name__).iterdir() if file.name.endswith(".toml"))


def example_text(name: str = DEFAULT) -> str:
    return (files(__name__) / f"{checks.choice('example', name, example_names())}.toml").read_text("utf-8")


def example(name: str = DEFAULT) -> Queue:
    """One of the bundled models."""
    return model_from_dict(tomllib.loads(example_text(name)))


def study_text() -> str:
    return (files(__name__) / "studies" / "accuracy.toml").read_text("utf-8")
