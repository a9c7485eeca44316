"""Phase-type laws: the time until a small Markov chain is absorbed.

The chain starts with the probabilities α (`initial`), moves among its phases by the matrix S (`generator`), and is
absorbed at the rates s⁰ = -S·1 (`exit_rates`). Then

    E[X^k] = k!·α·(-S)^(-k)·1,     E[exp(-sX)] = α·(sI - S)⁻¹·s⁰,     P(X > t) = α·e^(St)·1.

The exit rates are kept beside S, since a slow exit from a fast phase would be lost in the rounding of a row's sum. The
named laws, such as `Erlang`, know theirs exactly, and keep their own parameters for a model file.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks, limits
from exactq.arrays import EPSILON, Array, frozen, off_diagonal
from exactq.errors import ModelError
from exactq.laws.acyclic import absorbed_by
from exactq.laws.law import Law
from exactq.markov.dense import reachable, resolvents, sojourn_times
from exactq.runtime.threads import blas_threads

_ROUNDING_OF_A_ROW = 4 * EPSILON  # relative to its diagonal. A smaller exit rate is no way out
_ENTRIES_AT_ONCE = 2**20  # of the resolvents for many s, which bounds their memory
_LONGEST_TIME = 200  # times the longest mean from any phase. By then the cdf is 1 in all its digits
_MANY_PHASES = 40  # from here on, a matrix exponential for each time makes a plot take seconds or minutes


def checked_exit_rates(field: str, generator: Array) -> Array:
    """The rates of absorption of a generator, which must lead there from every phase."""
    checks.non_negative(field, off_diagonal(generator))
    leaving_rates = -np.diag(generator)
    exit_rates = np.array([-math.fsum(row) for row in generator.tolist()])
    for phase in range(len(generator)):
        if leaving_rates[phase] < limits.SMALLEST:
            diagonal = generator[phase, phase] or 0.0  # never shown as -0
            raise ModelError(
                f"{field}[{phase}][{phase}]: must be negative (minus the rate of leaving the phase, "
                f"at least {limits.SMALLEST:g}), or the law is not absorbing; it is {diagonal:g}"
            )
        if exit_rates[phase] < -limits.ROUNDING * leaving_rates[phase]:
            raise ModelError(f"{field}[{phase}]: a row must sum to 0 or less, not to {-exit_rates[phase]:g}")
    exit_rates[exit_rates < _ROUNDING_OF_A_ROW * leaving_rates] = 0

    reaches_an_exit = (reachable(generator) & (exit_rates > 0)).any(axis=1)
    if not reaches_an_exit.all():
        raise ModelError(
            f"{field}: is not absorbing, since phase {np.argmin(reaches_an_exit)} never leads to an end; "
            "at least one row that it reaches must sum to less than 0"
        )
    return exit_rates


def _jump(rates: Array, phases: Array, random: np.random.Generator) -> Array:
    """One jump from each of `phases`, to a column of `rates` drawn in proportion to its entry."""
    cumulative_rates = np.cumsum(rates, axis=1)
    draws = random.random(len(phases)) * cumulative_rates[phases, -1]
    targets = np.empty_like(phases)
    for phase in np.unique(phases):
        here = phases == phase
        targets[here] = np.searchsorted(cumulative_rates[phase], draws[here], side="right")
    return targets


class PhaseType(Law):
    """A phase-type law: the time until a small Markov chain is absorbed.

    With α for `initial` and S for `generator`, P(X > t) = α·exp(St)·1.

    Parameters
    ----------
    initial : array_like
        The probability of starting in each phase. They must sum to 1. There may be up to 1,000 phases.
    generator : array_like
        A square matrix with the rate from phase i to phase j at [i][j], and minus the total rate of leaving phase i at
        [i][i]. What a row lacks to sum to 0 is the rate of absorption. It may have cycles.

    Attributes
    ----------
    initial, generator : numpy.ndarray
        As they were given, and read-only. The named laws, such as `Erlang`, have them too.
    exit_rates : numpy.ndarray
        The rate of absorption from each phase, -S·1.
    phases : int
        The number of phases.

    Raises
    ------
    ModelError
        If the sizes differ, a probability or a rate is not valid, or some phase never leads to absorption.

    See Also
    --------
    Exponential, Erlang, Hyperexponential, Coxian : Its special cases.

    Examples
    --------
    A job of mean 1 is followed by a test of mean 1/2, which half of the time sends it back.

    >>> import exactq
    >>> law = exactq.PhaseType(initial=[1, 0], generator=[[-1, 1], [1, -2]])
    >>> round(law.mean, 6), law.exit_rates.tolist()
    (3.0, [0.0, 1.0])
    """

    initial: Array
    generator: Array
    exit_rates: Array

    def __init__(self, initial: ArrayLike, generator: ArrayLike) -> None:
        initial = checks.probabilities("initial", initial)
        generator = checks.square("generator", generator)
        if len(initial) != len(generator):
            raise ModelError(f"initial: has {len(initial)} entries, but the generator has {len(generator)} rows")
        self._fill(initial, generator, checked_exit_rates("generator", generator))

    def _fill(self, initial: ArrayLike, generator: ArrayLike, exit_rates: ArrayLike) -> None:
        """Sets α, S and s⁰, which the caller has checked."""
        self._set(initial=frozen(initial), generator=frozen(generator), exit_rates=frozen(exit_rates))

    @property
    def phases(self) -> int:
        return len(self.initial)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "phase-type", "initial": self.initial.tolist(), "generator": self.generator.tolist()}

    @cached_property
    def _times(self) -> Array:
        """(-S)⁻¹: from each phase, the expected time in each phase."""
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
        """α·(sI - S)⁻¹·column, for each s."""
        result = np.empty_like(s)
        batch_size = max(1, _ENTRIES_AT_ONCE // self.phases**2)
        for start in range(0, len(s), batch_size):
            batch = slice(start, start + batch_size)
            result[batch] = self.initial @ resolvents(self.generator, self.exit_rates, s[batch]) @ column
        return result

    def _cdf(self, t: Array) -> Array:
        from scipy.linalg import expm

        # With absorption as a last state, the cdf is no difference from 1, and small probabilities keep their digits.
        whole_chain = np.zeros((self.phases + 1, self.phases + 1))
        whole_chain[:-1, :-1] = self.generator
        whole_chain[:-1, -1] = self.exit_rates
        longest = _LONGEST_TIME * self._times.sum(axis=1).max()
        if self.phases >= _MANY_PHASES and not np.tril(self.generator, -1).any():
            return absorbed_by(np.minimum(t, longest), self.initial, whole_chain)
        with blas_threads(1):  # if another program has a core, waiting for it would take a hundred times the work
            return np.array([self.initial @ expm(whole_chain * min(time, longest))[:-1, -1] for time in t])

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        """All draws walk the chain side by side, until the last is absorbed."""
        rates = np.column_stack([off_diagonal(self.generator), self.exit_rates])
        leaving_rates = rates.sum(axis=1)
        times = np.zeros(size)
        walking = np.arange(size)
        phase = random.choice(self.phases, size, p=self.initial)
        while len(walking):
            times[walking] += random.exponential(size=len(walking)) / leaving_rates[phase]
            phase = _jump(rates, phase, random)
            not_absorbed = phase < self.phases
            walking = walking[not_absorbed]
            phase = phase[not_absorbed]
        return times

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.initial, self.generator / factor)


class Exponential(PhaseType):
    """The exponential law. As an arrival law it is a Poisson process.

    Parameters
    ----------
    rate : float, optional
        One over the mean.
    mean : float, optional
        In place of the rate. It must be given by name.

    Attributes
    ----------
    rate : float
        One over the mean, whichever was given.

    Raises
    ------
    ModelError
        Unless exactly one of the two is given, and is positive.

    Examples
    --------
    >>> import exactq
    >>> exactq.Exponential(4).mean
    0.25
    >>> exactq.Exponential(mean=4)
    Exponential(rate=0.25)
    """

    rate: float

    def __init__(self, rate: float | None = None, *, mean: float | None = None) -> None:
        if checks.one_of(rate=rate, mean=mean) == "rate":
            rate = checks.positive("rate", rate)
        else:
            rate = 1 / checks.positive("mean", mean)
        self._set(rate=rate)
        self._fill(initial=[1], generator=[[-rate]], exit_rates=[rate])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "exponential", "rate": self.rate}

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.rate / factor)


class Erlang(PhaseType):
    """The Erlang law: the sum of equal exponential stages.

    Its squared coefficient of variation is 1/phases, the least that any law with so many phases has.

    Parameters
    ----------
    phases : int
        The number of stages, from 1 to 1,000.
    mean : float
        The mean of the whole time, and not of one stage.

    Raises
    ------
    ModelError
        If `phases` is not a whole number in that range, or the mean is not positive.

    Examples
    --------
    >>> import exactq
    >>> law = exactq.Erlang(4, mean=2)
    >>> law.mean, law.cv
    (2.0, 0.5)
    """

    _mean: float

    def __init__(self, phases: int, mean: float) -> None:
        phases = checks.count("phases", phases, 1, limits.PHASES)
        self._set(_mean=checks.positive("mean", mean))
        rate = phases / self._mean
        identity = np.eye(phases)
        generator = rate * (np.eye(phases, k=1) - identity)
        self._fill(initial=identity[0], generator=generator, exit_rates=rate * identity[-1])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "erlang", "phases": self.phases, "mean": self._mean}

    def _moment(self, order: int) -> float:
        return math.prod(self._mean * (1 + k / self.phases) for k in range(order))

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.phases, self._mean * factor)


class Hyperexponential(PhaseType):
    """The hyperexponential law: one of several exponential times, drawn at random.

    Its coefficient of variation is at least 1.

    Parameters
    ----------
    probabilities : array_like
        The probability of each branch. They must sum to 1.
    rates : array_like
        The rate of each branch, which is one over its mean.

    Raises
    ------
    ModelError
        If the lengths differ, the probabilities do not sum to 1, or a rate is not positive.

    Examples
    --------
    One job in ten takes nine times as long as the others.

    >>> import exactq
    >>> print(exactq.Hyperexponential([0.9, 0.1], rates=[1.8, 0.2]).summary())
    Hyperexponential, 2 phases, mean 1, cv 2.134
    """

    def __init__(self, probabilities: ArrayLike, rates: ArrayLike) -> None:
        probabilities = checks.probabilities("probabilities", probabilities)
        rates = checks.rates("rates", rates)
        if len(probabilities) != len(rates):
            raise ModelError(f"rates: give one for each of the {len(probabilities)} probabilities, not {len(rates)}")
        self._fill(initial=probabilities, generator=np.diag(-rates), exit_rates=rates)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "hyperexponential", "probabilities": self.initial.tolist(), "rates": self.exit_rates.tolist()}

    def _stretched(self, factor: float) -> Self:
        return type(self)(self.initial, self.exit_rates / factor)


class Coxian(PhaseType):
    """The Coxian law: exponential stages in a row, after each of which the time may end.

    Parameters
    ----------
    rates : array_like
        The rate of each stage.
    proceed : array_like
        For each stage but the last, the probability of going on to the next. A model file calls it `continue`, and so
        do error messages.

    Raises
    ------
    ModelError
        If a rate is not positive, a probability is not between 0 and 1, or the lengths do not match.

    Examples
    --------
    Every call takes a first stage of mean 1/2, and one in four needs a second of mean 2.

    >>> import exactq
    >>> round(exactq.Coxian(rates=[2, 0.5], proceed=[0.25]).mean, 6)
    1.0
    """

    _proceed: Array

    def __init__(self, rates: ArrayLike, proceed: ArrayLike) -> None:
        rates = checks.rates("rates", rates)
        proceed = _checked_proceed(proceed, stages=len(rates))
        self._set(_proceed=proceed)
        self._fill(
            initial=np.eye(len(rates))[0],
            generator=np.diag(rates[:-1] * proceed, k=1) - np.diag(rates),
            exit_rates=rates * (1 - np.append(proceed, 0)),
        )

    def to_dict(self) -> dict[str, Any]:
        rates = -np.diag(self.generator)
        return {"kind": "coxian", "rates": rates.tolist(), "continue": self._proceed.tolist()}

    def _stretched(self, factor: float) -> Self:
        return type(self)(-np.diag(self.generator) / factor, self._proceed)


def _checked_proceed(proceed: ArrayLike, stages: int) -> Array:
    """One probability for each stage but the last. A 0 for the last is allowed, and dropped."""
    # A single stage has none, though `checks.vector` refuses an empty list.
    is_empty = isinstance(proceed, list | tuple | np.ndarray) and np.shape(proceed[:1]) == (0,)
    given = [] if is_empty else checks.vector("continue", proceed).tolist()
    chances = [checks.fraction(f"continue[{stage}]", value) for stage, value in enumerate(given)]
    if len(chances) == stages and chances[-1] == 0:
        chances.pop()
    if len(chances) != stages - 1:
        raise ModelError(
            f"continue: give {stages - 1} probabilities, one for each stage but the last, not {len(chances)}"
        )
    return frozen(chances)


def phase_mixture(weights: Sequence[float], laws: Sequence[PhaseType]) -> PhaseType:
    """Law i with probability `weights[i]`. Its phases are those of the laws, in order."""
    initial = np.concatenate([weight * law.initial for weight, law in zip(weights, laws, strict=True)])
    exit_rates = np.concatenate([law.exit_rates for law in laws])
    generator = np.zeros((len(initial), len(initial)))
    start = 0
    for law in laws:
        block = slice(start, start + law.phases)
        generator[block, block] = law.generator
        start = block.stop
    # The constructor is passed over, since it would derive the exit rates again from rounded sums.
    mixture = PhaseType.__new__(PhaseType)
    mixture._fill(initial, generator, exit_rates)
    return mixture
