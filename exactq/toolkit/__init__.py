"""What a method written outside exactq needs, so that it checks input and derives measures the same way.

`exactq.toolkit.compiled` has the parts that load numba.
"""

from exactq import checks, limits
from exactq.arrays import Array
from exactq.chains.all_busy import AllBusy
from exactq.chains.rates import Rates
from exactq.chains.tabulation import rates_of
from exactq.display import Displayed, Table, number, sure_digits
from exactq.errors import UnstableError
from exactq.markov.closure import TailClosure
from exactq.markov.stationary import Stationary, log_masses
from exactq.markov.tails import continued
from exactq.methods.fcfs import solve_whole
from exactq.methods.solve import solve_at_order
from exactq.methods.sweeps import load_solvers
from exactq.models.documents import read_document
from exactq.models.features import Feature, Scope
from exactq.models.model import checked_model
from exactq.runtime.memory import require_memory, usable_bytes, written, written_bytes
from exactq.runtime.preparation import compiler_seconds
from exactq.runtime.progress import Progress
from exactq.runtime.threads import blas_threads, default_threads
from exactq.solutions.classes import with_approximate_classes
from exactq.solutions.measures import mean_measures, solution_from_levels
from exactq.solutions.names import MEANS
from exactq.solutions.occupancy import LevelOccupancy
from exactq.solutions.priority import common_service, priority_solution
from exactq.solutions.thinning import binomial_table
from exactq.solutions.waits.law import ConditionalWait
from exactq.toolkit.period import empty_system, over_a_period

__all__ = [
    "MEANS",
    "AllBusy",
    "Array",
    "ConditionalWait",
    "Displayed",
    "Feature",
    "LevelOccupancy",
    "Progress",
    "Rates",
    "Scope",
    "Stationary",
    "Table",
    "TailClosure",
    "UnstableError",
    "binomial_table",
    "blas_threads",
    "checked_model",
    "checks",
    "common_service",
    "compiler_seconds",
    "continued",
    "default_threads",
    "empty_system",
    "limits",
    "load_solvers",
    "log_masses",
    "mean_measures",
    "number",
    "over_a_period",
    "priority_solution",
    "rates_of",
    "read_document",
    "require_memory",
    "solution_from_levels",
    "solve_at_order",
    "solve_whole",
    "sure_digits",
    "usable_bytes",
    "with_approximate_classes",
    "written",
    "written_bytes",
]
