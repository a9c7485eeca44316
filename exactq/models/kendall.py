"""Models from Kendall's notation, ARRIVAL/SERVICE/SERVERS/CAPACITY/POPULATION+PATIENCE.

All that follows the servers may be left out. A count with no limit is written "inf", and a capacity may also be left
empty before a population, as in M/M/2//8.

The symbols M, D and Ek fix a law but for its mean. The symbols H2, G, GI and Ph name whole families, so they need a cv,
and stand for the law that `fit_moments` gives for it.
"""

import math
import re

from exactq import checks
from exactq.errors import ModelError
from exactq.laws.fitting import fit_moments
from exactq.laws.general import Deterministic
from exactq.laws.law import Law
from exactq.laws.phase_type import Erlang, Exponential
from exactq.models.model import SATURATED
from exactq.models.queue import Queue

Number = float | str  # or text for one, such as "1/3"

# The bounds on digits keep absurd numbers from `int`.
_LAW = r"M|D|E_?\d{1,9}|H_?2?|GI?|PH"
_COUNT = r"\d{1,18}|INF|∞"
NOTATION = re.compile(
    rf"""
    (?P<arrival>{_LAW}) / (?P<service>{_LAW}) / (?P<servers>{_COUNT})
    (/ (?P<capacity>{_COUNT} | (?=/)) (/ (?P<population>{_COUNT}))? )?
    (\+ (?P<patience>{_LAW}))?
    """,
    re.VERBOSE | re.IGNORECASE,
)

_CV_ROUNDING = 1e-3  # a cv that is given for M, D or Ek need only be right to three decimals


def kendall(
    notation: str,
    *,
    load: Number | None = None,
    arrival_rate: Number | None = None,
    arrival_cv: Number | None = None,
    service_cv: Number | None = None,
    service_mean: Number = 1.0,
    patience_mean: Number | None = None,
    patience_cv: Number | None = None,
) -> Queue:
    """A queue from Kendall's notation, with a `load` per server or an `arrival_rate`.

    Each number may also be given as text, such as "1/3".

    Parameters
    ----------
    notation : str
        ARRIVAL/SERVICE/SERVERS, and then any of /CAPACITY, /POPULATION and +PATIENCE. Examples are "M/E4/8",
        "G/G/8/30", "M/M/inf", "M/M/2//8" and "M/M/10+M". The laws are M (exponential), D (deterministic), Ek (Erlang
        with k phases), and H2, G, GI or Ph, which stand for the two-moment fit to a cv (see `fit_moments`).
    load : float, optional
        The offered load per server. A population counts as if all its sources were idle.
    arrival_rate : float, optional
        In place of the load. With a population it is the rate of one idle source.
    arrival_cv : float, optional
        The coefficient of variation of the time between arrivals. H2, G, GI and Ph need it.
    service_cv : float, optional
        The same for the service time.
    service_mean : float, default 1
        The mean time of a service.
    patience_mean : float, optional
        The mean patience. It is needed with +PATIENCE.
    patience_cv : float, optional
        The coefficient of variation of the patience, if its law needs one.

    Returns
    -------
    Queue
        With one class, served first come, first served.

    Raises
    ------
    ModelError
        If the notation or a number is missing or not valid, or the queue is unstable.

    Examples
    --------
    >>> import exactq
    >>> print(exactq.kendall("M/G/8/30", load=0.9, service_cv=2))
    8 servers, fcfs, capacity 30, load 0.9
      arrival   Exponential, mean 0.138889, cv 1
      service   Hyperexponential, 2 phases, mean 1, cv 2
    >>> exactq.kendall("M/M/10+M", arrival_rate=3.3, service_mean=3, patience_mean="1/2").patience.mean
    0.5
    """
    parts = NOTATION.fullmatch(notation.replace(" ", "")) if isinstance(notation, str) else None
    if not parts and isinstance(notation, str) and NOTATION.fullmatch(notation.replace(" ", "").replace("/c", "/1")):
        raise ModelError("servers: give their number; only `exactq size` takes c, to find it")
    if not parts:
        raise ModelError(
            "notation: write ARRIVAL/SERVICE/SERVERS and then any of /CAPACITY, /POPULATION and +PATIENCE, such as "
            f"M/E4/8/30, M/M/2//8 or M/M/10+M, with the laws M, D, Ek, H2, G or Ph; not {checks.shown(notation)}"
        )
    servers = _count("servers", parts["servers"])
    capacity = _count("capacity", parts["capacity"])
    population = _count("population", parts["population"])
    patience = _patience(parts["patience"], patience_mean, patience_cv)
    service_mean = _positive("service_mean", service_mean)

    if checks.one_of(arrival_rate=arrival_rate, load=load) == "load":
        if servers is None:
            raise ModelError("load: is for each server, and there are infinitely many; give the arrival rate instead")
        load = _checked_load(load, can_pile_up=not (capacity or population or patience))
        arrival_rate = load * servers / service_mean / (population or 1)
    arrival_mean = 1 / _positive("arrival_rate", arrival_rate)
    return Queue(
        arrival=_law("arrival_cv", parts["arrival"], arrival_mean, arrival_cv),
        service=_law("service_cv", parts["service"], service_mean, service_cv),
        servers=servers or "inf",  # type: ignore[arg-type]
        capacity=capacity,
        population=population,
        patience=patience,
    )


