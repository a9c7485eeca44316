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


def values_needed(size: int) -> int:
    """How many of the longest values the search looks at."""
    return min(size, _most_outliers(size) + _TAIL_VALUES + 1)


def outliers_in(durations: Array, longest: Array) -> Outliers | None:
    """`longest` are at least as many of the durations as are needed, in rising order."""
    count = _count_outliers(durations, longest)
    if not count:
        return None
    longest_other = longest[-count - 1]
    mean_of_others = float(durations.mean(where=durations <= longest_other))
    if count == 1:
        found = f"the value {longest[-1]:.6g} is an outlier"
    else:
        found = f"the {count:,} values from {longest[-count]:.6g} up are outliers"
    description = (
        f"{found}, and the fit hangs on that: the others end at {longest_other:.6g}, "
        f"and their mean is {mean_of_others:.6g}, not {durations.mean():.6g}"
    )
    is_sure = longest[-count] > _SURE_LEAP * longest_other
    is_far = longest[-count] > _RARE_KIND * mean_of_others
    return Outliers(description, bool(is_sure or (is_far and _chance(longest, count, len(durations)) < _LEVEL)))


def _most_outliers(size: int) -> int:
    return max(1, int(_LARGEST_SHARE * size))


def _count_outliers(durations: Array, longest: Array) -> int:
    most = _most_outliers(len(durations))
    top = longest[-most - 1 :]
    leaps = np.flatnonzero(top[1:] > _LEAP * top[:-1])
    if len(leaps):
        return most - int(leaps[0])
    sets_the_cv = longest[-1] ** 2 > _SHARE_OF_SQUARES * (durations @ durations)
    return 1 if sets_the_cv and len(durations) >= _FEWEST_FOR_SQUARES else 0


def _chance(longest: Array, count: int, size: int) -> float:
    """Of such a leap in a power tail. There k log(x_k / x_k+1) has one exponential law for each k-th largest x_k."""
    tail = longest[:-count][-min(_TAIL_VALUES, size // 3) - 1 :]
    falling = np.append(longest[-count], tail[tail > 0][::-1])
    spacings = -np.diff(np.log(falling)) * np.arange(count, count + len(falling) - 1)
    leap = spacings[0]
    usual = spacings[1:]
    return float((usual.sum() / (usual.sum() + leap)) ** len(usual))
