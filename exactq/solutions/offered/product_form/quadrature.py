"""Integrals over the offered wait v, on panels that are refined until they resolve the integrand."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from exactq.arrays import EPSILON, Array
from exactq.errors import ConvergenceError
from exactq.markov.panels import POINTS, Density, Panels, graded_edges, refined
from exactq.solutions.offered.measures import Patiences
from exactq.solutions.offered.series import log_sums

# Differences of logarithms.
UNDERFLOW = 700
_STEEPEST = 12  # within a panel; see `POINTS`
UNNOTICED = 40  # in a sum of floats

# Generous bounds on what the tests see against exact values.
ROUNDING = 8 * EPSILON  # of a logarithm, relative to the terms that it is the difference of
_WORST_ROUNDING = 0.01  # beyond which the peak of the density cannot be found
_PANEL_ERROR = 1e-14  # relative to a whole integral, if rounding allows it


class Quadrature:
    """For one law of patience, and one rate of service."""

    def __init__(self, patiences: Patiences, unit: float) -> None:
        self._patiences = patiences
        self._unit = unit  # 1/(cμ)

    def held(self, v: Array) -> Array:
        """cμ·H(v)"""
        parts = zip(self._patiences.shares, self._patiences.cutters, strict=True)
        return sum((share * cutter(v).mean for share, cutter in parts if share), np.zeros(v.shape)) / self._unit

    def log_held(self, v: Array) -> Array:
        return np.log(np.maximum(self.held(v), np.finfo(float).tiny))  # so that 0 times it is 0

    def _first_panels(self, last: float) -> Panels:
        return self._patiences.panels_between(graded_edges(self._unit, last, ratio=2))

    def density(
        self, log_density: Callable[[Array], Array], rounding_at: Callable[[float], float], last: float
    ) -> tuple[Density, float]:
        """With the logarithm of its integral. It must have underflowed by `last`.

        First the peak is found, and the slopes are cut into pieces. Then the patience may need more panels.
        """
        panels, logs = refined(self._first_panels(last), log_density, _too_steep)
        peak = logs.max()
        rounding = rounding_at(panels.points.flat[logs.argmax()])
        if rounding > _WORST_ROUNDING:
            raise ConvergenceError("patience: so many customers wait that rounding leaves no digit; set a capacity")
        highest = np.flatnonzero(logs.max(axis=1) > peak - UNDERFLOW)[-1]
        panels = Panels.between(panels.edges[: highest + 2])
        tolerance = _PANEL_ERROR + rounding / POINTS

        def integrands(v: Array) -> Array:
            return np.exp(log_density(v) - peak) / self._unit * self._patiences.factors(v, self._unit)

        panels, values = refined(panels, integrands, partial(_unresolved_above_underflow, tolerance=tolerance))
        return Density(panels, values[0]), peak + math.log(panels.integrals(values[0]).sum())

    def log_integrals(self, waiting: Array) -> Array:
        """Of (cμ·H(v))^q · cμ·exp(-cμv), for a run of q.

        Each has one peak. Those of q and of q + 2√q overlap, so panels that suit such a sample of the q suit all.
        """
        roots = np.arange(math.sqrt(waiting[0]), math.sqrt(waiting[-1]))
        sample = np.append(np.round(roots**2), waiting[-1]).tolist()

        def too_wide(panels: Panels, log_held: Array) -> Array:
            chosen = np.zeros(len(panels.starts), dtype=bool)
            served = panels.points / self._unit
            for q in sample:
                # H rises, so its values at a panel's ends bound the panel's part and the whole integral.
                part_at_most = q * log_held[:, -1] - served[:, 0]
                whole_at_least = (q * log_held[:, 0] - served[:, 0]).max()
                near = part_at_most > whole_at_least - UNNOTICED
                logs = q * log_held[near] - served[near]
                near_panels = Panels(panels.starts[near], panels.ends[near])
                tolerance = _PANEL_ERROR + ROUNDING * q * math.log(2 + q) / POINTS
                chosen[near] |= near_panels.unresolved(np.exp(logs - logs.max())[None], tolerance)
            return chosen

        panels, log_held = refined(self._first_panels(self.last_time(waiting[-1])), self.log_held, too_wide)
        log_weights = np.log(panels.weights / self._unit) - panels.points / self._unit
        return log_sums(log_weights.ravel(), log_held.ravel(), waiting)

    def last_time(self, waiting: float) -> float:
        """H(v)/v falls. So beyond v = 2q/(cμ), the density with q waiting falls at least at the rate cμ/2."""
        return 2 * (waiting + UNDERFLOW) * self._unit


def _too_steep(panels: Panels, logs: Array) -> Array:
    """Between its points a smooth function hardly rises by more than it varies among them."""
    variation = np.ptp(logs, axis=1)
    return (variation > _STEEPEST) & (logs.max(axis=1) + variation > logs.max() - UNDERFLOW)


def _unresolved_above_underflow(panels: Panels, values: Array, tolerance: float) -> Array:
    has_digits = panels.integrals(values).sum(axis=1) > math.exp(UNNOTICED - UNDERFLOW)
    return panels.unresolved(values[has_digits], tolerance)
