"""The bundled model files, which lie beside this module. The first line of each is a comment that describes it."""

import tomllib
from importlib.resources import files

from exactq import Queue, model_from_dict
from exactq.toolkit import checks

DEFAULT = "bursty"


def example_names() -> list[str]:
    """The names of the bundled models.

    Returns
    -------
    list of str
        In alphabetical order. `example` takes each.

    Examples
    --------
    >>> import experiments
    >>> "call-centre" in experiments.example_names()
    True
    """
    file_names = [file.name for file in files(__name__).iterdir()]
    return sorted(name.removesuffix(".toml") for name in file_names if name.endswith(".toml"))


def example_text(name: str = DEFAULT) -> str:
    name = checks.choice("example", name, example_names())
    return (files(__name__) / f"{name}.toml").read_text("utf-8")


def example_description(name: str) -> str:
    first_line = example_text(name).splitlines()[0]
    return first_line.lstrip("# ")


def example(name: str = DEFAULT) -> Queue:
    """One of the bundled models.

    Parameters
    ----------
    name : str, default "bursty"
        One of `example_names()`.

    Returns
    -------
    Queue or SlottedQueue
        The model. The command `exactq example NAME` prints its file, with comments.

    Raises
    ------
    ModelError
        If the name is unknown.

    Examples
    --------
    >>> import experiments
    >>> print(experiments.example("finite-buffer"))
    8 servers, fcfs, capacity 30, load 0.9
      arrival   Exponential, mean 0.138889, cv 1
      service   Hyperexponential, 2 phases, mean 1, cv 2.134
    """
    return model_from_dict(tomllib.loads(example_text(name)))


def study_text() -> str:
    return (files(__name__) / "studies" / "accuracy.toml").read_text("utf-8")
