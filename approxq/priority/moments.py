"""From one-class moments to those of each priority class: sections 3.2, 4.2 and 5."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from exactq import Erlang, Exponential, Gamma, Law, ModelError, NotApplicableError, PhaseType, Queue, fit_moments
from exactq.toolkit import AllBusy, Array, checks, rates_of

# From a service law, the servers and some loads to the first two moments of a time at each load.
Moments = Callable[[Law, int, Array], Array]

_BUSY_STATES = 1500  # a scaled busy period with more takes too long, and extrapolation takes over


def class_moments(wait: Moments, busy: Moments, law: Law, servers: int, loads: Array, interpolate: bool) -> Array:
    """[class, moment] of the conditional wait. `loads[k]` is that of class k and those above it."""
    solved = np.array([0, len(loads) - 1]) if interpolate and len(loads) > 2 else np.arange(len(loads))
    higher, first, second = loads[solved[1:] - 1], *wait(law, servers, loads[solved]).T
    if len(higher):
        rate, (period, period_square) = higher * servers / law.mean, busy(law, servers, higher).T
        second[1:] = rate * period_square * first[1:] + (1 + rate * period) ** 2 * second[1:]  # (3)
        first[1:] *= 1 + rate * period  # (2)
    moments = np.column_stack([first, second])
    if len(solved) == len(loads):
        return moments
    # (23) and (24), with the weights of the M/M/c queue. Its moments (Kella & Yechiali) are a fast server's.
    known = class_moments(fast_server_wait, fast_server_busy, Exponential(1), servers, loads, False)
    weights = (known - known[-1]) / (known[0] - known[-1])
    return weights * moments[0] + (1 - weights) * moments[-1]


def fast_server_wait(law: Law, servers: int, loads: Array) -> Array:
    """The conditional wait with one server that is c times as fast."""
    m1, m2, m3 = (law.moment(k) / servers**k for k in (1, 2, 3))
    first = m2 / (2 * m1 * (1 - loads))
    return np.column_stack([first, 2 * loads * first**2 + m3 / (3 * m1 * (1 - loads))])


def fast_server_busy(law: Law, servers: int, loads: Array) -> Array:
    return np.column_stack([law.mean / servers / (1 - loads), law.moment(2) / servers**2 / (1 - loads) ** 3])


def busy_period(law: Law, servers: int, loads: Array, scaled: bool) -> Array:
    """The time that all servers stay busy. If `scaled`, of three servers that are c/3 times as fast (5.1)."""
    count = min(servers, 3) if scaled else servers
    law = law.with_mean(law.mean * count / servers)
    chain = AllBusy(rates_of(Queue(arrival=Exponential(mean=2 * law.mean), service=law, servers=count)))
    return np.array([chain.passage(load * count / law.mean).moments()[1:] for load in loads]) @ chain.fresh_start()


def by_variability(
    moments: Callable[[Law], Array], law: Law, support: Sequence[float] | None
) -> tuple[Array, tuple[float, ...] | None]:
    """The moments for the law itself, or on a least-squares line through a support (5.3, 7.1); and that support."""
    if support is None:
        if isinstance(law, PhaseType) and (law.scv > 0.2 or math.comb(law.phases + 2, 3) <= _BUSY_STATES):
            return moments(law), None
        if law.scv < 0.2 - 1e-12:
            support = [1 / 4, 1 / 3]  # the paper finds the lowest support points best
        elif isinstance(law, Gamma) and law.scv < 1:
            phases = min(4, int(1 / law.scv))
            support = [1 / phases, 1 / (phases + 1)]
        else:
            return moments(_with_phases(law)), None
    points = checks.vector("support", support)
    if len(set(points)) < 2 or points.min() < 0.01:
        raise ModelError("support: give two or more different squared cvs, each at least 0.01")
    values = np.array([moments(_support_law(scv, law.mean)) for scv in points])
    slope, intercept = np.polyfit(points, values.reshape(len(points), -1), 1)
    return (intercept + slope * law.scv).reshape(values.shape[1:]), tuple(points.tolist())


def _support_law(scv: float, mean: float) -> Law:
    """An Erlang law if one is near, so that 0.333 may stand for 1/3."""
    phases = round(1 / scv)
    return Erlang(phases, mean) if abs(phases * scv - 1) < 2e-3 else fit_moments(mean, scv=scv)


def _with_phases(law: Law) -> Law:
    try:
        return fit_moments(moments=[law.moment(k) for k in (1, 2, 3)])
    except ModelError:
        raise NotApplicableError("no phase-type law of a usable size has this service law's moments") from None
