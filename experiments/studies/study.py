"""Runs a study, and summarises its errors.

Each method on each valid case is a job for the engine. The results become a tidy table, with a row for each case,
method and measure. The summary and the plots are made from that table alone.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from exactq import ModelError
from experiments.accuracy.comparison import relative_error
from experiments.accuracy.statistics import largest, mean, median, share
from experiments.engine.jobs import REFERENCE, Job, Result, failed
from experiments.engine.run import run_jobs
from experiments.output.tables import write_csv, write_table
from experiments.studies.description import Source, Study, read_study
from experiments.studies.pictures import draw_study

if TYPE_CHECKING:
    from pandas import DataFrame

_NUMERIC_COLUMNS = ("value", "reference", "half_width", "relative_error", "seconds")
_STATISTICS = {
    "mean": mean,
    "median": median,
    "largest": largest,
    "below 1%": share(high=1),
    "1 to 5%": share(1, 5),
    "5 to 10%": share(5, 10),
    "above 10%": share(low=10),
}


def study(
    source: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    pdf: bool = False,
) -> "DataFrame":
    """Measures methods against a reference, over a grid of models.

    Parameters
    ----------
    source : path or mapping
        A study file in TOML or JSON, or a dictionary of the same shape. It has these keys, which docs/studies.md
        describes in full:

        - `model`: the keys of the base model, or the name of its file.
        - `grid`: a list of values for each axis, such as `servers`, `load` or `service.cv`. Every combination is a
          case.
        - `methods`: their names, or tables with a `method`, its options and an optional `label`.
        - `measures`: their names, such as "mean_wait" or "wait_cdf(3)". By default "mean_in_system".
        - `reference`: "exact", "simulation", or by default "auto".
        - `name`: the title of the plots.
    out : str or os.PathLike, optional
        A folder. Results are kept there as they finish, so a rerun resumes. The tables and plots go there too. By
        default nothing is written.
    workers : int, optional
        How many processes solve on this machine. By default as many as there are cores available.
    scheduler : str, optional
        The address of a Dask scheduler, to solve there instead.
    pdf : bool, default False
        Whether to write each picture as a PDF too.

    Returns
    -------
    pandas.DataFrame
        A row for each case, method and measure. It has the axes, the `value`, the `reference` and the signed
        `relative_error`. A case that fails has a `failure` and its `reason` in place of a value.

    Raises
    ------
    ModelError
        If the study is not valid, or the folder cannot be written.

    See Also
    --------
    error_distribution : Sums up the table.
    compare : The errors on one model.

    Examples
    --------
    The Allen-Cunneen formula is exact for one server, but not for more.

    >>> import experiments
    >>> model = {"servers": 1, "service": {"kind": "fit", "mean": 1, "cv": 2}}
    >>> grid = {"servers": [1, 4, 16], "load": [0.8]}
    >>> plan = {"model": model, "grid": grid, "methods": ["allen-cunneen"], "measures": ["mean_wait"]}
    >>> table = experiments.study(plan, workers=1)
    >>> for row in table[table.method == "allen-cunneen"].itertuples():
    ...     print(f"{row.servers:2}: off by {abs(row.relative_error):.1%}")
     1: off by 0.0%
     4: off by 8.5%
    16: off by 25.7%
    """
    plan = read_study(source)
    store = None if out is None else Path(out) / "store.jsonl"
    results = run_jobs(list(_jobs(plan)), store, workers, scheduler)
    table = _tidy_table(plan, results)
    if out is not None:
        folder = Path(out)
        write_csv(table, folder / "results.csv")
        write_table(error_distribution(table), folder, "errors")
        draw_study(table, folder, pdf)
    return table


def _jobs(plan: Study) -> Iterator[Job]:
    for case in plan.cases:
        if isinstance(case.model, ModelError):
            continue
        for method in plan.methods:
            yield Job(case.model.to_dict(), method.name, plan.measures, method.options)


def _results_by_case(plan: Study, results: list[Result]) -> Iterator[dict[str, Result]]:
    """For each case, the results by the methods' labels. `results` are in the order of `_jobs`."""
    remaining = iter(results)
    for case in plan.cases:
        if isinstance(case.model, ModelError):
            yield {method.label: failed("invalid", str(case.model)) for method in plan.methods}
        else:
            yield {method.label: next(remaining) for method in plan.methods}


