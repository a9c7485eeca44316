"""The model at one point of a study's grid.

The base model is changed as a table, in the form of a model file, since a model that is only half changed need not be
valid. Most axes just set the key at their path. But a law's `mean`, `cv` and `scv` rebuild that law, a class's `share`
moves the other shares, and `load` scales the arrivals. The section "Axes" of docs/studies.md has the rules.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import exactq
from exactq import ModelError
from exactq.toolkit import checks, limits
from experiments.names.methods import Model
from experiments.studies.grid import lowered

Table = dict[str, Any]  # a model, a class or a law, as a model file gives it

_CONTINUOUS_LAWS = ("arrival", "service", "patience")
_KINDS_WITH_ANY_SCV = ("gamma", "lognormal")
_NO_LIMIT = ("inf", "none", "unlimited")  # as a value, each leaves its key out
_OPTIONAL_KEYS = ("capacity", "population", "patience", "speeds", "arrival_profile")
_STABLE_ARRIVALS_PER_SLOT = 0.5  # either server alone could serve one a slot


def model_at(base: Mapping[str, Any], point: Mapping[str, Any]) -> Model:
    """Whole laws are set first, then their parameters, then means, cvs and shares, and last the load.

    The model's own keys come before those of its classes, which may take a law from it.
    """
    model = lowered(base)
    base_has_arrivals = "arrival" in model or "arrivals_per_slot" in model or _classes_have_rates(model)
    if not base_has_arrivals and any(path.lower() == "load" for path in point):
        model["arrival"] = {"kind": "exponential", "rate": 1}

    load = None
    classes_with_a_set_share = []
    for path in sorted(point, key=_turn_of):
        if path.lower() == "load":
            load = checks.positive("load", point[path])
            continue
        owner = _set(model, path, lowered(point[path]))
        if owner is not model and path.lower().endswith(".share"):
            classes_with_a_set_share.append(owner)

    if not base_has_arrivals and _classes_have_rates(model):  # from the grid; they replace the arrivals made up above
        model.pop("arrival", None)
    if classes_with_a_set_share:
        _share_out(_classes(model), classes_with_a_set_share)
    for owner in [model, *_classes(model)]:
        _leave_out_the_unlimited(owner)
    paths = [path.lower() for path in point]
    if "speeds" in paths and "servers" not in paths and isinstance(model.get("speeds"), list):
        model["servers"] = len(model["speeds"])
    if load is None:
        return exactq.model_from_dict(model)
    return _with_load(model, load)


def _leave_out_the_unlimited(owner: Table) -> None:
    for key in _OPTIONAL_KEYS:
        if _is_unlimited(owner.get(key)):
            del owner[key]


def _is_unlimited(value: object) -> bool:
    return isinstance(value, str | float) and str(value).strip().lower() in _NO_LIMIT


class _Turn(NamedTuple):
    """When an axis is set. Sorted by this, no axis undoes an earlier one."""

    in_a_class: bool
    is_cv: bool
    is_mean: bool
    depth: int


def _turn_of(path: str) -> _Turn:
    path = path.lower()
    return _Turn(
        in_a_class=path.startswith("classes."),
        is_cv=path.endswith("cv"),
        is_mean=path.endswith(".mean"),
        depth=path.count("."),
    )


def _classes(model: Table) -> list[Table]:
    classes = model.get("classes", [])
    if not isinstance(classes, list) or not all(isinstance(item, dict) for item in classes):
        raise ModelError("classes: must be a list of tables; start each with [[model.classes]]")
    return classes


def _classes_have_rates(model: Table) -> bool:
    return any("rate" in item for item in _classes(model))


def _share_out(classes: list[Table], fixed: list[Table]) -> None:
    """The classes with no axis divide what is left in their old proportions, or equally if they had no share."""
    left = 1 - sum(checks.fraction("share", item["share"]) for item in fixed)
    others = [item for item in classes if all(item is not one for one in fixed)]
    old_total = sum(checks.fraction("share", item.get("share", 0)) for item in others)
    if left < -limits.ROUNDING:
        raise ModelError(f"share: the grid's shares add up to {1 - left:g}, which is more than 1")
    for item in others:
        proportion = item.get("share", 0) / old_total if old_total else 1 / len(others)
        item["share"] = max(left, 0) * proportion


def _set(model: Table, path: str, value: object) -> Table:
    """Returns the owner of what was changed: the model, or one of its classes."""
    steps = path.split(".")
    owner = model
    if steps[0].lower() == "classes" and len(steps) > 2:
        owner = _class_called(steps[1], _classes(model), path)
        steps = steps[2:]
    key, *steps_in_law = (step.lower() for step in steps)
    if not steps_in_law:
        owner[key] = value
        return owner
    if key == "speeds" and isinstance(owner.get(key), list):
        _set_entry(owner, [key, *steps_in_law], value)
        return owner
    if key in _CONTINUOUS_LAWS and key not in owner and key in model:  # a class starts from the law that it would take
        owner[key] = lowered(model[key])
    if key == "patience" and key not in owner and steps_in_law == ["mean"]:
        owner[key] = {"kind": "exponential", "mean": 1}
    if key in _OPTIONAL_KEYS and _is_unlimited(owner.get(key)):  # from another axis, and it has no parameters
        return owner
    if not isinstance(owner.get(key), dict):
        what = "key" if key == "arrival_profile" else "law"
        raise ModelError(f"{path}: the model has no {what} '{key}' there; {checks.nearest(key, owner)}")
    with checks.within(key):
        owner[key] = _changed_law(key, owner[key], steps_in_law, value)
    return owner


def _class_called(wanted: str, classes: list[Table], path: str) -> Table:
    """By its exact name; failing that, by its name in any letter case, or by its place from 0."""
    names = [str(item.get("name")).strip() for item in classes]
    found = [k for k, name in enumerate(names) if name == wanted]
    if not found:
        found = [k for k, name in enumerate(names) if wanted.lower() in (name.lower(), str(k))]
    if len(found) != 1:
        raise ModelError(f"{path}: there is no class {checks.shown(wanted)}; {checks.nearest(wanted, names)}")
    return classes[found[0]]


def _changed_law(name: str, law: Table, steps: list[str], value: Any) -> Table:
    parameter = steps[0]
    if name in _CONTINUOUS_LAWS and parameter == "mean":
        return exactq.law_from_dict(law).with_mean(value).to_dict()
    if name in _CONTINUOUS_LAWS and parameter in ("cv", "scv"):
        return _with_variability(law, parameter, value)
    if parameter == "rate":
        law.pop("mean", None)  # an exponential law takes only one of the two
    _set_entry(law, steps, value)
    return law


def _with_variability(law: Table, parameter: str, value: object) -> Table:
    """A law with the same mean, and this `cv` or `scv`."""
    mean = exactq.law_from_dict(law).mean
    given = checks.number(parameter, value)
    scv = given * abs(given) if parameter == "cv" else given  # a negative cv keeps its sign, and is then refused
    if scv == 0:
        return {"kind": "deterministic", "mean": mean}
    kind = str(law["kind"]).strip().lower()
    if kind not in _KINDS_WITH_ANY_SCV:
        kind = "fit"
    return {"kind": kind, "mean": mean, "scv": scv}


def _set_entry(law: Table, steps: list[str], value: object) -> None:
    """The steps are a parameter and any indices into it, as in `phases`, `rates.0` or `generator.0.1`."""
    parameter, *indices = steps
    try:
        *outer, last = [parameter, *map(int, indices)]
        holder: Any = law
        for place in outer:
            holder = holder[place]
        holder[last] = value
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"{'.'.join(steps)}: there is no such entry; entries are numbered from 0") from None


def _with_load(model: Table, load: float) -> Model:
    """Scales the arrivals. The table's own load may be anything, so it is first given a capacity to make it stable."""
    if isinstance(model.get("arrivals_per_slot"), dict):
        return _slotted_with_load(model, load)
    may_be_unstable = model.get("capacity") is None and model.get("population") is None
    bounded = exactq.model_from_dict(model | {"capacity": limits.CAPACITY} if may_be_unstable else model)
    if bounded.servers == math.inf:
        raise ModelError("load: is for each server, and there are infinitely many; vary arrival.mean instead")
    if load >= 1 and may_be_unstable and not any(bounded.patiences):  # more servers would not help: it is for each
        raise ModelError(
            f"load: with no capacity the queue is unstable at {load:.6g}; give a load below 1, or set a capacity"
        )
    scaled = bounded.arrival.with_mean(bounded.arrival.mean * bounded.load / load)
    return bounded.replace(arrival=scaled, capacity=model.get("capacity"))


def _slotted_with_load(model: Table, load: float) -> Model:
    """Here the load is the mean arrivals in a slot over their stability limit, which any stable model tells."""
    arrivals = model["arrivals_per_slot"]
    if "probabilities" in arrivals:
        raise ModelError("load: cannot scale a pmf; vary arrivals_per_slot.probabilities instead")

    def with_mean_arrivals(mean: float) -> exactq.SlottedQueue:
        return exactq.model_from_dict(model | {"arrivals_per_slot": arrivals | {"mean": mean}})

    limit = with_mean_arrivals(_STABLE_ARRIVALS_PER_SLOT).stability_limit
    return with_mean_arrivals(load * limit)
