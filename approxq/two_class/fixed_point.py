"""Solves the two-class equations at a cost that is linear in the states.

Each step has two halves. Newton's method solves the small chain (n, s), with the mean of m1 in each of its
states held fixed; that settles the completion rates, which oscillate if they are simply iterated. Then sweeps
with those rates improve the distribution of m1. Anderson mixing speeds up the steps.
"""

from functools import partial

import numpy as np

from approxq.selected_server.chain import blocks, first_guess, selected_server
from approxq.selected_server.newton import solve_by_newton
from approxq.two_class.aggregation import TwoClasses
from approxq.two_class.arrivals import arrival_rates
from approxq.two_class.closure import class_rates
from approxq.two_class.line_sweep import sweep_lines
from exactq.toolkit import Array, Progress, Stationary, continued, require_memory
from exactq.toolkit.compiled import Anderson, Watch

_DEPTH = 20  # of the mixing


class FixedPoint:
    """`solve` closes the chain at a given level. It leaves the arrival rates w(n) in `arrivals`."""

    def __init__(self, problem: TwoClasses, report: Progress) -> None:
        self._problem, self._report = problem, report
        self.arrivals: Array = np.empty(0)

    def solve(self, top: int, accuracy: float, earlier: Stationary | None) -> Stationary:
        problem, rates = self._problem, self._problem.rates
        states = (top + 1) * len(problem.first) * (rates.servers + len(problem.first))
        require_memory(8 * (8 + _DEPTH) * states, f"the reduced chain up to n = {top:,}")
        servers, n, server = rates.servers, np.arange(top + 1), selected_server(rates, top)
        others, finish = problem.others(top), server.finish
        member = np.array([problem.first, ~problem.first]) & (np.arange(len(problem.first)) < len(problem.first) - 1)
        old, new = np.nonzero(server.changes.any(axis=0))
        fixed = (
            np.pad(rates.at(rates.start, n), ((0, 0), (0, 1))), finish, finish + server.changes.sum(axis=2),
            (old, new, np.ascontiguousarray(server.changes[:, old, new])), others,
        )  # fmt: skip

        # The unknowns: the distribution of m1 given (n, s), and the arrival rates in units of the first guess.
        marginal, spread = first_guess(rates, top).sum(axis=2), problem.binomial(others, rates.service_mix)
        if earlier is not None:
            joint = continued(earlier, top).reshape(spread.shape)
            marginal = joint.sum(axis=2)
            np.divide(joint, marginal[:, :, None], out=spread, where=marginal[:, :, None] > 0)
        unit = arrival_rates(rates, servers * (marginal * finish).sum(axis=1))
        unknowns = np.append(spread.transpose(2, 0, 1), np.ones(top + 1))
        image, shape, m1 = np.empty_like(unknowns), (servers, top + 1, len(problem.first)), np.arange(servers)
        spread, x = unknowns[: -top - 1].reshape(shape), image[: -top - 1].reshape(shape)
        exists = m1[:, None, None] <= others

        mixer, watch = Anderson(len(unknowns), _DEPTH), Watch(10 + servers, top if rates.top else servers + 1)
        while True:
            self.arrivals = arrivals = unit * unknowns[-top - 1 :]
            np.multiply(spread, exists, out=x)
            x /= x.sum(axis=0)
            of_first = np.tensordot(m1, x, 1)
            counts = np.stack([of_first, np.maximum(others - of_first, 0)], axis=1)
            closure = partial(class_rates, finish=finish, member=member, others=counts, servers=servers)
            without_others = blocks(server, np.zeros((top + 1, 1, 1)), arrivals[:, None, None])
            small = solve_by_newton(without_others, counts, closure, marginal, rates.tail_ratio, 1e-7)
            marginal, growth = small.levels_from(0), np.exp(np.diff(small.log_mass))
            x *= marginal
            given = (growth, arrivals, closure(marginal)[0], problem.share, rates.tail_ratio, *fixed)
            for order in (m1, m1[::-1].copy()) * 2:
                sweep_lines(x, order, *given)
            total = x.sum(axis=0)
            np.divide(x, total, out=x, where=total > 0)
            np.copyto(x, spread, where=total <= 0)
            wanted = arrival_rates(rates, servers * (marginal * finish).sum(axis=1))
            image[-top - 1 :] = np.divide(wanted, unit, out=np.ones(top + 1), where=unit > 0)

            distance = np.einsum("mns,ns->n", np.abs(x - spread), marginal) + np.abs(image - unknowns)[-top - 1 :]
            for number in (m1[:, None, None], exists * (others - m1[:, None, None])):  # a rare class, relatively
                held, moved = (np.einsum("mns,ns->n", number * part, marginal) for part in (x, np.abs(x - spread)))
                distance = np.maximum(distance, moved / (held + 1e-100))
            error = watch.error(growth, arrivals, distance)
            self._report(f"step {watch.steps}, error {error:.0e}")
            if error <= accuracy:
                by_level = (x * marginal).transpose(1, 2, 0).ravel()
                offsets = np.arange(top + 2) * by_level.size // (top + 1)
                return Stationary(by_level, offsets, small.log_mass, None, error, watch.steps)
            watch.require_progress("use 'reduced-state-iteration'")
            mixer.advance(unknowns, image)
