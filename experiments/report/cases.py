"""What a paper asks to have solved, and the table of the results."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.engine.jobs import Job, Result

if TYPE_CHECKING:
    import pandas

TRUTH = "reference"  # the label of the exact or simulated solution


class Request(NamedTuple):
    tags: Mapping[str, Any]  # `part` and `label`, and whatever tells the case
    job: Job


def request(
    model: Any, method: str, quantities: Sequence[str], tags: Mapping[str, Any], label: str = "", **options: Any
) -> Request:
    label = label or (TRUTH if method in ("exact", "simulation") else method)
    return Request({**tags, "label": label}, Job(model.to_dict(), method, list(quantities), options))


def results_table(requests: Sequence[Request], results: Sequence[Result]) -> "pandas.DataFrame":
    """A row for each request: its tags, how it was solved, each value, and each half-width as `name ±`."""
    import pandas

    rows = []
    for (tags, _), result in zip(requests, results, strict=True):
        widths = {f"{name} ±": width for name, width in result.get("half_widths", {}).items()}
        outcome = {"failure": result.get("failure"), "reason": result.get("reason")}
        rows.append({**result.get("about", {}), **tags, **outcome, **result.get("values", {}), **widths})
    return pandas.DataFrame(rows)


def errors(data: "pandas.DataFrame", label: str, quantity: str, keys: Sequence[str]) -> "pandas.DataFrame":
    """For each case, told by its `keys`: the `value` under `label`, the `truth`, and the `kind` of that truth.

    `error` and `noise`, a simulation's half-width, are absolute percentages of the truth.
    """
    truth, ours = (data[data["label"] == name].set_index(list(keys)) for name in (TRUTH, label))
    table = ours[["seconds"]].assign(value=ours[quantity], truth=truth[quantity], noise=truth.get(f"{quantity} ±", 0.0))
    table["kind"] = truth["solved_by"].where(truth["solved_by"] == "simulation", "exact")
    table = table[table["value"].notna() & (table["truth"] > 0)]
    error, noise = (table["value"] - table["truth"]).abs(), table["noise"].fillna(0.0)
    return table.assign(error=100 * error / table["truth"], noise=100 * noise / table["truth"]).reset_index()
