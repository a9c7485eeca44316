"""What a replication counts, and the measures that follow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.models.queue import Queue
from exactq.solutions.lazy import given
from exactq.solutions.measures import distributions, mean_measures
from exactq.solutions.solution import ClassSolution, Solution
from exactq.solutions.wait import ConditionalWait

ACCEPTED, LOST, DELAYED, WAIT, SQUARE, SERVICE = range(6)
# Waits fall into 64 bins for each doubling, over 48 doublings around the mean service time.
BIN_SHIFT, BINS = 52 - 6, 48 * 64


def lowest_bin(mean_service: float) -> int:
    return int(np.float64(mean_service * 2.0**-24).view(np.int64) >> BIN_SHIFT)


class _CountedWait(ConditionalWait):
    def __init__(self, sums: Array, waits: Array, lowest: int) -> None:
        self._sums, self._waits, self._lowest = sums, waits, lowest

    @property
    def moments(self) -> tuple[float, float]:
        return float(self._sums[WAIT] / self._sums[DELAYED]), float(self._sums[SQUARE] / self._sums[DELAYED])

    def survival(self, t: float) -> float:
        edges = np.append(0, (np.arange(1, BINS + 1, dtype=np.int64) + self._lowest << BIN_SHIFT).view(float))
        return float(1 - np.interp(t, edges, np.append(0, np.cumsum(self._waits)) / self._waits.sum()))


@dataclass(frozen=True)
class Tally:
    time_at: Array
    sums: Array
    waits: Array
    lowest: int

    def __add__(self, other: "Tally") -> "Tally":
        short, long = sorted((self.time_at, other.time_at), key=len)
        time_at = long + np.pad(short, (0, len(long) - len(short)))
        return Tally(time_at, self.sums + other.sums, self.waits + other.waits, self.lowest)

    def _fields(self, model: Any, rows: slice) -> dict[str, Any]:
        """Mean numbers are sums over customers, by Little's law."""
        sums, time = self.sums[rows].sum(axis=0), self.time_at.sum()
        fields = mean_measures(sums[WAIT] / time, sums[SERVICE] / time, sums[ACCEPTED] / time, model.servers)
        if arrivals := sums[ACCEPTED] + sums[LOST]:
            fields["loss_probability"] = sums[LOST] / arrivals
        if sums[ACCEPTED] and isinstance(model, Queue):
            wait = _CountedWait(sums, self.waits[rows].sum(axis=0), self.lowest) if sums[DELAYED] else None
            fields["wait_probability"] = (sums[DELAYED] + sums[LOST]) / arrivals
            fields |= {"_wait": given(wait), "_delayed": sums[DELAYED] / sums[ACCEPTED]}
        return fields

    def solution(self, model: Any) -> Solution:
        p = self.time_at / self.time_at.sum()
        p = np.pad(p, (0, max(0, (model.capacity or model.servers) + 1 - len(p))))
        mean, listed = p @ np.arange(len(p)), given(p)
        return Solution(
            **self._fields(model, slice(None)),
            **(distributions(listed, model.servers) if isinstance(model, Queue) else {"_in_system": listed}),
            cv_in_system=math.sqrt(p @ (np.arange(len(p)) - mean) ** 2) / mean if mean else None,
            classes=tuple(
                ClassSolution(name=item.name, **self._fields(model, slice(k, k + 1)))
                for k, item in enumerate(model.classes)
            ),
            method="simulation",
        )
