"""Published approximations for multi-server queues.

`solve(model, method)` takes exactq's models and gives exactq's solutions, so the two are easy to compare.

    FCFS, laws with phases     reduced-state, reduced-state-iteration, low-order
    FCFS, by moments           three-moment, allen-cunneen, kulbatzki
    FCFS, with a patience      erlang-a
    Priority                   ava1, ava2, williams, low-order
    An arrival profile         pointwise-stationary
    Slotted time               proportional-split

Each method has a module of its name, which explains it. Only the names in `__all__` are public.
"""

from approxq.registry import METHODS, options_of, solve

__all__ = ["METHODS", "options_of", "solve"]
