"""Laws from their description in a model file."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from exactq import checks
from exactq.errors import ModelError
from exactq.laws.counts import CountLaw, Discrete, Geometric, Poisson
from exactq.laws.fitting import fit_moments
from exactq.laws.general import Deterministic, Gamma, Lognormal
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.phase_type import Coxian, Erlang, Exponential, Hyperexponential, PhaseType


class Kind(NamedTuple):
    build: Callable[..., Any]
    required: tuple[str, ...]  # passed in this order
    optional: tuple[str, ...] = ()  # passed by name


_KINDS = {
    "exponential": Kind(Exponential, (), ("rate", "mean")),
    "erlang": Kind(Erlang, ("phases", "mean")),
    "hyperexponential": Kind(Hyperexponential, ("probabilities", "rates")),
    "coxian": Kind(Coxian, ("rates", "continue")),
    "phase-type": Kind(PhaseType, ("initial", "generator")),
    "fit": Kind(fit_moments, (), ("mean", "scv", "cv", "moments", "phases")),
    "map": Kind(MarkovianArrivals, ("d0", "d1")),
    "deterministic": Kind(Deterministic, ("mean",)),
    "gamma": Kind(Gamma, ("mean", "scv")),
    "lognormal": Kind(Lognormal, ("mean", "scv")),
}


_COUNT_KINDS = {
    "geometric": Kind(Geometric, ("mean",)),
    "poisson": Kind(Poisson, ("mean",)),
    "pmf": Kind(Discrete, ("probabilities",)),
}


def _build(field: str, values: Any, kinds: Mapping[str, Kind]) -> Any:
    """Whatever the table's `kind` names, built from its other keys."""
    if not isinstance(values, Mapping):
        raise ModelError(
            f'{field}: must be a law, such as {{ kind = "{next(iter(kinds))}", mean = 1.0 }}, '
            f"not {checks.shown(values)}"
        )
    with checks.within(field):
        named = [value for key, value in values.items() if str(key).strip().lower() == "kind"]
        if not named:
            checks.table(values, dict.fromkeys(["kind", *(k for v in kinds.values() for k in v[1] + v[2])]))
            raise ModelError(f"kind: is missing; use one of: {', '.join(kinds)}")
        kind = kinds[checks.choice("kind", named[0], kinds)]
        given = checks.table(values, ("kind", *kind.required, *kind.optional), kind.required)
        return kind.build(*(given[key] for key in kind.required), **{k: given.get(k) for k in kind.optional})


def as_law(field: str, value: Any) -> Law:
    return value if isinstance(value, Law) else _build(field, value, _KINDS)


def as_count_law(field: str, value: Any) -> CountLaw:
    return value if isinstance(value, CountLaw) else _build(field, value, _COUNT_KINDS)


def law_from_dict(values: Mapping[str, Any]) -> Law:
    """The law that a table such as `{"kind": "erlang", "phases": 4, "mean": 1}` describes."""
    return as_law("law", values)
