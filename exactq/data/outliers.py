"""Finds the few values that lie so far above the others that they decide a fit.

They are never dropped: a rare, very long service may be real, and it then rules the queue too. But it may as well be a
slip, or a code for "missing", so the user is told. A long-tailed law gives such values by chance, and then they get
only a note. They get a warning if they are far out even for the tail that the next values show.
"""

from typing import NamedTuple

import numpy as np

from exactq.arrays import Array

# Rules of thumb for values that decide a fit.
_LEAP = 10  # the ratio of an outlier to the next value below
_LARGEST_SHARE = 0.05  # of the values. More of them are a second kind of customer
_SHARE_OF_SQUARES = 0.5  # a value with more than this of the sum of squares sets the cv alone
_FEWEST_FOR_SQUARES = 100  # values; among fewer, one often has that share by chance

_TAIL_VALUES = 20  # that show the tail's weight, or a third of all if that is fewer
_LEVEL = 0.03  # for a power tail. Lighter tails reach it less often
_RARE_KIND = 20  # times the others' mean. A rare, slow kind of customer seldom takes longer, though it leaps too
_SURE_LEAP = 100  # is reported however few the values are


class Outliers(NamedTuple):
    description: str
    beyond_chance: bool


def outliers_in(ordered: Array) -> Outliers | None:
    """For durations in rising order."""
    count = _count_outliers(ordered)
    if not count:
        return None
    others = ordered[:-count]
    if count == 1:
        found = f"the value {ordered[-1]:.6g} is an outlier"
    else:
        found = f"the {count:,} values from {ordered[-count]:.6g} up are outliers"
    description = (
        f"{found}, and the fit hangs on that: the others end at {others[-1]:.6g}, "
        f"and their mean is {others.mean():.6g}, not {ordered.mean():.6g}"
    )
    return Outliers(description, _is_beyond_chance(ordered, count))


def _count_outliers(ordered: Array) -> int:
    most = max(1, int(_LARGEST_SHARE * len(ordered)))
    top = ordered[-most - 1 :]
    leaps = np.flatnonzero(top[1:] > _LEAP * top[:-1])
    if len(leaps):
        return most - int(leaps[0])
    sets_the_cv = ordered[-1] ** 2 > _SHARE_OF_SQUARES * (ordered @ ordered)
    return 1 if sets_the_cv and len(ordered) >= _FEWEST_FOR_SQUARES else 0


def _is_beyond_chance(ordered: Array, count: int) -> bool:
    """In a power tail, k log(x_k / x_k+1) is exponential, with one mean for each k-th largest value (Rényi)."""
    others = ordered[:-count]
    least_outlier = ordered[-count]
    if least_outlier > _SURE_LEAP * others[-1]:
        return True
    tail = others[-min(_TAIL_VALUES, len(ordered) // 3) - 1 :]
    falling = np.append(least_outlier, tail[tail > 0][::-1])
    spacings = -np.diff(np.log(falling)) * np.arange(count, count + len(falling) - 1)
    leap = spacings[0]
    usual = spacings[1:]
    chance = (usual.sum() / (usual.sum() + leap)) ** len(usual)
    return bool(chance < _LEVEL and least_outlier > _RARE_KIND * others.mean())
