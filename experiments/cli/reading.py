"""Options that say how a log is read. `fit` and `replay` take one by giving a parameter its type.

Each goes to Python as it is, under the name in its comment. Its default is None, or False for a switch.
"""

from typing import Annotated

import typer

DataFile = Annotated[str, typer.Argument(help="A CSV, text, JSON lines or .xlsx file, or - for standard input.")]

# Of both commands: end, where, skip_empty, unit, numbers_in, decimal, day_first, sheet.
End = Annotated[
    str | None, typer.Option("--end", metavar="COLUMN", help="When each service ended. Durations are end minus start.")
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="COLUMN=VALUE", help="Keep only such rows; != leaves them out. Repeatable."),
]
SkipEmpty = Annotated[bool, typer.Option("--skip-empty", help="Leave out rows that lack a value, and count them.")]
Unit = Annotated[
    str | None,
    typer.Option(
        "--unit", metavar="UNIT", help="Of the results: seconds, minutes, hours or days. Dates give seconds by default."
    ),
]
NumbersIn = Annotated[
    str | None,
    typer.Option(
        "--numbers-in", metavar="UNIT", help="Of the plain numbers in the file, such as ms, to convert them to --unit."
    ),
]
DecimalMark = Annotated[
    str | None, typer.Option("--decimal", metavar=". or ,", help="The decimal mark, if the file leaves it open.")
]
DayFirst = Annotated[bool | None, typer.Option("--day-first/--month-first", help="For dates such as 01/02/2024.")]
SheetName = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of an .xlsx file.")]

# Of `fit`: column, timestamps, counts, time, interval.
Column = Annotated[
    str | None,
    typer.Option("--column", metavar="NAME", help="Its name, its place from 1, or Day+Time for a date and a time."),
]
Timestamps = Annotated[bool | None, typer.Option("--timestamps/--durations", help="What the values are.")]
Counts = Annotated[bool, typer.Option("--counts", help="The values are the numbers of arrivals in equal intervals.")]
Time = Annotated[str | None, typer.Option("--time", metavar="COLUMN", help="With --counts: when each interval starts.")]
Interval = Annotated[
    float | None,
    typer.Option("--interval", metavar="LENGTH", help="With --counts: in --unit, if the times do not show it."),
]

# Of `replay`: arrival, duration.
Arrival = Annotated[
    str | None,
    typer.Option("--arrival", metavar="COLUMN", help="When each customer came; Day+Time for a date and a time."),
]
Duration = Annotated[str | None, typer.Option("--duration", metavar="COLUMN", help="How long each service took.")]
