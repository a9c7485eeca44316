"""The stationary vector of a chain with levels.

The masses of levels can differ by thousands of powers of ten. So each level is kept as a distribution of its own,
beside the logarithm of its mass, and nothing underflows.

If the levels have no end, only those up to a `top` are listed. Level top + k is level top times ratio^k, where the
ratio is a number or a matrix (Neuts's R). Sums over that tail are then geometric series.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exactq import limits
from exactq.arrays import Array
from exactq.markov.powers import sum_of_powers

NEGLIGIBLE = 1e-17  # a share of the probability that no sum in double precision would notice
_GRID = 2.0**-40  # its multiples add up exactly to 8192, far beyond the logarithm of any float


@dataclass(frozen=True)
class Stationary:
    """The stationary vector of a chain with levels.

    Each level is kept as a distribution of its own, beside the logarithm of its mass, so that nothing underflows. If
    the levels have no end, only those up to a top are listed. `Stationary.of_vector` makes one from plain
    probabilities, `level(n)` gives the distribution within a level, and `distribution()` the probability of each level.

    Parameters
    ----------
    conditional : numpy.ndarray
        The distributions within the levels, one after another.
    offsets : numpy.ndarray
        Where each level starts in `conditional`, and where the last one ends.
    log_mass : numpy.ndarray
        The logarithm of each level's probability, up to a constant.
    ratio : float or numpy.ndarray, optional
        Level top + k is level top times ratio^k. By default no level follows the top.
    error : float, default 0
        The relative error of the vector.
    iterations : int, optional
        How many it took to find.
    holds_mass : numpy.ndarray, optional
        In an expansion, marks the entries that count towards a level's probability. By default all do.
    signs : numpy.ndarray, optional
        In an expansion, a mass that is below its own error can come out negative. Its level then has -1 here.
    tail_error : float, default 0
        The relative error that closing the tail brings to the upper levels.

    Attributes
    ----------
    top : int
        The last level that is listed.
    states : int
        The number of states that are listed.

    Examples
    --------
    M/M/1 at load 1/2 has one state in each level, and each level is half as likely as the one below.

    >>> import numpy as np
    >>> from exactq.toolkit import Stationary
    >>> stationary = Stationary(np.ones(2), offsets=np.arange(3), log_mass=np.log([1, 0.5]), ratio=0.5)
    >>> stationary.distribution()[:4].round(6).tolist()
    [0.5, 0.25, 0.125, 0.0625]
    """

    conditional: Array  # the distributions within the levels, one after another
    offsets: Array  # where each level starts in `conditional`, and where the last one ends
    log_mass: Array  # [level], up to a constant
    ratio: float | Array | None = None  # None if no level follows the top
    error: float = 0.0  # relative
    iterations: int | None = None
    holds_mass: Array | None = None
    signs: Array | None = None
    tail_error: float = 0.0  # the relative error that closing the tail brings to the upper levels

    @classmethod
    def of_vector(cls, vector: Array, offsets: Array, error: float) -> "Stationary":
        """From the plain probabilities of all states."""
        mass = np.add.reduceat(vector, offsets[:-1])
        conditional = vector / np.repeat(np.where(mass > 0, mass, 1), np.diff(offsets))
        with np.errstate(divide="ignore"):
            return cls(conditional, offsets, np.log(mass), error=error)

    def with_error(self, error: float) -> "Stationary":
        """A copy that keeps what has been computed of the tail."""
        copy = replace(self, error=error)
        vars(copy).update({name: vars(self)[name] for name in ("_series", "beyond") if name in vars(self)})
        return copy

    @property
    def top(self) -> int:
        return len(self.log_mass) - 1

    @property
    def states(self) -> int:
        return int(self.offsets[-1])

    def level(self, n: int) -> Array:
        """The distribution within level n."""
        return self.conditional[self.offsets[n] : self.offsets[n + 1]]

    @property
    def probabilities(self) -> Array:
        """What each entry adds to the distribution within its level."""
        return self.conditional if self.holds_mass is None else self.conditional * self.holds_mass

    @cached_property
    def basis_mass(self) -> Array:
        """What a unit in each entry of the top level adds to its probability."""
        if self.holds_mass is None:
            return np.ones(self.offsets[-1] - self.offsets[-2])
        return self.holds_mass[self.offsets[-2] :].astype(float)

    def total(self, vectors: Array) -> Array:
        """The probability in a vector like the top level's, or in each row of a matrix."""
        return vectors @ self.basis_mass

    def levels_from(self, n: int) -> Array:
        """Levels n to top, which must be of one size, as rows."""
        return self.conditional[self.offsets[n] :].reshape(self.top + 1 - n, -1)

    def opened(self, ratio: float) -> "Stationary":
        """From the vector of a closed chain, whose top level stands for a whole geometric tail."""
        log_mass = np.append(self.log_mass[:-1], self.log_mass[-1] + np.log1p(-ratio))
        return replace(self, log_mass=log_mass, ratio=ratio)

    def summed(self, vector: Array) -> Array:
        """vector · (I + ratio + ratio² + ...)"""
        if isinstance(self.ratio, np.ndarray):
            return vector @ self._series
        return vector / (1 - (self.ratio or 0.0))

    @cached_property
    def _series(self) -> Array:
        assert isinstance(self.ratio, np.ndarray)
        return sum_of_powers(self.ratio)

    @cached_property
    def beyond(self) -> Array:
        """Rows p = 0, 1, 2: the sum over k >= 1 of k^p times level top + k, per unit of the top's mass."""
        first_above = np.dot(self.level(self.top), 0.0 if self.ratio is None else self.ratio)
        plain = self.summed(first_above)
        linear = self.summed(plain)
        triangular = self.summed(linear)  # with the weights k(k + 1)/2
        return np.array([plain, linear, 2 * triangular - linear])

    def masses(self, first: int = 0) -> Array:
        """The probabilities of levels `first` to top, given that the level is at least `first`."""
        mass = np.exp(self.log_mass[first:] - self.log_mass[first:].max())
        if self.signs is not None:
            mass *= self.signs[first:]
        in_tail = mass[-1] * self.total(self.beyond[0])
        return mass / (mass.sum() + in_tail)

    @property
    def chances(self) -> Array:
        """Of all the listed states."""
        return self.conditional * self.masses().repeat(np.diff(self.offsets))

    def above_top(self, steps: int) -> Array:
        """Level top + steps, per unit of the top's mass."""
        if isinstance(self.ratio, np.ndarray):
            return self.level(self.top) @ np.linalg.matrix_power(self.ratio, steps)
        return self.level(self.top) * (self.ratio or 0.0) ** steps

    def tail_length(self, mass: float) -> int:
        """How many levels above a top of this mass it takes to leave a negligible rest."""

        def rest(steps: int) -> float:
            return float(abs(mass * self.total(self.summed(self.above_top(steps + 1)))))

        if self.ratio is None or rest(0) < NEGLIGIBLE:
            return 0
        mean_height = abs(self.total(self.beyond[1]) / self.total(self.beyond[0]))
        too_few = 0
        enough = max(1, int(4 * mean_height))
        while rest(enough) >= NEGLIGIBLE:
            too_few = enough
            enough *= 4
        if rest(enough) == 0:
            return enough
        # The logarithm of the rest is convex in the long run, so the chord errs on the safe side.
        share_of_the_way = np.log(NEGLIGIBLE / rest(too_few)) / np.log(rest(enough) / rest(too_few))
        return too_few + 1 + int((enough - too_few) * share_of_the_way)

    def tail(self, length: int, weights: Array) -> Array:
        """Levels top + 1 to top + length as rows, per unit of the top's mass, times the matrix `weights`."""
        top = self.level(self.top)
        if not isinstance(self.ratio, np.ndarray):
            return np.outer((self.ratio or 0.0) ** np.arange(1, length + 1), top @ weights)
        # A batch of about √length levels is found by doubling, and is then moved up as a whole.
        batch = (top @ self.ratio)[None]
        past_the_batch = self.ratio
        while len(batch) ** 2 < length:
            batch = np.vstack([batch, batch @ past_the_batch])
            past_the_batch = past_the_batch @ past_the_batch
        parts = [batch @ weights]
        while len(parts) * len(batch) < length:
            batch = batch @ past_the_batch
            parts.append(batch @ weights)
        return np.vstack(parts)[:length]

    def distribution(self) -> Array | None:
        """The probability of each level, up to a negligible rest. None if that is too long to list."""
        mass = self.masses()
        length = self.tail_length(mass[-1])
        if length > limits.LISTED:
            return None
        return np.append(mass, mass[-1] * self.tail(length, self.basis_mass[:, None]))


