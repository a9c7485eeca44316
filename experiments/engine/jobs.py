"""One method on one model, as plain data that can be stored and sent to another process.

A job is known by a key, which is a hash of the job and of the solvers' source. So a stored result is used again only
where running the job would give the same.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypedDict

import approxq
import exactq
from exactq.toolkit import load_solvers
from experiments.names.measures import Quantity
from experiments.names.methods import EXACT, Model, Timed, exact_reference, timed

REFERENCE = "reference"  # as a method: exact if that is affordable, and otherwise a simulation

# Hexadecimal digits that are kept of a hash. Stored files hold them, so they must not change.
_KEY_DIGITS = 32
_SOURCE_DIGITS = 12


class Result(TypedDict, total=False):
    """What a job gives, as it is stored. It has either the first three keys or the last two."""

    values: dict[str, float | None]  # by quantity
    half_widths: dict[str, float]  # by quantity, for a simulation or the expansion
    about: dict[str, Any]  # `solved_by`, `states`, `iterations`, `seconds`, and the numbers in the solution's details
    failure: str  # "invalid", "not applicable", "unsolved" or "error"
    reason: str


@dataclass(frozen=True)
class Job:
    model: Mapping[str, Any]  # as in a model file
    method: str
    quantities: Sequence[str]
    options: Mapping[str, Any] = field(default_factory=dict)

    def key(self) -> str:
        """It changes with anything that could change the result."""
        content = json.dumps([solver_version(), vars(self)], sort_keys=True, default=repr)
        return hashlib.sha256(content.encode()).hexdigest()[:_KEY_DIGITS]


@cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for package in (exactq, approxq):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))  # the same on Windows
    return digest.hexdigest()[:_SOURCE_DIGITS]


def solver_version() -> str:
    """The release, and a digest of the solvers' source, which also tells edited copies apart."""
    return f"{exactq.__version__}+{_source_digest()}"


def failed(failure: str, reason: str) -> Result:
    return {"failure": failure, "reason": reason}


def crashed(error: Exception) -> Result:
    """The result of an error that no solver raises on purpose."""
    return failed("error", f"{type(error).__name__}: {error}")


def run_job(job: Job, version: str, memory: int | None) -> Result:
    """Never raises. `version` is the solver version of the process that asks, and `memory` a limit in bytes."""
    if version != solver_version():
        return failed("error", f"a worker has solver version {solver_version()}, not {version}; install the same")
    try:
        load_solvers()
        model = exactq.model_from_dict(job.model)
        return _solved(job, model, memory)
    except exactq.ModelError as error:
        return failed("invalid", str(error))
    except exactq.NotApplicableError as error:
        return failed("not applicable", str(error))
    except exactq.SolveError as error:
        return failed("unsolved", str(error))
    except Exception as error:  # one case must not end a night's run
        return crashed(error)


def _solved(job: Job, model: Model, memory: int | None) -> Result:
    def by(method: str, options: Mapping[str, Any]) -> Result:
        return _result(job, model, timed(model, method, **{**_side_by_side(method, memory), **options}))

    if job.method != REFERENCE:
        return by(job.method, job.options)
    try:
        exact = by(exact_reference(model), {})
    except exactq.SolveError:
        return by("simulation", job.options)
    formula_falls_short = exact["about"]["solved_by"] == "formula" and None in exact["values"].values()
    return by("simulation", job.options) if formula_falls_short else exact


def _side_by_side(method: str, memory: int | None) -> dict[str, Any]:
    """The options with which a method shares the machine and the terminal with other jobs."""
    if method in EXACT:
        return {"memory_limit": memory, "threads": 1, "progress": False}
    if method == "simulation":
        return {"threads": 1, "progress": False}
    return {}


def _result(job: Job, model: Model, run: Timed) -> Result:
    solution = run.solution
    quantities = {text: Quantity.in_model(text, model) for text in job.quantities}
    values = {text: quantity.of(solution) for text, quantity in quantities.items()}
    widths = {text: quantity.half_width(solution) for text, quantity in quantities.items()}
    numeric_details = {key: value for key, value in solution.details.items() if isinstance(value, int | float)}
    return {
        "values": values,
        "half_widths": {text: width for text, width in widths.items() if width is not None},
        "about": {
            **numeric_details,
            "solved_by": solution.method,
            "states": solution.states,
            "iterations": solution.iterations,
            "seconds": run.seconds,
        },
    }
