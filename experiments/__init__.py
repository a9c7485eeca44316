"""Measures the approximations against exact values, and puts both to use.

Each folder has one job:

| Folder | Job |
|---|---|
| `accuracy` | `compare` the methods on one model, and sum up errors over many |
| `studies` | `study` the errors over a grid of models that a file describes |
| `papers`, `report` | `reproduce` the five papers: what each asks for, and how that becomes a report |
| `sizing` | `size` a queue: the fewest servers that meet targets |
| `teaching` | `explain` a model's chain, and draw it |
| `examples` | The bundled model files |
| `benchmarks` | Speed and memory |
| `cli` | The `exactq` command |

They share `names` (methods and measures as users type them), `engine` (runs many cases, and stores the results) and
`output` (tables and pictures). The names listed here are the public ones.
"""

from experiments.accuracy.comparison import compare
from experiments.examples import example, example_names
from experiments.output.fits import draw_fit
from experiments.output.replays import draw_replay
from experiments.report.reproduce import reproduce
from experiments.sizing.logs import size_by_replay
from experiments.sizing.reach import UnreachableTargetError
from experiments.sizing.search import size
from experiments.sizing.trials import Sizing
from experiments.studies.study import error_distribution, study
from experiments.teaching.diagrams import draw_chain
from experiments.teaching.explanation import Explanation, explain
from experiments.teaching.graphs import transition_graph

__all__ = [
    "Explanation",
    "Sizing",
    "UnreachableTargetError",
    "compare",
    "draw_chain",
    "draw_fit",
    "draw_replay",
    "error_distribution",
    "example",
    "example_names",
    "explain",
    "reproduce",
    "size",
    "size_by_replay",
    "study",
    "transition_graph",
]
