"""One paper's section of the report."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.plots import save
from experiments.report.scorecard import Score, verdict
from experiments.statistics import Estimate
from experiments.tables import markdown, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Page:
    """Tables and pictures go into the paper's folder, named after their item, and their Markdown into `parts`."""

    def __init__(self, paper: str, out: Path, pdf: bool, sampled: bool) -> None:
        self._paper, self._folder, self._pdf, self._sampled = paper, out / paper, pdf, sampled
        self._folder.mkdir(exist_ok=True)
        self.parts: list[str] = []
        self.scores: list[Score] = []
        self._item, self._shown = "", 0

    def item(self, name: str, title: str, note: str = "") -> None:
        """Starts a table or figure of the paper."""
        self.flush()
        self._item = name
        self.parts += [f"### {name}: {title}", *([" ".join(note.split())] if note else [])]

    def text(self, text: str) -> None:
        self.flush()
        self.parts.append(text)

    def _name(self, suffix: str) -> str:
        return re.sub(r"[^a-z0-9]+", "-", f"{self._item} {suffix}".lower()).strip("-")

    def table(self, rows: Any, suffix: str = "values") -> None:
        from pandas import DataFrame

        table, name = DataFrame(rows), self._name(suffix)
        write_table(table, self._folder, name)
        links = ", ".join(f"[{kind}]({self._paper}/{name}.{end})" for kind, end in (("CSV", "csv"), ("LaTeX", "tex")))
        self.parts += [markdown(table).rstrip(), links]

    def figure(self, figure: "Figure") -> None:
        name = self._name("")
        if self._sampled:
            figure.suptitle("From a sample of the cases", x=0.99, ha="right", fontsize=8, color="0.4")
        for end in ("png", "pdf")[: 1 + self._pdf]:
            save(figure, self._folder / f"{name}.{end}")
        self.parts.append(f"![{self._item}]({self._paper}/{name}.png)")

    def score(self, quantity: str, published: str, ours: Estimate | None) -> None:
        """A quantity that starts with "cases" is a share of them."""
        if ours is None:
            self.scores.append(Score(self._paper, self._item, quantity, published, None, "none", 0, "not sampled", 0.0))
            return
        judged = verdict(published, ours.value, ours.half_width, quantity.startswith("cases"))
        value = float(f"{ours.value:.{max(4, len(published))}g}")
        self.scores.append(
            Score(
                self._paper, self._item, quantity, published, value, ours.reference, ours.cases, judged, ours.half_width
            )
        )

    def flush(self) -> None:
        """Shows the scores given since the last time as a table."""
        fresh, self._shown = self.scores[self._shown :], len(self.scores)
        if fresh:
            rows = [score._asdict() | {"95% ±": float(f"{score.half_width:.2g}") or None} for score in fresh]
            interval = ["95% ±"] if any(score.half_width for score in fresh) else []
            columns = ["quantity", "published", "ours", *interval, "reference", "cases", "verdict"]
            self.table([{name: row[name] for name in columns} for row in rows], "scores")
