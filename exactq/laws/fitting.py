"""`fit_moments`: a phase-type law with given moments.

This module checks the arguments and scales them to mean 1. The laws are constructed in `two_moments` and
`three_moments`, and are then stretched to the mean that was asked for.
"""

from collections.abc import Sequence

from exactq import checks, limits
from exactq.errors import ModelError
from exactq.laws.phase_type import PhaseType
from exactq.laws.stages import MOMENT_TOLERANCE
from exactq.laws.three_moments import fit_three_moments
from exactq.laws.two_moments import fit_two_moments

_LEAST_SCV = 1 / limits.PHASES  # no law of n phases varies less than the Erlang law, whose scv is 1/n
_GREATEST_SCV = 1e12  # stops a typing slip


def fit_moments(
    mean: float | None = None,
    *,
    scv: float | None = None,
    cv: float | None = None,
    moments: Sequence[float] | None = None,
    phases: int | None = None,
) -> PhaseType:
    """A phase-type law with two or three given moments.

    Give a `mean` with an `scv` or a `cv`, or give the raw `moments`. Two moments give a balanced-means hyperexponential
    law above scv 1, and a mixture of two Erlang laws below. Three give the smallest acyclic law that has them.

    Parameters
    ----------
    mean : float, optional
        The mean. Leave it out if `moments` are given.
    scv : float, optional
        The squared coefficient of variation, which is the variance over the squared mean. From 0.001 to 1e12. Below 1,
        the law needs about 1/scv phases.
    cv : float, optional
        The coefficient of variation, in place of `scv`.
    moments : sequence of float, optional
        E[X] and E[X²], and E[X³] if wanted, in place of all the above.
    phases : int, optional
        With three moments, the size of the law, which keeps the same form. By default it is the smallest.

    Returns
    -------
    PhaseType
        A law with those moments.

    Raises
    ------
    ModelError
        If the arguments do not go together, or no phase-type law of up to 1,000 phases has these moments.

    See Also
    --------
    fit : A law for data, or for a distribution of scipy.stats.

    References
    ----------
    Bobbio, Horváth and Telek (2005), Matching three moments with minimal acyclic phase type distributions.

    Examples
    --------
    The less a law varies, the more phases it needs.

    >>> import exactq
    >>> [exactq.fit_moments(mean=1, cv=cv).phases for cv in (3, 1, 0.5, 0.1)]
    [2, 1, 4, 100]
    >>> law = exactq.fit_moments(moments=[1, 3, 20])
    >>> law.phases, round(law.moment(3), 6)
    (2, 20.0)
    """
    given = checks.one_of(scv=scv, cv=cv, moments=moments)
    checks.one_of(mean=mean, moments=moments)
    raw = [] if moments is None else _two_or_three(moments)
    if phases is not None and len(raw) != 3:
        raise ModelError("phases: applies only to a fit of three moments")

    if given == "moments":
        mean = checks.positive("moments[0]", raw[0])
        scv = raw[1] / mean**2 - 1
    elif given == "cv":
        mean = checks.positive("mean", mean)
        cv = checks.number("cv", cv)
        scv = cv * abs(cv)  # keeps the sign, so that a negative cv is refused
    else:
        mean = checks.positive("mean", mean)
        scv = checks.number("scv", scv)
    _check_scv(given, scv)

    if len(raw) < 3:
        return fit_two_moments(scv).with_mean(mean)
    if phases is not None:
        phases = checks.count("phases", phases, 1, limits.PHASES)
    return fit_three_moments(second=scv + 1, third=raw[2] / mean**3, phases=phases).with_mean(mean)


def _two_or_three(moments: Sequence[float]) -> list[float]:
    raw = checks.vector("moments", moments).tolist()
    if len(raw) not in (2, 3):
        raise ModelError(f"moments: give two or three, not {len(raw)}")
    return raw


def _check_scv(field: str, scv: float) -> None:
    if scv <= 0:
        raise ModelError(
            f"{field}: infeasible for a phase-type law, which needs a positive variance "
            "(a second moment above the squared mean)"
        )
    if not _LEAST_SCV <= scv * (1 + MOMENT_TOLERANCE) <= _GREATEST_SCV:
        raise ModelError(
            f"{field}: the squared cv must be between {_LEAST_SCV:g} (the limit of {limits.PHASES:,} "
            f"phases) and 1e12, not {scv:.6g}"
        )
