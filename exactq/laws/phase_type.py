"""Phase-type laws: the time until a small Markov chain is absorbed."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks, limits
from exactq.arrays import EPSILON, Array, frozen, off_diagonal
from exactq.errors import ModelError
from exactq.laws.law import Law
from exactq.markov.dense import reachable, resolvents, sojourn_times


def checked_exit_rates(field: str, generator: Array) -> Array:
    """The rates of absorption of a generator, which must lead there from every phase."""
    checks.non_negative(field, off_diagonal(generator))
    total = -np.diag(generator)
    exits = np.array([-math.fsum(row) for row in generator.tolist()])
    for phase in range(len(total)):
        if total[phase] < limits.SMALLEST:
            raise ModelError(
                f"{field}[{phase}][{phase}]: must be negative (minus the rate of leaving the phase, "
                f"at least {limits.SMALLEST:g}), or the law is not absorbing; it is {-total[phase] + 0:g}"
            )
        if exits[phase] < -limits.ROUNDING * total[phase]:
            raise ModelError(f"{field}[{phase}]: a row must sum to 0 or less, not to {-exits[phase]:g}")
    exits[exits < 4 * EPSILON * total] = 0  # rounding in the row, not a way out
    trapped = ~(reachable(generator) & (exits > 0)).any(axis=1)
    if trapped.any():
        raise ModelError(
            f"{field}: is not absorbing, since phase {np.argmax(trapped)} never leads to an end; "
            "at least one row that it reaches must sum to less than 0"
        )
    return exits


def _walk(rates: Array, phases: Array, random: np.random.Generator) -> Array:
    """One jump from each of `phases`, to a column of `rates` drawn in proportion to its entry."""
    bounds = np.cumsum(rates, axis=1)
    draws = random.random(len(phases)) * bounds[phases, -1]
    result = np.empty_like(phases)
    for phase in np.unique(phases):
        here = phases == phase
        result[here] = np.searchsorted(bounds[phase], draws[here], side="right")
    return result


class PhaseType(Law):
    """Starts in phase i with probability `initial[i]` and moves by `generator`, which may have cycles."""

    initial: Array
    generator: Array
    exit_rates: Array

    def __init__(self, initial: ArrayLike, generator: ArrayLike) -> None:
        start, matrix = checks.probabilities("initial", initial), checks.square("generator", generator)
        if len(start) != len(matrix):
            raise ModelError(f"initial: has {len(start)} entries, but the generator has {len(matrix)} rows")
        self._fill(start, matrix, checked_exit_rates("generator", matrix))

    def _fill(self, initial: ArrayLike, generator: ArrayLike, exit_rates: ArrayLike) -> None:
        self._set(initial=frozen(initial), generator=frozen(generator), exit_rates=frozen(exit_rates))

    @property
    def phases(self) -> int:
        return len(self.initial)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "phase-type", "initial": self.initial.tolist(), "generator": self.generator.tolist()}

    @cached_property
    def _times(self) -> Array:
        return sojourn_times(self.generator, self.exit_rates)

    def _moment(self, order: int) -> float:
        vector = self.initial
        for k in range(1, order + 1):
            vector = k * vector @ self._times
        return vector.sum()

    def _transform(self, s: Array) -> Array:
        return self._resolvent(s, self.exit_rates)

    def _survival_transform(self, s: Array) -> Array:
        return self._resolvent(s, np.ones(self.phases))

    def _resolvent(self, s: Array, column: Array) -> Array:
        result = np.empty_like(s)
        step = max(1, 2**20 // self.phases**2)
        for start in range(0, len(s), step):
            times = resolvents(self.generator, self.exit_rates, s[start : start + step])
            result[start : start + step] = self.initial @ times @ column
        return result

    def _cdf(self, t: Array) -> Array:
        from scipy.linalg import expm

        # With the absorbing state as a column, small probabilities keep their digits.
        whole = np.pad(np.column_stack([self.generator, self.exit_rates]), ((0, 1), (0, 0)))
        certain = 200 * self._times.sum(axis=1).max()
        return np.array([self.initial @ expm(whole * min(time, certain))[:-1, -1] for time in t])

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        rates = np.column_stack([off_diagonal(self.generator), self.exit_rates])
        times, running = np.zeros(size), np.arange(size)
        phase = random.choice(self.phases, size, p=self.initial)
        while len(running):
            times[running] += random.exponential(size=len(running)) / rates.sum(axis=1)[phase]
            phase = _walk(rates, phase, random)
            running, phase = running[phase < self.phases], phase[phase < self.phases]
        return times

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.initial, self.generator / factor)


class Exponential(PhaseType):
    """Give its `rate` or its `mean`. As an arrival law it is a Poisson process."""

    rate: float

    def __init__(self, rate: float | None = None, *, mean: float | None = None) -> None:
        given = checks.one_of(rate=rate, mean=mean)
        self._set(rate=checks.positive("rate", rate) if given == "rate" else 1 / checks.positive("mean", mean))
        self._fill([1], [[-self.rate]], [self.rate])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "exponential", "rate": self.rate}

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.rate / factor)


class Erlang(PhaseType):
    """The sum of `phases` equal exponential stages."""

    _mean: float

    def __init__(self, phases: int, mean: float) -> None:
        size = checks.count("phases", phases, 1, limits.PHASES)
        self._set(_mean=checks.positive("mean", mean))
        rate, unit = size / self._mean, np.eye(size)
        self._fill(unit[0], rate * (np.eye(size, k=1) - unit), rate * unit[-1])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "erlang", "phases": self.phases, "mean": self._mean}

    def _moment(self, order: int) -> float:
        return math.prod(self._mean * (1 + k / self.phases) for k in range(order))

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.phases, self._mean * factor)


class Hyperexponential(PhaseType):
    """Exponential with `rates[i]`, with probability `probabilities[i]`."""

    def __init__(self, probabilities: ArrayLike, rates: ArrayLike) -> None:
        start, speeds = checks.probabilities("probabilities", probabilities), checks.rates("rates", rates)
        if len(start) != len(speeds):
            raise ModelError(f"rates: give one for each of the {len(start)} probabilities, not {len(speeds)}")
        self._fill(start, np.diag(-speeds), speeds)

    def to_dict(self) -> dict[str, Any]:
        values = {"probabilities": self.initial.tolist(), "rates": self.exit_rates.tolist()}
        return {"kind": "hyperexponential", **values}

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.initial, self.exit_rates / factor)


class Coxian(PhaseType):
    """Stages in a row. After stage i it goes on with probability `proceed[i]` (`continue` in a file)."""

    _proceed: Array

    def __init__(self, rates: ArrayLike, proceed: ArrayLike) -> None:
        speeds = checks.rates("rates", rates)
        empty = isinstance(proceed, list | tuple | np.ndarray) and np.shape(proceed[:1]) == (0,)
        given = [] if empty else checks.vector("continue", proceed).tolist()
        onward = [checks.fraction(f"continue[{i}]", value) for i, value in enumerate(given)]
        if len(onward) == len(speeds) and onward[-1] == 0:
            onward.pop()
        if len(onward) != len(speeds) - 1:
            raise ModelError(
                f"continue: give {len(speeds) - 1} probabilities, one for each stage but the last, not {len(onward)}"
            )
        self._set(_proceed=frozen(onward))
        generator = np.diag(speeds[:-1] * onward, k=1) - np.diag(speeds)
        self._fill(np.eye(len(speeds))[0], generator, speeds * (1 - np.append(onward, 0)))

    def to_dict(self) -> dict[str, Any]:
        rates = -np.diag(self.generator)
        return {"kind": "coxian", "rates": rates.tolist(), "continue": self._proceed.tolist()}

    def _stretched(self, factor: float) -> Self:
        return type(self)(-np.diag(self.generator) / factor, self._proceed)


def phase_mixture(weights: Sequence[float], laws: Sequence[PhaseType]) -> PhaseType:
    """Law i with probability `weights[i]`. Its phases are those of the laws, in order."""
    edges = np.cumsum([0] + [law.phases for law in laws])
    generator = np.zeros((edges[-1], edges[-1]))
    for law, start, end in zip(laws, edges, edges[1:], strict=False):
        generator[start:end, start:end] = law.generator
    initial = np.concatenate([weight * law.initial for weight, law in zip(weights, laws, strict=True)])
    result = PhaseType.__new__(PhaseType)
    result._fill(initial, generator, np.concatenate([law.exit_rates for law in laws]))
    return result
