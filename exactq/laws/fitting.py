"""Phase-type laws with given moments."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.polynomial import Polynomial

from exactq import checks, limits
from exactq.arrays import Array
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
        raise ModelError("moments: infeasible; the third must exceed the square of the second divided by the first")
    if third > 1e30:
        raise ModelError("moments: the third is above the limit of 1e30 times the cube of the mean")
    for size in sizes or range(1, limits.PHASES + 1):
        if np.allclose([second, third], np.cumprod([1 + 1 / size, 1 + 2 / size]), rtol=_MATCH, atol=0):
            return _erlang(size)
        # No law of this size has a lower cv, or a lower third moment than an Erlang law with a mass at zero.
        if size == 1 or second < 1 + 1 / size or third < second**2 * (size + 2) / (size + 1) * (1 - _MATCH):
            continue
        # Bobbio, Horváth & Telek: one of these two forms reaches whatever an acyclic law of this size can.
        for optional in (size - 1, 1):
            if law := _optional_then_certain(second, third, optional, size - optional):
                return law
    if sizes:
        raise ModelError(f"phases: no law of this form with {sizes[0]} phases has these moments; leave it out")
    raise ModelError(f"moments: these need more than the limit of {limits.PHASES:,} phases")


def _optional_then_certain(second: float, third: float, optional: int, certain: int) -> PhaseType | None:
    """X = BZ + Y, with Erlang laws Z and Y of so many stages, and B = 1 with probability p, else 0.

    Given y = E[Y], the moments u of BZ are polynomials in y, and u1·u3/u2² depends only on the shape of Z.
    That is a quartic in y.
    """
    y2, z2 = Fraction(certain + 1, certain), Fraction(optional + 1, optional)  # E[Y²]/y² and E[Z²]/z²
    y3, z3 = y2 * (2 * y2 - 1), z2 * (2 * z2 - 1)
    m2, m3 = Fraction(second), Fraction(third)
    # Roots crowd near y = 1 for a nearly Erlang law, so they are also sought in 1 - y, from exact coefficients.
    for origin, sign in ((0, 1), (1, -1)):
        u1 = _shifted([Fraction(1), Fraction(-1)], origin, sign)
        u2 = _shifted([m2, Fraction(-2), 2 - y2], origin, sign)
        u3 = _shifted([m3, -3 * m2, 6 - 3 * y2, 6 * y2 - 6 - y3], origin, sign)
        quartic = Polynomial((np.convolve(u1, u3) * z2**2 - np.convolve(u2, u2) * z3).astype(float)).trim()
        # Near a double root a pair may turn complex by rounding, so real parts are tried and then checked.
        for root in sorted(quartic.roots().real.tolist(), key=lambda root: -sign * root):
            slope = quartic.deriv()(root)
            for x in (root - quartic(root) / slope if slope else root, root):
                y, rest, square = origin + sign * x, *(Polynomial(u.astype(float))(x) for u in (u1, u2))
                if min(y, rest, square) <= 0:
                    continue
                chance = min(1.0, rest**2 * float(z2) / square)
                z = rest / chance
                two = chance * z * (z2 * z + 2 * y) + y2 * y**2
                three = chance * z * (z3 * z**2 + 3 * z2 * z * y + 3 * y2 * y**2) + y3 * y**3
                if max(abs(two / second - 1), abs(three / third - 1)) <= _MATCH and max(z, 1 / z, 1 / y) < 1e20:
                    return _stages(chance, [optional / z] * optional + [certain / y] * certain, optional)
    return None


def _shifted(coefficients: list[Fraction], origin: int, sign: int) -> Array:
    """The coefficients of p(origin + sign·x)."""
    terms = list(enumerate(coefficients))
    return np.array([sign**k * sum(c * math.comb(j, k) * origin ** (j - k) for j, c in terms[k:]) for k, _ in terms])
