"""Models from Kendall's notation."""

import math
import re

from exactq import checks
from exactq.errors import ModelError
from exactq.laws.fitting import fit_moments
from exactq.laws.general import Deterministic
from exactq.laws.law import Law
from exactq.laws.phase_type import Erlang, Exponential
from exactq.models.queue import Queue

_LAW = r"(M|D|E_?\d{1,9}|H_?2?|GI?|PH)"
NOTATION = re.compile(rf"{_LAW}/{_LAW}/(\d{{1,18}})(?:/(\d{{1,18}}|INF|∞))?", re.I)


def kendall(
    notation: str,
    *,
    load: float | None = None,
    arrival_rate: float | None = None,
    arrival_cv: float | None = None,
    service_cv: float | None = None,
    service_mean: float = 1.0,
) -> Queue:
    """A queue such as "M/E4/8" or "G/G/8/30", with a `load` per server or an `arrival_rate`.

    The laws are M, D, Ek, and H2, G, GI or Ph, which stand for the two-moment fit to a cv.
    """
    parts = NOTATION.fullmatch(notation.replace(" ", "")) if isinstance(notation, str) else None
    if not parts:
        raise ModelError(
            f"notation: write ARRIVAL/SERVICE/SERVERS or ARRIVAL/SERVICE/SERVERS/CAPACITY, such as M/E4/8/30, with "
            f"the laws M, D, Ek, H2, G or Ph; not {checks.shown(notation)}"
        )
    servers, mean = checks.count("servers", int(parts[3])), checks.positive("service_mean", service_mean)
    if checks.one_of(arrival_rate=arrival_rate, load=load) == "load":
        arrival_rate = checks.positive("load", load) * servers / mean
    return Queue(
        arrival=_law("arrival_cv", parts[1].upper(), 1 / checks.positive("arrival_rate", arrival_rate), arrival_cv),
        service=_law("service_cv", parts[2].upper(), mean, service_cv),
        servers=servers,
        capacity=int(parts[4]) if parts[4] and parts[4].isdigit() else None,
    )


def _law(field: str, letter: str, mean: float, cv: float | None) -> Law:
    if letter[0] in "MDE":
        law = (
            Exponential(mean=mean)
            if letter == "M"
            else Deterministic(mean)
            if letter == "D"
            else Erlang(int(letter.lstrip("E_")), mean)
        )
        if cv is not None and not math.isclose(checks.number(field, cv), law.cv, abs_tol=1e-3):
            raise ModelError(f"{field}: {letter} has the cv {law.cv:.4g}, not {cv:g}; write G in its place")
        return law
    if cv is None:
        raise ModelError(
            f"{field}: is missing, and {letter} needs it (--{field.replace('_', '-')} on the command line)"
        )
    if letter[0] == "H" and checks.number(field, cv) < 1:
        raise ModelError(f"{field}: {letter} has a cv of 1 or more, not {cv:g}; write G in its place")
    try:
        return Deterministic(mean) if cv == 0 else fit_moments(mean, cv=cv)
    except ModelError as error:
        raise ModelError(f"{field}:{str(error).partition(':')[2]}") from None
