"""A solution as text, and as plain data."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from exactq.display import Table, number, sure_digits
from exactq.solutions.names import MEANS

if TYPE_CHECKING:
    from exactq.solutions.solution import ClassSolution, Measures, Solution

_MOST_DIGITS = 8  # as many as the default tolerance gives
_MISSING = number(None)


def summary_of(solution: "Solution") -> str:
    parts = [f"method {solution.method}"]
    if solution.time is not None:
        parts.append(f"time {number(solution.time)}")
    if solution.slices:
        parts.append(f"averages over a period of {len(solution.slices):,} slices")
    if solution.states is not None:
        parts.append(f"{solution.states:,} states")
    if solution.iterations is not None:
        parts.append(f"{solution.iterations:,} iterations")
    if isinstance(solution.error_estimate, float):
        parts.append(f"numerical error about {solution.error_estimate:.0e}")
    parts += [f"{key} {_detail(value)}" for key, value in solution.details.items() if value is not None]
    return ", ".join(parts)


def _detail(value: object) -> str:
    if isinstance(value, Mapping):
        return " and ".join(f"{key} {_detail(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return f"({', '.join(map(_detail, value))})"
    return number(value) if isinstance(value, float) else str(value)


def table_of(solution: "Solution") -> Table:
    """A column for the whole queue, and one for each class."""
    columns = [None, *range(len(solution.classes))]
    header = ["", "all", *(part.name for part in solution.classes)] if solution.classes else []
    rows = {name: [_cell(solution, k, name) for k in columns] for name in _shown(solution)}
    return Table(solution.summary(), header, _known(rows))


def table_of_class(part: "ClassSolution") -> Table:
    rows = {name: [number(getattr(part, name), _MOST_DIGITS)] for name in _shown(part)}
    return Table(f"class {part.name}", [], _known(rows))


def _shown(part: "Measures") -> list[str]:
    """Where nobody has a patience, abandonment gets no row."""
    can_abandon = part.abandonment_probability or part._late_start is not None
    return [name for name in MEANS if name != "abandonment_probability" or can_abandon]


def _known(rows: dict[str, list[str]]) -> list[list[str]]:
    """The rows of the measures that any column has."""
    return [[name, *cells] for name, cells in rows.items() if set(cells) != {_MISSING}]


def _cell(solution: "Solution", k: int | None, name: str) -> str:
    """For class k, or for the whole queue if that is None."""
    measure = partial(_measure, k, name)
    value = measure(solution)
    if not solution._runs:
        return sure_digits(value, solution.error_of(measure), _MOST_DIGITS)
    half_width = solution.error_estimate.get(name if k is None else f"classes.{k}.{name}")
    return f"{number(value)} ± {half_width:.2g}" if half_width else number(value, _MOST_DIGITS)


def _measure(k: int | None, name: str, solution: "Solution") -> float | None:
    return getattr(solution if k is None else solution.classes[k], name)


def means_of(solution: "Solution") -> dict[str, object]:
    """Of a slice or an instant, as plain data."""
    classes = [{"name": part.name} | {name: getattr(part, name) for name in MEANS} for part in solution.classes]
    means = {name: getattr(solution, name) for name in MEANS}
    return {"time": solution.time, **means, "classes": classes, "error_estimate": plain(solution.error_estimate)}


def plain(value: object) -> object:
    """With only numbers, text, lists, dictionaries and None in it."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
