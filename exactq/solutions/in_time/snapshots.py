"""A distribution over the states of a chain, at an instant or averaged over a time."""

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_two_parts import TwoPartChain
from exactq.markov.stationary import Stationary


def mean_of(reward: Array, vector: Array) -> Array:
    """The vector may leave out the last states, if they hold nothing."""
    return vector @ reward[: len(vector)]


def without_empty_end(vector: Array) -> Array:
    return vector[: len(vector) - np.argmax(vector[::-1] != 0)].copy()


def possible(parts: TwoPartChain, vector: Array) -> Array:
    """A chance that is below its own error may have come out negative. Zero is then nearer to the truth."""
    return np.maximum(vector, 0) if parts.mass is None else vector


def by_levels(parts: TwoPartChain, vector: Array) -> Stationary:
    """In the form that the measures of a steady state take. It goes on to a level in which someone waits."""
    highest = int(np.searchsorted(parts.offsets, len(vector) - 1, side="right")) - 1
    top = min(max(highest, parts.chain.servers) + 1, parts.top)
    offsets = parts.offsets[: top + 2]
    vector = np.pad(vector, (0, offsets[-1] - len(vector)))
    if parts.mass is None:
        return Stationary.of_vector(vector, offsets, error=0.0)

    holds_mass = parts.mass[: len(vector)]
    mass = np.add.reduceat(vector * holds_mass, offsets[:-1])
    conditional = vector / np.repeat(np.where(mass != 0, mass, np.inf), np.diff(offsets))
    with np.errstate(divide="ignore"):
        log_mass = np.log(np.abs(mass))
    return Stationary(conditional, offsets, log_mass, holds_mass=holds_mass, signs=np.where(mass < 0, -1.0, 1.0))
