"""Exact solutions of multi-server queues.

The names listed here and in `exactq.toolkit` are the public ones. The modules behind them may change.
"""

from exactq.data.durations import Durations, read_durations
from exactq.data.fit import fit
from exactq.data.fitted import Fit
from exactq.errors import (
    ConvergenceError,
    ExactqError,
    ModelError,
    NotApplicableError,
    SolveError,
    TooLargeError,
)
from exactq.laws.counts import CountLaw, Discrete, Geometric, Poisson
from exactq.laws.fitting import fit_moments
from exactq.laws.general import Deterministic, Gamma, Lognormal
from exactq.laws.kinds import law_from_dict
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.phase_type import Coxian, Erlang, Exponential, Hyperexponential, PhaseType
from exactq.methods.generator import generator
from exactq.methods.registry import METHODS
from exactq.methods.solve import forecast, solve
from exactq.methods.transient import transient
from exactq.models.classes import CustomerClass
from exactq.models.files import load_model, model_from_dict
from exactq.models.kendall import kendall
from exactq.models.profile import ArrivalProfile
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.simulation.simulate import simulate
from exactq.simulation.transient import simulate_transient
from exactq.solutions.mg1 import joint_pgf
from exactq.solutions.solution import ClassSolution, Solution
from exactq.traces.replay import replay
from exactq.traces.result import Replay

__version__ = "0.2.0"

__all__ = [
    "METHODS",
    "ArrivalProfile",
    "ClassSolution",
    "ConvergenceError",
    "CountLaw",
    "Coxian",
    "CustomerClass",
    "Deterministic",
    "Discrete",
    "Durations",
    "Erlang",
    "ExactqError",
    "Exponential",
    "Fit",
    "Gamma",
    "Geometric",
    "Hyperexponential",
    "Law",
    "Lognormal",
    "MarkovianArrivals",
    "ModelError",
    "NotApplicableError",
    "PhaseType",
    "Poisson",
    "Queue",
    "Replay",
    "SlottedQueue",
    "Solution",
    "SolveError",
    "TooLargeError",
    "fit",
    "fit_moments",
    "forecast",
    "generator",
    "joint_pgf",
    "kendall",
    "law_from_dict",
    "load_model",
    "model_from_dict",
    "read_durations",
    "replay",
    "simulate",
    "simulate_transient",
    "solve",
    "transient",
]
