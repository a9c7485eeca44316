"""Checks on input. Each returns the clean value, or raises a ModelError that names the field."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from exactq import limits
from exactq.arrays import Array, frozen
from exactq.errors import ModelError


@contextmanager
def within(field: str) -> Iterator[None]:
    """Puts `field` in front of the field that an error names."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{field}.{error}") from None


def shown(value: Any) -> str:
    """A value as a message quotes it: short, whatever its size."""
    if isinstance(value, int) and abs(value) > 10**40:
        return "a number of more than 40 digits"
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def number(field: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ModelError(f"{field}: must be a number, not {shown(value)}")
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise ModelError(f"{field}: must be a finite number, not {shown(value)}")


def positive(field: str, value: Any) -> float:
    result = number(field, value)
    if result <= 0:
        raise ModelError(f"{field}: must be positive, not {shown(value)}")
    if not limits.SMALLEST <= result <= limits.LARGEST:
        raise ModelError(f"{field}: must be between {limits.SMALLEST:g} and {limits.LARGEST:g}, not {result:g}")
    return result


def fraction(field: str, value: Any) -> float:
    result = number(field, value)
    if not 0 <= result <= 1:
        raise ModelError(f"{field}: must be between 0 and 1, not {shown(value)}")
    return result


def flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{field}: must be true or false, not {shown(value)}")
    return bool(value)


def tolerance(field: str, value: Any) -> float:
    if not 1e-14 <= number(field, value) <= 0.1:
        raise ModelError(f"{field}: must be between 1e-14 and 0.1, not {shown(value)}")
    return float(value)


def count(field: str, value: Any, least: int = 1, most: int = 10**18) -> int:
    if number(field, value) != math.floor(float(value)):
        raise ModelError(f"{field}: must be a whole number, not {shown(value)}")
    if value < least:
        raise ModelError(f"{field}: must be at least {least}, not {shown(value)}")
    if value > most:
        raise ModelError(f"{field}: {shown(value)} is above the limit of {most:,}")
    return int(value)


def items(field: str, values: Any, most: int) -> Sequence[Any]:
    """A list that is neither empty nor too long."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ModelError(f"{field}: must be a list, not {shown(values)}")
    listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if not isinstance(listed, list) or not listed:
        raise ModelError(f"{field}: must be a list with at least one entry")
    if len(listed) > most:
        raise ModelError(f"{field}: has {len(listed):,} entries, above the limit of {most:,}")
    return listed


def vector(field: str, values: Any, most: int = limits.PHASES) -> Array:
    listed = items(field, values, most)
    if all(type(value) is float for value in listed) and np.isfinite(listed).all():
        return frozen(listed)
    return frozen([number(f"{field}[{i}]", value) for i, value in enumerate(listed)])


def non_negative(field: str, values: Array) -> Array:
    if (values < 0).any():
        place = "".join(f"[{i}]" for i in np.argwhere(values < 0)[0])
        raise ModelError(f"{field}{place}: must not be negative, but is {values[values < 0][0]:g}")
    return values


def rates(field: str, values: Any) -> Array:
    return frozen([positive(f"{field}[{i}]", rate) for i, rate in enumerate(vector(field, values))])


def probabilities(field: str, values: Any, most: int = limits.PHASES) -> Array:
    result = non_negative(field, vector(field, values, most))
    total = float(sum(result.tolist()))
    if abs(total - 1) > limits.ROUNDING:
        raise ModelError(f"{field}: must sum to 1, but the sum is {total:.12g}")
    # Left alone within rounding, so that a saved law reads back bit for bit.
    return result if abs(total - 1) < 1e-15 * len(result) else frozen(result / total)


def square(field: str, values: Any) -> Array:
    rows = [vector(f"{field}[{i}]", row) for i, row in enumerate(items(field, values, limits.PHASES))]
    if any(len(row) != len(rows) for row in rows):
        raise ModelError(f"{field}: must be square; give each of its {len(rows)} rows {len(rows)} entries")
    result = frozen(rows)
    if np.abs(result).max() > limits.LARGEST:
        raise ModelError(f"{field}: has a rate above the limit of {limits.LARGEST:g}")
    return result


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    choices = list(known)
    close = difflib.get_close_matches(word[:100], choices, n=1, cutoff=0.4)
    if not choices:
        return "none can be given here"
    listed = ", ".join(choices)
    return f"did you mean '{close[0]}'? (known: {listed})" if close else f"use one of: {listed}"


def choice(field: str, value: Any, known: Iterable[str]) -> str:
    """One of the known words, whatever its letter case and the spaces around it."""
    choices = list(known)
    word = value.strip().lower() if isinstance(value, str) else shown(value)
    if word not in choices:
        raise ModelError(f"{field}: {shown(value)} is not known; {nearest(word, choices)}")
    return word


def table(values: Mapping[Any, Any], known: Iterable[str], required: Iterable[str] = ()) -> dict[str, Any]:
    """A table with its keys in lower case. It refuses unknown, repeated and missing ones."""
    choices = list(known)
    result: dict[str, Any] = {}
    for key, value in values.items():
        word = str(key).strip().lower()
        if word not in choices:
            label = word if word.isidentifier() and len(word) < 40 else shown(key)
            raise ModelError(f"{label}: unknown key; {nearest(word, choices)}")
        if word in result:
            raise ModelError(f"{word}: is given twice; keep one")
        result[word] = value
    for word in required:
        if result.get(word) is None:
            raise ModelError(f"{word}: is missing; add it")
    return result


def one_of(**given: Any) -> str:
    """The name of the only argument that is not None."""
    present = [name for name, value in given.items() if value is not None]
    if len(present) != 1:
        raise ModelError(f"{(present or list(given))[-1]}: give exactly one of {', '.join(given)}")
    return present[0]
