"""Vectors of a chain that adds states as it goes. A shorter one stands for one that goes on with zeros."""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array


class Step(NamedTuple):
    """The distribution through a stretch of time."""

    at_end: Array
    average: Array  # over the time
    dropped: float  # a bound on the 1-norm of the error in each, apart from rounding
    rounding: float  # an estimate


def padded(vector: Array, length: int) -> Array:
    return vector if len(vector) == length else np.concatenate([vector, np.zeros(length - len(vector))])


def added(one: Array, other: Array) -> Array:
    length = max(len(one), len(other))
    return padded(one, length) + padded(other, length)


def distance(one: Array, other: Array) -> float:
    """In the 1-norm."""
    return float(np.abs(added(one, -other)).sum())
