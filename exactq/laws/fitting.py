"""Phase-type laws with given moments."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from exactq import checks, limits
from exactq.errors import ModelError
from exactq.laws.phase_type import Erlang, Exponential, Hyperexponential, PhaseType

_MATCH = 1e-10  # how closely a fitted law must give back the moments


def fit_moments(
    mean: float | None = None,
    *,
    scv: float | None = None,
    cv: float | None = None,
    moments: Sequence[float] | None = None,
    phases: int | None = None,
) -> PhaseType:
    """A phase-type law with a `mean` and an `scv` or `cv`, or with two or three raw `moments`.

    Two moments give a balanced-means hyperexponential law above scv 1, and a mixture of two Erlang laws
    below. Three give the smallest acyclic law (Bobbio, Horváth & Telek 2005), or the law of that form
    with the given number of `phases`.
    """
    given = checks.one_of(scv=scv, cv=cv, moments=moments)
    checks.one_of(mean=mean, moments=moments)
    raw = [] if moments is None else checks.vector("moments", moments).tolist()
    if moments is not None and len(raw) not in (2, 3):
        raise ModelError(f"moments: give two or three, not {len(raw)}")
    if phases is not None and len(raw) != 3:
        raise ModelError("phases: applies only to a fit of three moments")
    if given == "moments":
        first = checks.positive("moments[0]", raw[0])
        variation = raw[1] / first**2 - 1
    else:
        first = checks.positive("mean", mean)
        variation = checks.number(given, scv if given == "scv" else cv)
        variation *= abs(variation) if given == "cv" else 1
    if variation <= 0:
        raise ModelError(
            f"{given}: infeasible for a phase-type law, which needs a positive variance "
            "(a second moment above the squared mean)"
        )
    if not 1 / limits.PHASES <= variation * (1 + _MATCH) <= 1e12:
        raise ModelError(
            f"{given}: the squared cv must be between {1 / limits.PHASES:g} (the limit of {limits.PHASES:,} "
            f"phases) and 1e12, not {variation:.6g}"
        )
    if len(raw) < 3:
        return _two_moments(variation).with_mean(first)
    sizes = None if phases is None else [checks.count("phases", phases, 1, limits.PHASES)]
    return _three_moments(variation + 1, raw[2] / first**3, sizes).with_mean(first)


def _two_moments(scv: float) -> PhaseType:
    size = max(1, math.ceil(1 / scv * (1 - _MATCH)))
    if abs(size * scv - 1) <= _MATCH:
        return _erlang(size)
    if scv > 1:
        rare = 1 / ((scv + 1) * (1 + math.sqrt((scv - 1) / (scv + 1))))
        return Hyperexponential([1 - rare, rare], [2 * (1 - rare), 2 * rare])
    # With probability `skip` one stage is left out.
    skip = (size * scv - math.sqrt(max(0, size * (1 + scv) - size**2 * scv))) / (1 + scv)
    return _stages(1 - skip, [size - skip] * size, 1)


def _erlang(size: int) -> PhaseType:
    return Exponential(1) if size == 1 else Erlang(size, 1)


def _stages(chance: float, rates: Sequence[float], optional: int) -> PhaseType:
    """Stages in a row, of which the first `optional` are taken with probability `chance`."""
    initial = np.zeros(len(rates))
    initial[[0, optional]] = chance, 1 - chance
    return PhaseType(initial, np.diag(rates[:-1], k=1) - np.diag(rates))


def _three_moments(second: float, third: float, sizes: Sequence[int] | None) -> PhaseType:
    """The law with mean 1 and these moments, of the first of the sizes that has one."""
    if third <= second**2:
        raise ModelError(
            "moments: infeasible; the third must exceed the square of the second divided by the first"
        )
    if third > 1e30:
        raise ModelError("moments: the third is above the limit of 1e30 times the cube of the mean")
    for size in sizes or range(1, limits.PHASES + 1):
        if np.allclose([second, third], np.cumprod([1 + 1 / size, 1 + 2 / size]), rtol=_MATCH, atol=0):
            return _erlang(size)
        if size == 1 or second < 1 + 1 / size:
            continue
        # Bobbio, Horváth & Telek: one of these two forms reaches whatever an acyclic law of this size can.
        for optional in (size - 1, 1):
            if law := _optional_then_certain(second, third, optional, size - optional):
                return law
    if sizes:
        raise ModelError(
            f"phases: no law of this form with {sizes[0]} phases has these moments; leave it out"
        )
    raise ModelError(f"moments: these need more than the limit of {limits.PHASES:,} phases")


def _optional_then_certain(second: float, third: float, optional: int, certain: int) -> PhaseType | None:
    """X = BZ + Y, with Erlang laws Z and Y of so many stages, and B = 1 with probability p, else 0.

    Given y = E[Y], the moments u of BZ are polynomials in y, and u1·u3/u2² depends only on the shape of Z.
    That is a quartic in y.
    """
    y2, y3 = np.cumprod([1 + 1 / certain, 1 + 2 / certain])  # E[Y²]/y² and E[Y³]/y³
    z2, z3 = np.cumprod([1 + 1 / optional, 1 + 2 / optional])
    u1 = np.array([1.0, -1.0])
    u2 = np.array([second, -2, 2 - y2])
    u3 = np.array([third, -3 * second, 6 - 3 * y2, 6 * y2 - 6 - y3])
    quartic = np.convolve(u1, u3) * z2**2 - np.convolve(u2, u2) * z3
    slope = polynomial.polyder(quartic)
    # Near a double root a pair may turn complex by rounding, so real parts are tried and then checked.
    for root in sorted(polynomial.polyroots(np.trim_zeros(quartic, "b")).real, reverse=True):
        if not 0 < root < 1 + 1e-6:
            continue
        gradient = polynomial.polyval(root, slope)
        for y in (root - polynomial.polyval(root, quartic) / gradient if gradient else root, root):
            square = polynomial.polyval(y, u2)
            if not (0 < y < 1 and square > 0):
                continue
            chance = min(1.0, (1 - y) ** 2 * z2 / square)
            z = (1 - y) / chance
            m2 = chance * z * (z2 * z + 2 * y) + y2 * y**2
            m3 = chance * z * (z3 * z**2 + 3 * z2 * z * y + 3 * y2 * y**2) + y3 * y**3
            if abs(m2 / second - 1) <= _MATCH and abs(m3 / third - 1) <= _MATCH:
                return _stages(chance, [optional / z] * optional + [certain / y] * certain, optional)
    return None
