"""`exactq reproduce`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.arguments import Pdf, Scheduler, Workers
from experiments.cli.output import print_table
from experiments.papers import PAPERS
from experiments.report import reproduce as reproduction


def reproduce(
    papers: Annotated[
        list[str] | None, typer.Argument(metavar="[PAPER]...", help=f"Any of: {', '.join(PAPERS)}.")
    ] = None,
    effort: Annotated[
        str, typer.Option(help="quick (a sample, minutes), standard (an hour) or paper (a cluster).")
    ] = "quick",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the report goes.")] = Path("reproduction"),
    pdf: Pdf = False,
    redraw: Annotated[bool, typer.Option("--redraw", help="Solve nothing: use the results kept in DIR.")] = False,
    estimate: Annotated[bool, typer.Option("--estimate", help="Only print the estimated cost.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Reproduce the tables and figures of the papers, all five unless some are named. A rerun resumes."""
    effort = reproduction.checked_effort(effort)
    if estimate or (effort == "paper" and not redraw):
        hours = reproduction.core_hours(reproduction.chosen(papers), effort)
        print(
            f"Estimated cost: about {float(f'{hours:.2g}'):g} core-hours.",
            file=sys.stdout if estimate else sys.stderr,
            flush=True,
        )
        if estimate:
            return
    scorecard = reproduction.reproduce(
        papers, effort, out, pdf=pdf, redraw=redraw, workers=workers, scheduler=scheduler
    )
    words = ["matches", "close", "differs", "not sampled"]
    rows = [
        [paper, *(str((part["verdict"] == word).sum()) for word in words)]
        for paper, part in scorecard.groupby("paper", sort=False)
    ]
    print_table(["published numbers", *words], [rows])
    sample = "This is a sample of the cases, so its numbers are rough. " * (effort in ("tiny", "quick") and not redraw)
    print(f"\n{sample}{scorecard.attrs['failed']:,} cases failed. The report is {out / 'README.md'}.")
