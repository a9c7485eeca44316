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
    model: Any,
    method: str,
    quantities: Sequence[str],
    tags: Mapping[str, Any],
    label: str = "",
    **options: Any,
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
