"""The sampling error of any number that is computed from a simulation.

The replications are independent, so the number's values in them give Student's interval for its mean. That fails for a
number which rests on a few events, or on none. So the number is also taken from the simulation's *rivals*: solutions
with a few more of the rare events, which the run cannot rule out (`simulation/unseen/rivals.py`).
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from exactq.arrays import Array
from exactq.errors import SolveError

if TYPE_CHECKING:
    from exactq.solutions.solution import Solution

Measure = Callable[["Solution"], Any]

_UPPER_QUANTILE = 0.975  # of a two-sided 95% interval

# The part of Student's half-width to which the rivals' distance is added. For an event that was seen 1, 5 or 20 times
# in ten replications, the interval then ends at 5.7, 11.8 or 30.6; Poisson's exact one ends at 5.6, 11.7 or 30.9.
_BESIDE_RIVALS = 0.75


def student_half_width(values: list[Array]) -> Array:
    from scipy.special import stdtrit

    degrees_of_freedom = len(values) - 1
    all_equal = np.ptp(values, axis=0) == 0  # their mean may still be rounded
    deviation = np.where(all_equal, 0.0, np.std(values, axis=0, ddof=1))
    return stdtrit(degrees_of_freedom, _UPPER_QUANTILE) * deviation / math.sqrt(len(values))


def sampling_error(solution: "Solution", measure: Measure) -> Any:
    """The half-width of the 95% interval, for a number or for each entry of an array.

    None if the solution is no simulation, or does not have the number.
    """
    value = measure(solution) if solution._runs else None
    if value is None:
        return None
    value = np.asarray(value, dtype=float)  # an entry that is None, as for a slice with no arrivals, becomes nan
    in_runs = _values(measure, solution._runs)
    in_rivals = _values(measure, solution._rivals)
    with np.errstate(invalid="ignore"):  # a quantile may be infinite
        spread = _spread(value, in_runs)
        distance = np.max(np.abs(np.array([value, *in_rivals]) - value), axis=0)
    error = np.maximum(spread, _BESIDE_RIVALS * spread + distance)
    error = np.where(np.isnan(error) & ~np.isnan(value), np.inf, error)
    return error if error.ndim else float(error)


def _spread(value: Array, in_runs: list[Array]) -> Array:
    """A rare class, or a short slice, may be missing from some runs. One run alone has no sure digit."""
    if len(in_runs) < 2:
        return np.abs(value)
    if not np.isnan(in_runs).any():
        return student_half_width(in_runs)
    by_entry = np.reshape(in_runs, (len(in_runs), -1)).T
    spreads = [_spread(own, list(runs[~np.isnan(runs)])) for own, runs in zip(value.ravel(), by_entry, strict=True)]
    return np.reshape(spreads, value.shape)


def _values(measure: Measure, solutions: Sequence["Solution"]) -> list[Array]:
    """From those that have one. The user did not ask for these solutions, so a failure on one is no error."""
    values = []
    for solution in solutions:
        try:
            with np.errstate(all="ignore"):
                value = measure(solution)
        except (ArithmeticError, ValueError, TypeError, SolveError):
            continue
        numbers = np.asarray(value, dtype=float)
        if not np.isnan(numbers).all():
            values.append(numbers)
    return values