def _count(field: str, text: str | None) -> int | None:
    """None if there is no limit."""
    return checks.count(field, int(text)) if text and text.isdecimal() else None


def _positive(field: str, value: object) -> float:
    return checks.positive(field, checks.parsed_number(field, value))


def _checked_load(given: object, can_pile_up: bool) -> float:
    load = _positive("load", given)
    if load > SATURATED and can_pile_up:  # more servers would not help, since the load is for each
        raise ModelError(
            f"load: with no capacity the queue is unstable at {load:.6g}; give a load below 1, or set a capacity"
        )
    return load


def _patience(symbol: str | None, mean: Number | None, cv: Number | None) -> Law | None:
    if symbol is None:
        if mean is not None or cv is not None:
            field = "patience_cv" if mean is None else "patience_mean"
            raise ModelError(f"{field}: the notation has no patience; end it with a law for that, as in M/M/10+M")
        return None
    if mean is None:
        raise _missing("patience_mean", f"+{symbol.upper()}")
    return _law("patience_cv", symbol, _positive("patience_mean", mean), cv)


def _missing(field: str, symbol: str) -> ModelError:
    option = "--" + field.replace("_", "-")
    return ModelError(f"{field}: is missing, and {symbol} needs it ({option} on the command line)")


def _law(field: str, symbol: str, mean: float, given_cv: Number | None) -> Law:
    """`field` is the name of the argument that gave the cv."""
    symbol = symbol.upper()
    cv = None if given_cv is None else checks.parsed_number(field, given_cv)
    law = _fixed_law(symbol, mean)
    if law is None:
        return _fitted_law(field, symbol, mean, cv)
    if cv is not None and not math.isclose(cv, law.cv, abs_tol=_CV_ROUNDING):
        _fitted_law(field, "G", mean, cv)  # if G has no law for it either, that is the better message
        raise ModelError(f"{field}: {symbol} has the cv {law.cv:.4g}, not {cv:g}; write G in its place")
    return law


def _fixed_law(symbol: str, mean: float) -> Law | None:
    """None if the symbol names a family."""
    if symbol == "M":
        return Exponential(mean=mean)
    if symbol == "D":
        return Deterministic(mean)
    if symbol.startswith("E"):
        return Erlang(int(symbol.lstrip("E_")), mean)
    return None


def _fitted_law(field: str, symbol: str, mean: float, cv: float | None) -> Law:
    if cv is None:
        raise _missing(field, symbol)
    try:
        law = Deterministic(mean) if cv == 0 else fit_moments(mean, cv=cv)
    except ModelError as error:
        _, _, cause = str(error).partition(":")  # the message starts with a field that the user did not write
        raise ModelError(f"{field}:{cause}") from None
    if symbol.startswith("H") and cv < 1:
        raise ModelError(f"{field}: {symbol} has a cv of 1 or more, not {cv:g}; write G in its place")
    return law
