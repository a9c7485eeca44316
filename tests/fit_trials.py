"""Made-up logs, steady and not, for the warnings of `fit`.

`python tests/fit_trials.py [TRIALS]` measures the false alarms and the power that docs/fitting.md gives.
"""

import sys

import numpy as np
from scipy import signal, special

import exactq

DAY = 86_400


def gamma(cv):
    return lambda random, size: random.gamma(cv**-2, cv**2, size)


def lognormal(cv):
    variance = np.log(1 + cv**2)
    return lambda random, size: random.lognormal(-variance / 2, variance**0.5, size)


def weibull(shape):
    return lambda random, size: random.weibull(shape, size) / special.gamma(1 + 1 / shape)


def hyperexponential(cv):
    rare = (1 - np.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
    return lambda random, size: random.exponential(np.where(random.random(size) < rare, 0.5 / rare, 0.5 / (1 - rare)))


# Each has mean 1.
LAWS = {
    "exponential": gamma(1),
    "Erlang 4": gamma(1 / 2),
    "gamma, cv 2": gamma(2),
    "hyperexponential, cv 2": hyperexponential(2),
    "hyperexponential, cv 3": hyperexponential(3),
    "lognormal, cv 1": lognormal(1),
    "lognormal, cv 2": lognormal(2),
    "lognormal, cv 3": lognormal(3),
    "Weibull, shape 0.5": weibull(0.5),
    "Weibull, shape 2": weibull(2),
    "uniform": lambda random, size: random.uniform(0, 2, size),
}
MEANS = (7, 40, 200, 3000)  # seconds


def steady_fit(law, size, seed, phases=None):
    """The seeds go through durations and gaps, rounded to whole seconds or not, and then through the means."""
    as_gaps = seed % 2 == 1
    is_rounded = seed // 2 % 2 == 1
    values = MEANS[seed // 4 % len(MEANS)] * law(np.random.default_rng([seed, size]), size)
    if as_gaps:
        values = np.append(0, np.cumsum(values))
    return exactq.fit(np.round(values) if is_rounded else values, phases, timestamps=as_gaps)


def arrivals(random, rates, slice_length, law=LAWS["exponential"]):
    """The times of a renewal process whose clock runs at each of the rates in turn."""
    edges = slice_length * np.arange(len(rates) + 1)
    expected = np.append(0, np.cumsum(rates)) * slice_length
    readings = np.cumsum(law(random, int(2 * expected[-1]) + 100))
    return np.interp(readings[readings < expected[-1]], expected, edges)


def daily_wave(random, size, days=7, swing=0.3):
    minutes = np.arange(days * 1440) + 1 / 2
    return arrivals(random, size / (days * DAY) * (1 + swing * np.sin(2 * np.pi * minutes / 1440)), 60)


def step(random, size, ratio=1.5):
    return arrivals(random, np.array([1, ratio]) * size / (1 + ratio) / 3600, 3600)


def correlated(random, size, coefficient=0.3):
    """Exponential gaps whose normal scores are AR(1)."""
    scores = signal.lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], random.normal(size=size))
    return np.cumsum(-special.log_ndtr(scores))


def batches(random, size, mean_size=2):
    times = np.cumsum(random.exponential(60, size // mean_size))
    return np.repeat(np.round(times), random.geometric(1 / mean_size, len(times)))


# Each with the words that its warning must hold.
UNSTEADY = {
    "a daily wave of ±30%, for a week": (daily_wave, "--period day"),
    "a step of +50% in the middle": (step, "the rate varies"),
    "AR(1) gaps, coefficient 0.3": (correlated, "correlated"),
    "batches of 2 on average": (batches, "batches"),
}


def is_found(kind, size, seed):
    make, words = UNSTEADY[kind]
    fit = exactq.fit(make(np.random.default_rng([seed, size]), size), timestamps=True)
    return any(words in warning for warning in fit.warnings)


def print_row(name, shares):
    print(f"| {name} | {' | '.join(f'{sum(share)}' for share in shares)} |", flush=True)


def main(trials=160):
    """Large logs and the likelihood take longer, and get fewer trials."""
    cases = [(20, trials, None), (100, trials, None), (1000, trials, None), (30_000, trials // 5, None)]
    cases += [(10**6, trials // 40, None), (1000, trials // 20, 3)]
    print("False alarms, for (size, trials, phases) =", *cases)
    for name, law in LAWS.items():
        fits = ((steady_fit(law, size, seed, phases) for seed in range(count)) for size, count, phases in cases)
        print_row(name, [[bool(fit.warnings) for fit in of_a_case] for of_a_case in fits])
    sizes = (100, 300, 1000, 3000, 30_000)
    print(f"Found among {trials // 4} logs, for the sizes", *sizes)
    for kind in UNSTEADY:
        print_row(kind, [[is_found(kind, size, seed) for seed in range(trials // 4)] for size in sizes])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