def log_masses(growth: Array) -> Array:
    """The logarithms of the masses of levels, from the ratio of each to the one before.

    They are summed outwards from the largest, so those that matter are small numbers and keep their digits.

    Parameters
    ----------
    growth : numpy.ndarray
        P(n + 1)/P(n), from n = 0 on.

    Returns
    -------
    numpy.ndarray
        One entry longer than `growth`. The largest is 0.

    Examples
    --------
    >>> import numpy as np
    >>> from exactq.toolkit import log_masses
    >>> np.exp(log_masses(np.array([2, 0.5, 0.25]))).round(6).tolist()
    [0.5, 1.0, 0.5, 0.125]
    """
    with np.errstate(divide="ignore"):
        steps = np.log(growth)
    peak = int(np.argmax(np.append(0, np.cumsum(steps))))
    below = -_running_sums(steps[:peak][::-1])[::-1]
    above = _running_sums(steps[peak:])
    return np.concatenate([below, [0], above])


def _running_sums(steps: Array) -> Array:
    """A plain sum would round equal steps the same way every time, and a million levels would add that up.

    So the steps' leading parts, on a coarse grid, are added exactly, and their small rests are added apart.
    """
    leading = np.round(steps / _GRID) * _GRID
    rests = np.subtract(steps, leading, out=np.zeros(len(steps)), where=np.isfinite(steps))
    return np.cumsum(leading) + np.cumsum(rests)
