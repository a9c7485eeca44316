"""Maximum likelihood for acyclic phase-type laws, by EM (Asmussen, Nerman & Olsson 1996).

Every acyclic law is a row of stages that is entered anywhere and left at the end (Cumani's canonical form), so the
parameters are an entry probability and a rate for each stage. They are kept as logarithms.
"""

import numpy as np

from exactq.arrays import Array
from exactq.laws.phase_type import PhaseType

_TRIAL, _MOST = 8, 300  # accelerated steps for each start, and for the best of them


def _exponentials(initial: Array, rates: Array, times: Array) -> tuple[Array, Array]:
    """For each time, e^(Tt) and the convolution ∫ e^(T(t-u)) exit · initial e^(Tu) du, both times e^(t · least rate).

    By scaling and squaring on a non-negative matrix, so even tiny entries are accurate.
    """
    size, top = len(rates), rates.max()
    halvings = np.maximum(np.ceil(np.log2(2 * top * times)), 0)
    short = (times / 2**halvings)[:, None, None]
    shifted, restart = np.diag(top - rates) + np.diag(rates[:-1], 1), np.zeros((size, size))
    restart[-1] = rates[-1] * initial
    block, terms = np.block([[shifted, restart], [0 * restart, shifted]]) / top, [np.eye(size, 2 * size)]
    for k in range(1, 2 * size + 12):
        terms.append(terms[-1] @ block / k)
    series = np.tensordot((short[:, 0] * top) ** np.arange(len(terms)), terms, 1) * np.exp((rates.min() - top) * short)
    power, convolution = series[:, :, :size].copy(), series[:, :, size:].copy()
    for done in range(int(halvings[-1])):  # the times rise, so those that need more squarings come last
        rest = slice(np.searchsorted(halvings, done, side="right"), None)
        convolution[rest] = power[rest] @ convolution[rest] + convolution[rest] @ power[rest]
        power[rest] = power[rest] @ power[rest]
    return power, convolution


def _step(logs: Array, times: Array, weights: Array) -> tuple[Array, float]:
    """The parameters after a step of EM, and the mean log-likelihood before it."""
    initial, rates = np.exp(np.clip(logs, [[-200], [-25]], [[0], [25]]))
    initial /= initial.sum()
    power, convolution = _exponentials(initial, rates, times)
    entered = initial * power[:, :, -1] * rates[-1]
    density = entered.sum(axis=1)
    starts, stays = (weights / density) @ entered, (weights / density) @ np.einsum("tii->ti", convolution)
    likelihood = weights @ (np.log(density) - rates.min() * times)
    return np.log([starts + 1e-80, np.cumsum(starts) / stays]), likelihood if np.isfinite(likelihood) else -np.inf


def _climb(logs: Array, times: Array, weights: Array, steps: int) -> tuple[float, bool, Array]:
    """EM, extrapolated by SQUAREM (Varadhan & Roland 2008) wherever that raises the likelihood."""
    best, reach = -np.inf, 4.0
    for _ in range(steps):
        once, likelihood = _step(logs, times, weights)
        if not likelihood - best > 1e-9:
            return likelihood, True, logs
        twice, plain = _step(once, times, weights)
        move, bend, best = once - logs, twice - 2 * once + logs, likelihood
        alive = np.array([np.exp(logs[0] / 2), np.ones(logs.shape[1])])  # a dying entry would set the pace
        length = np.clip(np.linalg.norm(alive * move) / (np.linalg.norm(alive * bend) + 1e-300), 1, reach)
        further, bold = _step(logs + 2 * length * move + length**2 * bend, times, weights)
        gained = bold >= plain and np.isfinite(further).all()
        logs, reach = (further, reach * 2) if gained else (twice, max(2.0, length / 4))
    return best, False, logs


def most_likely(times: Array, weights: Array, phases: int) -> tuple[PhaseType, bool]:
    """The best law found for positive, rising `times` with `weights` that sum to 1, and whether EM had converged."""
    mean, random = float(weights @ times), np.random.default_rng(0)
    times, place = times / mean, np.arange(phases)
    spread = 1 / np.interp(np.linspace(0.98, 0.1, phases), np.cumsum(weights), times)
    starts = [np.array([-slope * place, np.log(phases * (1 + 0.05 * place))]) for slope in (3.0, 0.5)]
    starts += [np.array([0 * place, np.log(spread * scale)]) for scale in (0.3, 1, phases)]
    starts += [
        np.array([np.log(random.random(phases)), np.sort(np.log(phases) + random.normal(0, 1.5, phases))])
        for _ in range(3)
    ]
    with np.errstate(all="ignore"):
        trials = sorted((_climb(start, times, weights, _TRIAL) for start in starts), key=lambda trial: -trial[0])
        _, converged, logs = max(
            (_climb(t[2], times, weights, _MOST) for t in trials[: 3 if phases <= 6 else 1]), key=lambda t: t[0]
        )
    initial, rates = np.exp(np.clip(logs, [[-200], [-25]], [[0], [25]]))
    initial[initial < 1e-14 * initial.max()] = 0
    return PhaseType(initial / initial.sum(), np.diag(rates[:-1], 1) - np.diag(rates)).with_mean(mean), converged


def log_likelihood(law: PhaseType, times: Array, weights: Array) -> float | None:
    """Per value, for a row of stages; None for a law of another form or of many phases."""
    rates = -np.diag(law.generator)
    if law.phases > 30 or not np.array_equal(law.generator, np.diag(rates[:-1], 1) - np.diag(rates)):
        return None
    with np.errstate(all="ignore"):
        value = _step(np.log([law.initial, rates * law.mean]), times / law.mean, weights)[1] - np.log(law.mean)
    return float(value) if np.isfinite(value) else None
