"""The cases of a study: a base model, changed along each axis of a grid."""

import copy
import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import exactq
from exactq import ModelError
from exactq.toolkit import checks, limits

_MOST_CASES = 1_000_000
_LAWS = ("arrival", "service")


def axes_of(grid: Any, prefix: str = "") -> dict[str, list[Any]]:
    """Each axis by its path in the model. TOML reads `service.cv = [...]` as nested tables."""
    if not isinstance(grid, Mapping):
        raise ModelError(f"grid: must be a table of lists, such as load = [0.5, 0.9], not {checks.shown(grid)}")
    axes: dict[str, list[Any]] = {}
    for key, values in grid.items():
        path = prefix + ".".join(step.strip() for step in str(key).split("."))
        if isinstance(values, Mapping) and "from" not in lowered(values):
            axes |= axes_of(values, path + ".")
            continue
        with checks.within("grid"):
            axes[path] = (
                _range(path, values) if isinstance(values, Mapping) else list(checks.items(path, values, _MOST_CASES))
            )
    if math.prod(map(len, axes.values())) > _MOST_CASES:
        raise ModelError(f"grid: has more cases than the limit of {_MOST_CASES:,}; split the study")
    return axes


def _range(path: str, values: Mapping[str, Any]) -> list[float]:
    with checks.within(path):
        given = checks.table(values, ("from", "to", "step"), ("from", "to", "step"))
        start, step = checks.number("from", given["from"]), checks.positive("step", given["step"])
        steps = (checks.number("to", given["to"]) - start) / step
        if not 0 <= steps < _MOST_CASES:
            raise ModelError(f"to: must be at least `from`, and fewer than {_MOST_CASES:,} steps from it")
    whole = isinstance(given["from"], int) and isinstance(given["step"], int)
    return [
        (int if whole else float)(f"{start + k * step:.{0 if whole else 12}{'f' if whole else 'g'}}")
        for k in range(int(steps + 1e-9) + 1)
    ]


def points(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def lowered(values: Any) -> Any:
    """A copy whose keys are in lower case, at every depth."""
    if isinstance(values, Mapping):
        return {str(key).strip().lower(): lowered(value) for key, value in values.items()}
    return (
        [lowered(value) for value in values]
        if isinstance(values, list | tuple)
        else values.to_dict()
        if hasattr(values, "to_dict")
        else copy.copy(values)
    )


def model_at(base: Mapping[str, Any], point: Mapping[str, Any]) -> Any:
    """Whole laws are set first, then their parameters, then means, cvs and shares, and last the load."""
    model, load, shares = lowered(base), None, []
    timed = "arrival" in model or "arrivals_per_slot" in model or any("rate" in item for item in _classes(model))
    if not timed and "load" in map(str.lower, point):
        model["arrival"] = {"kind": "exponential", "rate": 1}
    for path in sorted(point, key=lambda p: (p.lower().endswith("cv"), p.lower().endswith(".mean"), p.count("."))):
        if path.lower() == "load":
            load = checks.positive("load", point[path])
        else:
            owner = _set(model, path, lowered(point[path]))
            shares += [owner] * (owner is not model and path.lower().endswith(".share"))
    if not timed and any("rate" in item for item in _classes(model)):  # the grid gave the classes rates
        model.pop("arrival", None)
    if shares:
        _share_out(_classes(model), shares)
    if str(model.get("capacity", "")).strip().lower() in ("inf", "none", "unlimited"):
        del model["capacity"]
    return exactq.model_from_dict(model) if load is None else _with_load(model, load)


def _classes(model: dict[str, Any]) -> list[dict[str, Any]]:
    classes = model.get("classes", [])
    if not isinstance(classes, list) or not all(isinstance(item, dict) for item in classes):
        raise ModelError("classes: must be a list of tables; start each with [[model.classes]]")
    return classes


def _share_out(classes: list[dict[str, Any]], fixed: list[dict[str, Any]]) -> None:
    """The classes with no axis divide what is left in their old proportions."""
    left = 1 - sum(checks.fraction("share", item["share"]) for item in fixed)
    others = [item for item in classes if all(item is not one for one in fixed)]
    total = sum(checks.fraction("share", item.get("share", 0)) for item in others)
    if left < -1e-9:
        raise ModelError(f"share: the grid's shares add up to {1 - left:g}, which is more than 1")
    for item in others:
        item["share"] = max(left, 0) * (item.get("share", 0) / total if total else 1 / len(others))


def _set(model: dict[str, Any], path: str, value: Any) -> dict[str, Any]:
    """Returns what was changed: the model, or one of its classes."""
    owner, steps = model, path.split(".")
    if steps[0].lower() == "classes" and len(steps) > 2:
        classes = _classes(model)
        names = [str(item.get("name")).strip() for item in classes]
        found = [k for k, name in enumerate(names) if name == steps[1]] or [
            k for k, name in enumerate(names) if steps[1].lower() in (name.lower(), str(k))
        ]
        if len(found) != 1:
            raise ModelError(f"{path}: there is no class {checks.shown(steps[1])}; {checks.nearest(steps[1], names)}")
        owner, steps = classes[found[0]], steps[2:]
    name, *rest = (step.lower() for step in steps)
    if not rest:
        owner[name] = value
    elif not isinstance(owner.get(name), dict):
        raise ModelError(f"{path}: the model has no law '{name}' there; {checks.nearest(name, owner)}")
    else:
        with checks.within(name):
            owner[name] = _changed_law(name, owner[name], rest, value)
    return owner


def _changed_law(name: str, law: dict[str, Any], steps: list[str], value: Any) -> dict[str, Any]:
    key, *places = steps
    if name in _LAWS and key == "mean":
        return exactq.law_from_dict(law).with_mean(value).to_dict()
    if name in _LAWS and key in ("cv", "scv"):
        mean, scv = exactq.law_from_dict(law).mean, checks.number(key, value)
        scv *= abs(scv) if key == "cv" else 1
        kind = str(law["kind"]).strip().lower()
        if scv == 0:
            return {"kind": "deterministic", "mean": mean}
        return {"kind": kind if kind in ("gamma", "lognormal") else "fit", "mean": mean, "scv": scv}
    if key == "rate":
        law.pop("mean", None)
    holder, place = law, key  # type: Any, Any
    try:
        for step in places:  # an entry of a list, such as rates.0
            holder, place = holder[place], int(step)
        holder[place] = value
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"{'.'.join(steps)}: the law has no such entry; entries are numbered from 0") from None
    return law


def _with_load(model: dict[str, Any], load: float) -> Any:
    """Scales the arrivals. The base model's own load may be anything, so it is first made stable."""
    if isinstance(slot := model.get("arrivals_per_slot"), dict):
        if "probabilities" in slot:
            raise ModelError("load: cannot scale a pmf; vary arrivals_per_slot.probabilities instead")
        limit = exactq.model_from_dict(model | {"arrivals_per_slot": slot | {"mean": 0.5}}).stability_limit
        return exactq.model_from_dict(model | {"arrivals_per_slot": slot | {"mean": load * limit}})
    bounded = exactq.model_from_dict({"capacity": limits.CAPACITY} | model)
    scaled = bounded.arrival.with_mean(bounded.arrival.mean * bounded.load / load)
    return bounded.replace(arrival=scaled, capacity=model.get("capacity"))