def _tidy_table(plan: Study, results: list[Result]) -> "DataFrame":
    from pandas import DataFrame

    rows = []
    for number, by_label in enumerate(_results_by_case(plan, results)):
        axes = {path: _as_cell(value) for path, value in plan.cases[number].point.items()}
        for label, result in by_label.items():
            for measure in plan.measures:
                outcome = _outcome(measure, result, by_label[REFERENCE])
                rows.append({"case": number, **axes, "method": label, "measure": measure, **outcome})
    table = DataFrame(rows).astype(dict.fromkeys(_NUMERIC_COLUMNS, float))  # None becomes nan
    table.attrs.update(name=plan.name, axes=plan.axes)
    return table


def _outcome(measure: str, result: Result, truth: Result) -> dict[str, object]:
    """The columns that say how a method did on one measure."""
    value = result.get("values", {}).get(measure)
    reference = truth.get("values", {}).get(measure)
    return {
        "value": value,
        "reference": reference,
        "reference_kind": _reference_kind(truth),
        "half_width": truth.get("half_widths", {}).get(measure),
        "relative_error": relative_error(value, reference),
        "seconds": result.get("about", {}).get("seconds"),
        "failure": result.get("failure"),
        "reason": result.get("reason"),
    }


def _reference_kind(truth: Result) -> str | None:
    if "failure" in truth:
        return None
    return "simulation" if truth["about"]["solved_by"] == "simulation" else "exact"


def _as_cell(value: object) -> object:
    """An axis may take whole laws or lists, which are shown as JSON."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, default=str, ensure_ascii=False)
    return value


def error_distribution(table: "DataFrame") -> "DataFrame":
    """Sums up the errors of a study, for each measure and method.

    Parameters
    ----------
    table : pandas.DataFrame
        What `study` returned, or some of its rows.

    Returns
    -------
    pandas.DataFrame
        A row for each `measure` and `method`. It counts the `cases`, those that `failed`, and those that were
        `compared`, which leaves out the failed ones and those where the method or the reference has no value. Then come
        the `mean`, `median` and `largest` of the absolute relative errors in percent, and the percentage of the
        compared cases whose error is "below 1%", "1 to 5%", "5 to 10%" and "above 10%".

    Examples
    --------
    >>> import experiments
    >>> model = {"servers": 4, "service": {"kind": "fit", "mean": 1, "cv": 2}}
    >>> plan = {"model": model, "grid": {"load": [0.5, 0.7, 0.9]}, "methods": ["allen-cunneen"]}
    >>> errors = experiments.error_distribution(experiments.study(plan, workers=1))
    >>> for row in errors.itertuples():
    ...     print(f"{row.method}: {row.compared} cases, off by {row.mean:.1f}% on average")
    allen-cunneen: 3 cases, off by 4.6% on average
    """
    from pandas import DataFrame

    rows = []
    measured = table[table["method"] != REFERENCE]
    for (measure, method), cases in measured.groupby(["measure", "method"], sort=False):
        errors = 100 * cases["relative_error"].dropna().abs().to_numpy()
        weights = np.ones(len(errors))
        row = {
            "measure": measure,
            "method": method,
            "cases": len(cases),
            "failed": int(cases["failure"].notna().sum()),
            "compared": len(errors),
        }
        for name, statistic in _STATISTICS.items():
            row[name] = statistic(errors, weights) if len(errors) else np.nan
        rows.append(row)
    return DataFrame(rows)
