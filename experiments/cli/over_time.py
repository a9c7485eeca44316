"""Tables with a row for each slice of a period, or for each instant."""

from collections.abc import Mapping, Sequence

from exactq import Queue, Solution
from experiments.cli.output import print_table
from experiments.cli.points import Points, cell
from experiments.names.measures import Measure, Quantity
from experiments.output.over_time import usual_measures

_DIGITS = 5  # so that a row fits a terminal. JSON has them all


def print_over_time(
    solutions: Sequence[Solution], labels: Mapping[str, Sequence[str]], model: Queue, points: Points
) -> None:
    """A table for all customers, and one for each class. `labels` are the columns that say which row is which."""
    columns = {str(measure): measure for measure in usual_measures(model)} | points
    _print_rows(solutions, labels, columns, None)
    for k, item in enumerate(model.classes):
        print(f"\nclass {item.name}")
        _print_rows(solutions, labels, columns, k)


def _print_rows(
    solutions: Sequence[Solution], labels: Mapping[str, Sequence[str]], columns: Points, class_index: int | None
) -> None:
    rows = []
    for solution, *own_labels in zip(solutions, *labels.values(), strict=True):
        cells = [cell(solution, Quantity(class_index, measure), _DIGITS) for measure in columns.values()]
        rows.append([*own_labels, *cells])
    print_table([*labels, *columns], [rows], labels=0)


def drawn_measures(model: Queue, points: Points) -> list[Measure]:
    return [*usual_measures(model), *points.values()]
