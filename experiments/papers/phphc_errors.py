"""The errors on the 2016 grid, weighted so that a sample stands for all of it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.papers.phphc_cases import MEASURES, PAPER
from experiments.papers.phphc_grid import THIRD_MOMENT, Case, grid
from experiments.report.cases import TRUTH, errors

if TYPE_CHECKING:
    from pandas import DataFrame

NUMBER = MEASURES[0]


def weighted(table: "DataFrame", asked: "DataFrame") -> "DataFrame":
    """A case stands for its stratum, (servers, finite or not), in proportion to how many were `asked` for there."""
    finite = sum(case.capacity is not None for case in grid(8))

    def strata(frame: "DataFrame") -> Any:
        return 2 * frame.servers + (frame.capacity > 0)

    sizes = np.where(table.capacity > 0, finite, len(grid(8)) - finite)
    return table.assign(stratum=strata(table), weight=sizes / strata(table).map(strata(asked).value_counts()))


def grid_errors(cases: "DataFrame", measure: str, label: str = PAPER, f: float = THIRD_MOMENT) -> "DataFrame":
    data = cases[(cases.part == "grid") & (cases.f == f)]
    table = weighted(errors(data, label, measure, Case._fields), data[data.label == TRUTH])
    return table if measure == NUMBER else table[table.truth > 0.01]
