"""Reproduces papers: solves their cases, keeps the results, and writes the report."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import exactq
from exactq import ModelError
from exactq.toolkit import checks
from experiments.engine.jobs import Job, solver_version
from experiments.engine.run import run_jobs
from experiments.methods import EXACT
from experiments.papers import PAPERS
from experiments.report.cases import results_table
from experiments.report.page import Page
from experiments.report.scorecard import COLUMNS, RULE, Score
from experiments.tables import markdown, write_csv

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
EFFORTS = {
    "tiny": "**a tiny sample** on smaller models, which only shows that everything runs",
    "quick": "**a seeded sample** of each paper's cases, so its numbers are rough",
    "standard": "all cases of four papers; of the 2016 grid, all with 8 and 16 servers and a sample of the rest",
    "paper": "all cases, at the papers' own simulation effort",
}
_HEAD = """# The five papers, reproduced

`exactq reproduce` computed everything here from the solvers. [scorecard.csv](scorecard.csv) has a row for each
published number, and `data/` the result of each case. Errors are absolute relative errors in percent, and
`reference` says whether they are against exact values or a simulation.
"""


def chosen(papers: Sequence[str] | str | None) -> list[str]:
    asked = {
        checks.choice("paper", name, PAPERS) for name in ([papers] if isinstance(papers, str) else papers or PAPERS)
    }
    return [name for name in PAPERS if name in asked]


def checked_effort(effort: str) -> str:
    return checks.choice("effort", effort, EFFORTS)


def core_hours(papers: Sequence[str], effort: str) -> float:
    """A rough forecast, from every twentieth or so of the jobs."""
    jobs = [each.job for name in papers for each in PAPERS[name].requests(effort)]
    step = 23 if len(jobs) > 2000 else 1
    return step * sum(map(_seconds, jobs[::step])) / 3600


def _seconds(job: Job) -> float:
    model = exactq.model_from_dict(job.model)
    if job.method == "simulation":
        return job.options["customers"] * job.options["replications"] / 1.2e7
    if job.method in EXACT:
        return next(iter(exactq.forecast(model).values())).seconds
    if job.method == "reduced-state-iteration":  # about 130c sweeps of 20 states a level
        return (
            6e-5
            * model.servers
            * (model.capacity or 200 + 10 * model.servers)
            / (1 + 6 * job.options.get("accelerated", 0))
        )
    return 0.03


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
    """Writes the tables and figures of these papers, by default all, into the folder `out`. Returns the scorecard.

    The report covers every paper whose results are in the folder. `redraw` solves nothing, and uses those.
    """
    from pandas import DataFrame

    names, effort, folder = chosen(papers), checked_effort(effort), Path(out)
    manifest = _manifest(folder)
    if redraw and not manifest["papers"]:
        raise ModelError(f"out: {folder} holds no results to redraw; run without redraw first")
    for name in [] if redraw else names:
        paper = PAPERS[name]
        requests = list(paper.requests(effort))
        results = run_jobs([each.job for each in requests], folder / ".results" / f"{name}.jsonl", workers, scheduler)
        tables = {"cases": results_table(requests, results)} if requests else {}
        tables |= paper.extras(effort) if hasattr(paper, "extras") else {}
        (folder / "data").mkdir(parents=True, exist_ok=True)
        for key, table in tables.items():
            packing: Any = {"method": "gzip", "mtime": 0}
            table.to_csv(
                folder / "data" / f"{name}-{key}.csv.gz", index=False, float_format="%.12g", compression=packing
            )
        manifest["papers"][name] = {"effort": effort, "solver_version": solver_version(), "tables": list(tables)}
        (folder / "data" / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n")
    scores = _write_report(folder, manifest, pdf)
    scorecard = DataFrame(scores)[list(COLUMNS)]
    write_csv(scorecard, folder / "scorecard.csv")
    scorecard.attrs["failed"] = sum(entry.get("failed", 0) for entry in manifest["papers"].values())
    return scorecard


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / "data" / "manifest.json"
    try:
        manifest = json.loads(path.read_text())
    except (OSError, ValueError):  # absent, or cut short
        return {"format": FORMAT, "papers": {}}
    if manifest["format"] > FORMAT:
        raise ModelError(f"out: {path} has format {manifest['format']}, from a later exactq; upgrade")
    return manifest


def _write_report(folder: Path, manifest: dict[str, Any], pdf: bool) -> list[Score]:
    import pandas

    pages, summary = [], []
    for name in (name for name in PAPERS if name in manifest["papers"]):
        paper, entry = PAPERS[name], manifest["papers"][name]
        try:
            tables = {
                key: pandas.read_csv(folder / "data" / f"{name}-{key}.csv.gz", low_memory=False)
                for key in entry["tables"]
            }
        except (OSError, EOFError, ValueError) as error:
            raise ModelError(f"out: the results for {name} cannot be read ({error}); reproduce it again") from None
        page = Page(name, folder, pdf, sampled=entry["effort"] in ("tiny", "quick"))
        page.text(f"## {name}\n\n{paper.TITLE}.\n\nEffort `{entry['effort']}`: {EFFORTS[entry['effort']]}.")
        failures = tables["cases"]["reason"].dropna() if "cases" in tables else pandas.Series()
        entry["failed"] = len(failures)
        if len(failures):
            page.item("Failed cases", "left out of all that follows")
            page.table(failures.value_counts().reset_index())
        paper.report(page, **tables)
        page.flush()
        verdicts = Counter(score.verdict for score in page.scores)
        counts = {word: verdicts[word] for word in ("matches", "close", "differs", "not sampled")}
        summary.append({"paper": name, "effort": entry["effort"], **counts, "failed cases": len(failures)})
        pages.append(page)
    parts = [
        _HEAD,
        RULE + " The page `docs/papers.md` of exactq discusses the differences.\n",
        markdown(pandas.DataFrame(summary)),
        *(part + "\n" for page in pages for part in page.parts),
    ]
    (folder / "README.md").write_text("\n".join(parts), "utf-8")
    return [score for page in pages for score in page.scores]
