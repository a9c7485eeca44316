"""Reproduces papers: solves their cases, stores the results, and writes the report.

The report is always written from the stored results, even straight after solving. So `redraw` gives the same one.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from exactq import ModelError
from exactq.toolkit import checks
from experiments.engine.run import run_jobs
from experiments.output.files import write_files
from experiments.output.tables import write_csv
from experiments.papers import PAPERS
from experiments.report.cases import results_table
from experiments.report.efforts import EFFORTS
from experiments.report.page import Page
from experiments.report.stored import StoredResults
from experiments.report.summary import opening

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def chosen(papers: Sequence[str] | str | None) -> list[str]:
    """The names, checked and in the order of the report. None at all means every paper."""
    if isinstance(papers, str):
        papers = [papers]
    asked = {checks.choice("paper", name, PAPERS) for name in papers or PAPERS}
    return [name for name in PAPERS if name in asked]


def checked_effort(effort: str) -> str:
    return checks.choice("effort", effort, EFFORTS)


def reproduce(
    papers: Sequence[str] | str | None = None,
    effort: str = "quick",
    out: str | os.PathLike[str] = "reproduction",
    *,
    pdf: bool = False,
    redraw: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> "DataFrame":
    """Computes the tables and figures of the five papers again, and scores them against the published numbers.

    The report, README.md, covers every paper whose results are in the folder. A run that was stopped resumes.

    Parameters
    ----------
    papers : str or sequence of str, optional
        Any of "phphc", "multiclass", "mg1", "dedicated" and "priority", which are listed under References. By default
        all.
    effort : {"quick", "standard", "paper"}, default "quick"
        For all the papers, "quick" takes a sample and some minutes, "standard" two hours, and "paper" a cluster.
    out : str or os.PathLike, default "reproduction"
        The folder for the results, the tables, the figures and the report.
    pdf : bool, default False
        Whether to write each picture as a PDF too.
    redraw : bool, default False
        Whether to solve nothing, and use the results that are in the folder.
    workers : int, optional
        How many processes solve on this machine. By default as many as there are cores available.
    scheduler : str, optional
        The address of a Dask scheduler, to solve there instead.

    Returns
    -------
    pandas.DataFrame
        The scorecard, with a row for each published number. `attrs["failed"]` counts the cases that failed.

    Raises
    ------
    ModelError
        If a name is unknown, or the folder's results are missing, unreadable or from a later release.

    References
    ----------
    "phphc": A. Brandwajn and T. Begin (2016), Breaking the dimensionality curse in multi-server queues, Computers &
    Operations Research 73, 141–149.

    "multiclass": A. Brandwajn and T. Begin (2019), First-come-first-served queues with multiple servers and customer
    classes, Performance Evaluation 130, 51–63.

    "mg1": O. J. Boxma and T. Takine (2003), The M/G/1 FIFO queue with several customer classes, SPOR-Report 2003-18,
    Eindhoven University of Technology.

    "dedicated": H. Bruneel, W. Mélange, B. Steyaert, D. Claeys and J. Walraevens, Effect of global FCFS and relative
    load distribution in two-class queues with dedicated servers.

    "priority": A. Al Hanbali, E. M. Alvarez and M. C. van der Heijden (2015), Approximations for the waiting-time
    distribution in an M/PH/c priority queue.

    Examples
    --------
    This one takes some seconds.

    >>> import os
    >>> import experiments
    >>> scorecard = experiments.reproduce("dedicated", out="report", workers=1)
    >>> scorecard.attrs["failed"], os.path.exists("report/README.md")
    (0, True)
    """
    names = chosen(papers)
    effort = checked_effort(effort)
    folder = Path(out)
    stored = StoredResults(folder)
    if not redraw:
        for name in names:
            stored.save(name, effort, _solved(name, effort, folder, workers, scheduler))
    elif not stored.papers:
        raise ModelError(f"out: {folder} holds no results to redraw; run without redraw first")
    return _write_report(stored, folder, pdf)


def _solved(name: str, effort: str, folder: Path, workers: int | None, scheduler: str | None) -> dict[str, "DataFrame"]:
    """A paper's tables, by the names under which its `report` takes them."""
    paper = PAPERS[name]
    requests = list(paper.requests(effort))
    jobs = [each.job for each in requests]
    results = run_jobs(jobs, folder / ".results" / f"{name}.jsonl", workers, scheduler)
    tables = {}
    if requests:
        tables["cases"] = results_table(requests, results)
    if hasattr(paper, "extras"):
        tables |= paper.extras(effort)
    return tables


def _write_report(stored: StoredResults, folder: Path, pdf: bool) -> "DataFrame":
    """Returns the scorecard."""
    from pandas import DataFrame

    pages = []
    failed = 0
    for name in PAPERS:
        if name in stored.papers:
            tables = stored.load(name)
            page = Page(name, stored.effort(name), folder, pdf)
            _fill(page, tables)
            pages.append(page)
            failed += len(_reasons_for_failure(tables))

    scorecard = DataFrame([score for page in pages for score in page.scores])
    sections = [part + "\n" for page in pages for part in page.parts]
    write_files({folder / "README.md": "\n".join(opening(pages, scorecard) + sections)})
    write_csv(scorecard, folder / "scorecard.csv")
    scorecard.attrs["failed"] = failed
    return scorecard


def _fill(page: Page, tables: Mapping[str, "DataFrame"]) -> None:
    paper = PAPERS[page.paper]
    page.text(f"## {page.paper}\n\n{paper.TITLE}.\n\nEffort `{page.effort}`: {EFFORTS[page.effort]}.")
    paper.report(page, **tables)
    reasons = _reasons_for_failure(tables)
    if len(reasons):
        page.item("Failed cases", "left out of all the above")
        page.table(reasons.value_counts().reset_index())
    page.show_scores()


def _reasons_for_failure(tables: Mapping[str, "DataFrame"]) -> "Series":
    """One for each case that failed."""
    from pandas import Series

    return tables["cases"].reason.dropna() if "cases" in tables else Series()
