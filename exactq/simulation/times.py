"""How a run counts one kind of time, such as the waits: in bins, and by value if a time comes up again and again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.simulation.counted_wait import Histogram

# The bits of a positive float are its exponent, and then its binary digits. Read as an integer, with all but the first
# few digits dropped, they are a logarithm that costs one shift. Times are counted in bins of that logarithm.
_DIGITS_OF_A_FLOAT = 52
DIGITS_KEPT = 6  # so 64 bins for each doubling, each at most 1.6% wide
_DOUBLINGS = 48  # from 6e-8 to 2e7 mean service times

PLACES_FOR_ATOMS = 2**15
_ATOM = np.dtype((np.record, np.dtype([("time", float), ("customer_class", np.int64), ("seen", float)], align=True)))


class Times(NamedTuple):
    bins: Array  # [class, bin]
    dropped_digits: int
    lowest_bin: int  # the logarithm that bin 0 stands for
    longest: Array  # [class]
    atoms: Array  # records with the fields of `_ATOM`. Their times are in the bins too
    unlisted: Array  # [class]: times for which the list of atoms had no place


def bins_for(digits: int) -> int:
    return int(2**digits * _DOUBLINGS)


def digits_within(bins: int) -> int:
    """The most that need no more bins. With none, there is still one bin for each doubling."""
    return max((digits for digits in range(DIGITS_KEPT + 1) if bins_for(digits) <= bins), default=0)


def no_times(classes: int, mean_service: float, has_atoms: bool, digits: int) -> Times:
    """Its bins lie around the mean service time."""
    shortest = np.float64(mean_service / 2 ** (_DOUBLINGS / 2))
    dropped_digits = _DIGITS_OF_A_FLOAT - digits
    return Times(
        bins=np.zeros((classes, bins_for(digits))),
        dropped_digits=dropped_digits,
        lowest_bin=int(shortest.view(np.int64) >> dropped_digits),
        longest=np.zeros(classes),
        atoms=np.zeros(PLACES_FOR_ATOMS if has_atoms else 0, _ATOM),
        unlisted=np.zeros(classes),
    )


def clear_times(times: Times) -> None:
    times.bins[:] = 0
    times.longest[:] = 0
    times.atoms[:] = 0
    times.unlisted[:] = 0


def with_atoms(times: Times, values: Array, seen: Array) -> Times:
    """With one atom for each class, for an engine that knows them without a search."""
    atoms = np.zeros(len(values), _ATOM)
    atoms["time"] = values
    atoms["customer_class"] = np.arange(len(values))
    atoms["seen"] = seen
    return times._replace(atoms=atoms)


def without_singles(times: Times) -> Times:
    """A time that was seen once is no atom."""
    return times._replace(atoms=times.atoms[times.atoms["seen"] > 1])


def pooled_times(runs: Sequence[Times]) -> Times:
    return Times(
        bins=sum((times.bins for times in runs[1:]), runs[0].bins),
        dropped_digits=runs[0].dropped_digits,
        lowest_bin=runs[0].lowest_bin,
        longest=np.max([times.longest for times in runs], axis=0),
        atoms=np.concatenate([times.atoms for times in runs]),
        unlisted=np.sum([times.unlisted for times in runs], axis=0),
    )


def histogram_of(times: Times, classes: slice, least: float = 0.0) -> Histogram:
    """For these classes together. The model allows no time below the `least`."""
    counts = times.bins[classes].sum(axis=0)
    chosen = np.arange(len(times.bins))[classes]
    atoms = np.sort(times.atoms[np.isin(times.atoms["customer_class"], chosen)], order="time")
    logarithms = times.lowest_bin + np.arange(len(counts) + 1, dtype=np.int64)
    edges = (logarithms << times.dropped_digits).view(float)
    mean_service = edges[len(counts) // 2]
    bins_of_atoms = np.searchsorted(edges[1:-1], atoms["time"], side="right")
    counts -= np.bincount(bins_of_atoms, atoms["seen"], len(counts))

    # The first bin reaches down to 0. The last that is used ends just above the longest time.
    longest = times.longest[classes].max()
    used = np.searchsorted(edges[1:-1], longest, side="right") + 1
    edges = np.concatenate([[0], edges[1:used], [np.nextafter(longest, np.inf)]])

    # The bin of the least time starts there. Below it lie only times that rounding has moved.
    least = min(least, longest)
    first = np.searchsorted(edges[1:-1], least, side="right")
    if first:
        edges[first] = least
        counts[first] += counts[:first].sum()
        counts[:first] = 0
    return Histogram(
        edges=edges,
        counts=counts[:used],
        atoms=atoms["time"],
        atom_counts=atoms["seen"],
        unlisted=times.unlisted[classes].sum(),
        mean_service=mean_service,
    )
