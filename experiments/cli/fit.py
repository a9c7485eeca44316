"""`exactq fit` prints a law fitted to a data file. Notes and warnings go to standard error."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import exactq
from experiments.cli import reading
from experiments.cli.arguments import AsJson
from experiments.cli.output import print_json
from experiments.output.fits import draw_fit
from experiments.output.plots import checked_picture_path

_Phases = Annotated[int | None, typer.Option(help="Fit so many phases by maximum likelihood, not three moments.")]
_Period = Annotated[
    str | None,
    typer.Option(metavar="LENGTH", help="Also fit the arrival rate over an hour, day or week, or so many units."),
]
_Slices = Annotated[int | None, typer.Option(help="Of the period: by default 12 an hour, 24 a day, 168 a week.")]


def fit(
    data: reading.DataFile,
    *,
    column: reading.Column = None,
    end: reading.End = None,
    where: reading.Where = None,
    skip_empty: reading.SkipEmpty = False,
    phases: _Phases = None,
    period: _Period = None,
    slices: _Slices = None,
    timestamps: reading.Timestamps = None,
    counts: reading.Counts = False,
    time: reading.Time = None,
    interval: reading.Interval = None,
    unit: reading.Unit = None,
    numbers_in: reading.NumbersIn = None,
    decimal: reading.DecimalMark = None,
    day_first: reading.DayFirst = None,
    sheet: reading.SheetName = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the fit over the data.")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a phase-type law to measured durations, arrival timestamps or counts per interval."""
    path = None if plot is None else checked_picture_path(plot)
    result = exactq.fit(
        data,
        phases,
        period=period,
        slices=slices,
        timestamps=timestamps,
        column=column,
        end=end,
        where=where,
        skip_empty=skip_empty,
        counts=counts,
        time=time,
        interval=interval,
        unit=unit,
        numbers_in=numbers_in,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
    )
    warnings = [f"warning: {warning}" for warning in result.warnings]
    for note in result.notes:
        if note not in warnings:
            print(f"note: {note}", file=sys.stderr)
    for warning in warnings:
        print(warning, file=sys.stderr)
    if as_json:
        print_json({key: value for key, value in result.to_dict().items() if key != "notes"})
    else:
        print(f"{replace(result, warnings=())}\n\nFor a model file:\n{_comment_on_unit(result)}\n{result.snippet}")
    if path:
        draw_fit(result, path)


def _comment_on_unit(result: exactq.Fit) -> str:
    """It is pasted with the law, so that lines in different units show in the model file."""
    return f"# Times are in {result.unit or 'the unit of the numbers in the data'}."
