"""Laws from their description in a model file.

A law is written as a table, such as { kind = "erlang", phases = 4, mean = 1 }. Its `kind` names what builds it, and its
other keys are the arguments. A new law needs one line in a table below, and a `to_dict` that gives the same keys.
"""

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

    @property
    def keys(self) -> tuple[str, ...]:
        return ("kind", *self.required, *self.optional)


_KINDS = {
    "exponential": Kind(Exponential, required=(), optional=("rate", "mean")),
    "erlang": Kind(Erlang, ("phases", "mean")),
    "hyperexponential": Kind(Hyperexponential, ("probabilities", "rates")),
    "coxian": Kind(Coxian, ("rates", "continue")),
    "phase-type": Kind(PhaseType, ("initial", "generator")),
    "fit": Kind(fit_moments, required=(), optional=("mean", "scv", "cv", "moments", "phases")),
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


def _build(field: str, values: object, kinds: Mapping[str, Kind]) -> Any:
    """Whatever the table's `kind` names, built from its other keys."""
    if not isinstance(values, Mapping):
        example = f'{{ kind = "{next(iter(kinds))}", mean = 1.0 }}'
        raise ModelError(f"{field}: must be a law, such as {example}, not {checks.shown(values)}")
    with checks.within(field):
        kind = _kind_named_in(values, kinds)
        given = checks.table(values, kind.keys, kind.required)
        by_position = [given[key] for key in kind.required]
        by_name = {key: given.get(key) for key in kind.optional}
        return kind.build(*by_position, **by_name)


def _kind_named_in(values: Mapping[object, object], kinds: Mapping[str, Kind]) -> Kind:
    for key, value in values.items():
        if str(key).strip().lower() == "kind":
            return kinds[checks.choice("kind", value, kinds)]
    # A key that no law has may be "kind" misspelt, and then that is the better message.
    keys_of_any_law = dict.fromkeys(key for kind in kinds.values() for key in kind.keys)
    checks.table(values, keys_of_any_law)
    raise ModelError(f"kind: is missing; use one of: {', '.join(kinds)}")


def as_law(field: str, value: object) -> Law:
    return value if isinstance(value, Law) else _build(field, value, _KINDS)


def as_count_law(field: str, value: object) -> CountLaw:
    return value if isinstance(value, CountLaw) else _build(field, value, _COUNT_KINDS)


def law_from_dict(values: Mapping[str, Any]) -> Law:
    """The law that a table of a model file describes.

    Parameters
    ----------
    values : mapping
        A `kind`, and the keys of that kind:

        - "exponential": `rate` or `mean`
        - "erlang": `phases`, `mean`
        - "hyperexponential": `probabilities`, `rates`
        - "coxian": `rates`, `continue`
        - "phase-type": `initial`, `generator`
        - "fit": the arguments of `fit_moments`
        - "map": `d0`, `d1`
        - "deterministic": `mean`
        - "gamma" or "lognormal": `mean`, `scv`

    Returns
    -------
    Law
        Its `to_dict` gives such a table back.

    Raises
    ------
    ModelError
        If the kind or a key is unknown or missing, or a value is not valid.

    Examples
    --------
    >>> import exactq
    >>> exactq.law_from_dict({"kind": "erlang", "phases": 4, "mean": 1})
    Erlang(phases=4, mean=1.0)
    """
    return as_law("law", values)
