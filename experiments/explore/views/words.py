"""Measures, methods and errors in the words of a first course."""

MEASURES = {
    "mean_in_system": "Mean number in the system",
    "mean_wait": "Mean wait",
    "wait_probability": "Probability of waiting",
    "loss_probability": "Probability of loss",
    "abandonment_probability": "Probability of abandoning",
    "mean_response": "Mean response time",
}
METHODS = {
    "reduced-state": "follows one server in detail, and the others only by their rate of completions",
    "reduced-state-iteration": "the same idea, solved by the iteration that its paper prints",
    "three-moment": "solves the queue exactly for a simpler service law with the same three moments",
    "allen-cunneen": "scales the wait of M/M/c by the mean of the two squared cvs",
    "kulbatzki": "a variant of Allen–Cunneen that corrects the term for the arrivals",
    "erlang-a": "takes every law as exponential",
    "ava1": "treats the queue as M/G/∞ while a server is free, and as a fast M/G/1 while all are busy",
    "ava2": "takes a weighted mean of the M/D/c and M/M/c queues",
    "williams": "lets the c busy servers act as one that is c times as fast",
    "proportional-split": "divides the customers in the system among the classes by their shares",
    "low-order": "the expansion, stopped at order 4",
    "pointwise-stationary": "takes each slice of the period as if it were in a steady state of its own",
}

_LEAST_SHOWN = 1e-5  # a relative error that nobody would act on
_ONE_MORE_DECIMAL = (1, 0.1, 0.001)  # below each of these relative errors


def percentage(error: float | None) -> str:
    """A relative error, with its sign and up to three digits."""
    if error is None:
        return "–"
    if abs(error) < _LEAST_SHOWN:
        return f"< {100 * _LEAST_SHOWN:g}%"
    decimals = sum(abs(error) < bound for bound in _ONE_MORE_DECIMAL)
    return f"{100 * error:+,.{decimals}f}%"
